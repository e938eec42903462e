//! Opens extracts, and yields their elements block by block whatever the format.

mod checksum;
mod element;
mod pbf;
mod sniff;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use quadrat_model::Timestamp;

pub(crate) use element::{Block, Element, Node, Relation, Way};

use crate::{Fault, ImportError};

/// A format's reader. It is read several times, and gives the same blocks each time.
trait Source: Send + Sync {
    fn origin(&self) -> &Origin;

    /// The blocks from the start. The costly part of decoding is left to each block's `decode`.
    fn blocks(&self) -> Box<dyn Iterator<Item = Encoded<'_, Fault>> + '_>;
}

/// A block that any thread can decode.
pub(crate) struct Encoded<'a, E = ImportError> {
    /// Its share of the file's size.
    pub(crate) bytes: u64,
    pub(crate) decode: Box<dyn FnOnce(Detail) -> Result<Block, E> + Send + 'a>,
}

/// How much of a block is needed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// The tags of nodes and ways, and the nodes of ways, may be left out.
    Outline,
    Full,
}

/// How recent an extract is and where its updates come from, as far as it says.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) timestamp: Option<Timestamp>,
    pub(crate) replication_url: Option<String>,
    pub(crate) replication_sequence: Option<i64>,
}

/// An open file of OpenStreetMap data.
pub(crate) struct Extract {
    path: PathBuf,
    bytes: u64,
    source: Box<dyn Source>,
}

impl Extract {
    /// Opens a file, and checks all that can be checked without decoding its elements.
    pub(crate) fn open(path: &Path) -> Result<Self, ImportError> {
        let open = || {
            // Opening a pipe would wait for a writer, so look first.
            match fs::metadata(path)? {
                kind if kind.is_dir() => return Err(Fault::Directory),
                kind if !kind.is_file() => return Err(Fault::NotAFile),
                _ => {}
            }
            let file = File::open(path)?;
            let bytes = file.metadata()?.len();
            sniff::expect_pbf(&file)?;
            let source = Box::new(pbf::Pbf::open(file, bytes)?);
            checksum::verify(path)?;
            Ok(Self { path: path.into(), bytes, source })
        };
        open().map_err(|fault| fault.in_file(path))
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.bytes
    }

    pub(crate) fn origin(&self) -> &Origin {
        self.source.origin()
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = Encoded<'_>> {
        self.source.blocks().map(|Encoded { bytes, decode }| Encoded {
            bytes,
            decode: Box::new(|detail| decode(detail).map_err(|fault| fault.in_file(&self.path))),
        })
    }
}
