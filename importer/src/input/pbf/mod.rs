//! Reads OSM PBF: a row of framed blobs, the first of them a header.
//!
//! The `osmpbf` crate decodes the blocks. Framing and decompression are done here, since it reads neither
//! lz4 nor zstd, and takes a file that is cut inside a frame's length for whole.

mod blob;
mod block;
mod normalize;
#[cfg(test)]
mod tests;
mod wire;

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use prost::Message;
use prost::bytes::Bytes;

use self::blob::BlobHeader;
use super::element::timestamp;
use super::{BlockSource, Encoded, Origin};
use crate::Fault;

/// The format's limit on a blob's header.
const MAX_HEADER_BYTES: u64 = 64 << 10;

/// A PBF file whose framing is whole.
pub(super) struct Pbf {
    file: Mutex<File>,
    size: u64,
    origin: Origin,
    data: Vec<Frame>,
}

/// Where a blob lies.
#[derive(Clone, Copy)]
struct Frame {
    start: u64,
    blob: u64,
    end: u64,
}

impl Frame {
    fn damaged(self, cause: impl ToString) -> Fault {
        Fault::Damaged { offset: self.start, cause: cause.to_string() }
    }
}

impl Pbf {
    /// Steps through all the frames, so that a file that is cut short is refused before any work.
    pub(super) fn open(file: File) -> Result<Self, Fault> {
        let size = file.metadata()?.len();
        let mut pbf = Self { file: Mutex::new(file), size, origin: Origin::default(), data: Vec::new() };
        let first = match pbf.frame_at(0) {
            Ok((kind, frame)) if kind == b"OSMHeader" => frame,
            Ok(_) | Err(Fault::Damaged { .. }) => return Err(Fault::NotOsm),
            Err(fault) => return Err(fault),
        };
        pbf.origin = pbf.header(first)?;
        let mut offset = first.end;
        while offset < size {
            let (kind, frame) = pbf.frame_at(offset)?;
            match &kind[..] {
                b"OSMData" => pbf.data.push(frame),
                // Files were joined end to end, so no one header speaks for the whole.
                b"OSMHeader" => pbf.origin = pbf.header(frame).map(|_| Origin::default())?,
                // The format allows other kinds, but passing over one could hide damage to "OSMData".
                _ => return Err(frame.damaged(format!("its kind is {:?}", String::from_utf8_lossy(&kind)))),
            }
            offset = frame.end;
        }
        Ok(pbf)
    }

    fn frame_at(&self, start: u64) -> Result<(Vec<u8>, Frame), Fault> {
        let damaged = |cause: &str| Fault::Damaged { offset: start, cause: cause.into() };
        let length = self.read(start, 4)?.iter().fold(0, |length, byte| length << 8 | u64::from(*byte));
        if length > MAX_HEADER_BYTES {
            return Err(damaged("these bytes do not start a block"));
        }
        let header = BlobHeader::decode(self.read(start + 4, length)?).unwrap_or_default();
        let size =
            header.data_size.and_then(blob::checked_size).ok_or_else(|| damaged("it has no valid header"))?;
        let blob = start + 4 + length;
        match blob + size as u64 {
            end if end > self.size => Err(Fault::CutShort(self.size)),
            end => Ok((header.kind, Frame { start, blob, end })),
        }
    }

    fn header(&self, frame: Frame) -> Result<Origin, Fault> {
        let header = block::decode_header(&self.contents(frame)?).map_err(|cause| frame.damaged(cause))?;
        for feature in header.required_features() {
            match feature.as_str() {
                "OsmSchema-V0.6" | "DenseNodes" | "LocationsOnWays" | "Sort.Type_then_ID"
                | "Has_Metadata" => {}
                "HistoricalInformation" => return Err(Fault::History),
                other => return Err(Fault::Unsupported(format!("the PBF feature {other:?}"))),
            }
        }
        Ok(Origin {
            timestamp: header.osmosis_replication_timestamp().and_then(timestamp),
            replication_url: header.osmosis_replication_base_url().map(str::to_owned),
            replication_sequence: header.osmosis_replication_sequence_number(),
        })
    }

    fn contents(&self, frame: Frame) -> Result<Bytes, Fault> {
        blob::unpack(self.read(frame.blob, frame.end - frame.blob)?, frame)
    }

    fn read(&self, offset: u64, length: u64) -> Result<Bytes, Fault> {
        if offset + length > self.size {
            return Err(Fault::CutShort(self.size));
        }
        let mut bytes = vec![0; length as usize];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

impl BlockSource for Pbf {
    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn blocks(&self) -> Box<dyn Iterator<Item = Encoded<'_, Fault>> + '_> {
        Box::new(self.data.iter().map(move |&frame| Encoded {
            bytes: frame.end - frame.start,
            decode: Box::new(move |detail| {
                block::decode(&self.contents(frame)?, detail).map_err(|cause| frame.damaged(cause))
            }),
        }))
    }
}
