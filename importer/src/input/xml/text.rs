//! XML in any encoding as UTF-8, with a count of the lines that have been read.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use quick_xml::events::Event;

use crate::Fault;

pub(in crate::input) struct Text {
    decoded: BufReader<Box<dyn Read>>,
    /// The line that the next byte is on.
    pub(super) line: u64,
    /// Says what an error of the stream means.
    pub(super) explain: fn(io::Error) -> Fault,
}

impl Text {
    /// `start` is the beginning of `whole`. Refuses what is not markup.
    pub(in crate::input) fn new(
        start: &[u8],
        whole: impl Read + 'static,
        explain: fn(io::Error) -> Fault,
    ) -> Result<Self, Fault> {
        let marked = match start {
            [0, _, ..] => Some(UTF_16BE),
            [_, 0, ..] => Some(UTF_16LE),
            _ => Encoding::for_bom(start).map(|(encoding, _)| encoding),
        };
        let opening = marked.unwrap_or(UTF_8).decode(start).0;
        let opening = opening.trim_start();
        match opening.chars().next() {
            Some('<') | None => {}
            Some('{' | '[') => return Err(Fault::Json),
            Some(_) => return Err(Fault::NotOsm),
        }
        let encoding = marked.map_or_else(|| declared(opening), Ok)?;
        // UTF-8 is passed through, so that bad bytes are refused rather than replaced unseen.
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding((encoding != UTF_8).then_some(encoding))
            .utf8_passthru(true)
            .strip_bom(true)
            .build(whole);
        Ok(Self { decoded: BufReader::with_capacity(1 << 16, Box::new(decoded)), line: 1, explain })
    }
}

fn declared(opening: &str) -> Result<&'static Encoding, Fault> {
    let Ok(Event::Decl(declaration)) = quick_xml::Reader::from_str(opening).read_event() else {
        return Ok(UTF_8);
    };
    let Some(Ok(label)) = declaration.encoding() else { return Ok(UTF_8) };
    // A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    Encoding::for_label(label.as_bytes())
        .map(Encoding::output_encoding)
        .ok_or_else(|| Fault::Xml { line: 1, cause: format!("the encoding {label:?} is unknown") })
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

impl BufRead for Text {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.decoded.fill_buf()
    }

    fn consume(&mut self, length: usize) {
        self.line += self.decoded.buffer()[..length].iter().filter(|byte| **byte == b'\n').count() as u64;
        self.decoded.consume(length);
    }
}
