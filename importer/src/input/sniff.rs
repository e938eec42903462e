//! Tells an input's format from its first bytes, since its name may be wrong, and unpacks it.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::MultiGzDecoder;

use super::address::spool;
use super::xml::Text;
use crate::Fault;
use crate::progress::Step;

/// Enough to hold an XML declaration.
const START_BYTES: u64 = 1024;

/// A server may compress what is compressed already.
const MAX_COMPRESSION_LAYERS: usize = 2;

pub(super) enum Format {
    Pbf(File),
    Xml(Text),
}

/// `step` advances as the file is read.
pub(super) fn recognise(mut file: File, step: &Step) -> Result<Format, Fault> {
    let mut stream: Box<dyn Read> = Box::new(step.watch(file.try_clone()?));
    for wrappings in 0..=MAX_COMPRESSION_LAYERS {
        let explain = if wrappings == 0 { Fault::from } else { decompression_error };
        let mut start = Vec::new();
        stream.by_ref().take(START_BYTES).read_to_end(&mut start).map_err(explain)?;
        let whole = BufReader::with_capacity(1 << 16, Cursor::new(start.clone()).chain(stream));
        stream = match start[..] {
            [] => return Err(Fault::Empty),
            [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(whole)),
            [b'B', b'Z', b'h', ..] => Box::new(MultiBzDecoder::new(whole)),
            // The length of a block's header is below 2¹⁶. The rest is for the reader of PBF to judge.
            [0] | [0, 0, ..] if wrappings == 0 => return Ok(Format::Pbf(file.rewind().map(|()| file)?)),
            [0] | [0, 0, ..] => return spool(whole, explain).map(Format::Pbf),
            [b'P', b'K', 3, 4, ..] => return Err(Fault::Archive("zip")),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => return Err(Fault::Archive("xz")),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => return Err(Fault::Archive("zstd")),
            [0xff, 0xe0, 4, b'o', b'5', ..] => return Err(Fault::Unsupported("the o5m format".into())),
            _ => return Text::new(&start, whole, explain).map(Format::Xml),
        };
    }
    Err(Fault::NotOsm)
}

fn decompression_error(error: io::Error) -> Fault {
    Fault::Packed(error.to_string())
}
