//! Opens extracts and change files, and yields their elements whatever the format.

mod address;
mod checksum;
mod download;
mod element;
pub(crate) mod packed;
mod pbf;
mod sniff;
mod xml;

use std::fs::File;
use std::time::Duration;

use quadrat_model::Timestamp;

pub use address::Address;
pub(crate) use element::{Block, Changes, Element, Intents, Node, Relation, Way};

use self::sniff::Format;
use crate::progress::Step;
use crate::{Fault, ImportError, Scratch};

/// Overpass is silent while it works, for three minutes by default.
pub(crate) const STALL_TIMEOUT: Duration = Duration::from_secs(300);

/// A format's reader. It is read several times, and gives the same blocks each time.
trait BlockSource: Send + Sync {
    fn origin(&self) -> &Origin;

    /// The blocks from the start. The costly part of decoding is left to each block's `decode`.
    fn blocks(&self) -> Box<dyn Iterator<Item = Encoded<'_, Fault>> + '_>;
}

/// A block that any thread can decode.
pub(crate) struct Encoded<'a, E = ImportError> {
    /// Its share of the work.
    pub(crate) bytes: u64,
    pub(crate) decode: Box<dyn FnOnce(Detail) -> Result<Block, E> + Send + 'a>,
}

/// How much of a block is needed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    /// The tags of nodes and ways, and the nodes of ways, may be left out.
    Outline,
    /// The same with the nodes of ways.
    Members,
    Full,
}

/// How recent an extract is and where its updates come from, as far as it says.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) timestamp: Option<Timestamp>,
    pub(crate) replication_url: Option<String>,
    pub(crate) replication_sequence: Option<i64>,
}

/// An open input of OpenStreetMap data.
pub(crate) struct Extract {
    pub(crate) name: String,
    source: Box<dyn BlockSource>,
}

impl Extract {
    /// Fetches it, and checks all that can be checked without decoding the blocks of a PBF.
    pub(crate) fn open(address: &Address, scratch: &Scratch) -> Result<Self, ImportError> {
        let open = || -> Result<Box<dyn BlockSource>, Fault> {
            let file = fetch_checked(address, STALL_TIMEOUT)?;
            let step = Step::quiet(Some(file.metadata()?.len()), format!("Opening {address}"));
            Ok(match sniff::recognise(file, &step)? {
                Format::Pbf(file) => Box::new(pbf::Pbf::open(file)?),
                Format::Xml(text) => Box::new(xml::Parsed::of(text, scratch)?),
            })
        };
        Ok(Self { name: address.to_string(), source: open().map_err(|fault| fault.of(address))? })
    }

    pub(crate) fn origin(&self) -> &Origin {
        self.source.origin()
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = Encoded<'_>> {
        self.source.blocks().map(|Encoded { bytes, decode }| Encoded {
            bytes,
            decode: Box::new(|detail| decode(detail).map_err(|fault| fault.of(&self.name))),
        })
    }
}

/// The input's bytes, once they are seen to match any checksum beside it.
pub(crate) fn fetch_checked(address: &Address, stall_timeout: Duration) -> Result<File, Fault> {
    checksum::verify(address, address.fetch(stall_timeout)?, stall_timeout)
}

/// All the elements of a change file.
pub(crate) fn read_changes(file: File) -> Result<Changes, Fault> {
    let step = Step::quiet(Some(file.metadata()?.len()), "Reading changes".into());
    match sniff::recognise(file, &step)? {
        Format::Pbf(file) => pbf::Pbf::open(file).and(Err(Fault::Extract)),
        Format::Xml(text) => xml::changes(text),
    }
}
