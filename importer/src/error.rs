//! Why an import or an update fails. Each message is one line that names the input and says what to do.

use std::io;

use quadrat_model::osm::OsmId;
use quadrat_store::StoreError;

use crate::scratch::ScratchError;

/// A failure that leaves the stored data as it was.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum ImportError {
    #[error("{input} {fault}")]
    Input { input: String, fault: Fault },

    #[error("{0:?} cannot name a region; give --region a name of 1 to 100 printable characters")]
    RegionName(String),

    #[error("{0} has no file name to call the region after; give --region NAME")]
    Nameless(String),

    #[error("nothing in {0} lies within --bbox; check that it is WEST,SOUTH,EAST,NORTH, longitude first")]
    NothingInBox(String),

    #[error(
        "nothing in the input can be stored{}, so the region {region} is left as it is; check the input, or run `quadrat regions remove {region}`",
        remark.as_ref().map(|remark| format!(" ({remark})")).unwrap_or_default()
    )]
    NothingToStore { region: String, remark: Option<String> },

    #[error(
        "{id} is one thing in {first} and another in {second}, as negative ids hold only within a file; \
        merge the files in an editor, or give one of them ids that are not in use"
    )]
    IdCollision { id: String, first: String, second: String },

    #[error("there is no region {name}; choose from {}", known.join(", "))]
    UnknownRegion { name: String, known: Vec<String> },

    #[error(
        "the region {0} was imported without --updatable; run `quadrat import FILE --region {0} --updatable` first"
    )]
    NotUpdatable(String),

    #[error("the extract of the region {0} named no replication URL; give a change file, folder or URL")]
    NoSource(String),

    #[error(transparent)]
    Scratch(#[from] ScratchError),

    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What is wrong with an input, worded to follow its name.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Fault {
    #[error("does not exist; check the path, or get an .osm.pbf extract from download.geofabrik.de")]
    Missing,

    #[error("cannot be read: {0}; check its permissions and its disk")]
    Unreadable(io::Error),

    #[error("cannot be read, as {0}")]
    Scratch(#[from] ScratchError),

    #[error("is answered with HTTP status {0}; check the URL, or try again later")]
    Status(u16),

    #[error("cannot be downloaded: {0}; check the URL, the network and any proxy, and try again")]
    Download(String),

    #[error("cannot be downloaded, as {0} names no HTTP, HTTPS or SOCKS proxy; correct it, or unset it")]
    Proxy(String),

    #[error("is a directory; name the .osm.pbf files in it")]
    Directory,

    #[error("is a terminal; pipe the data in, or name a file")]
    Terminal,

    #[error("is empty; download it again")]
    Empty,

    #[error("is a web page, not an extract; check the link and download it again, following redirects")]
    WebPage,

    #[error("is a {0} archive; unpack it first, as only gzip and bzip2 are read")]
    Archive(&'static str),

    #[error("is JSON; give OSM XML or PBF, which Overpass writes for [out:xml]")]
    Json,

    #[error("is not OpenStreetMap data in PBF or XML; name a file such as those at download.geofabrik.de")]
    NotOsm,

    #[error("is cut short: it ends inside a block, at byte {0}; download it again")]
    CutShort(u64),

    #[error("is cut short: it ends at line {0}, before its closing tag; download or save it again")]
    Unclosed(u64),

    #[error("is damaged in the block at byte {offset}: {cause}; download it again")]
    Damaged { offset: u64, cause: String },

    #[error("is cut short or damaged, and does not unpack ({0}); download it again")]
    Packed(String),

    #[error("is not valid OSM XML at line {line}: {cause}; correct that, or save it again")]
    Xml { line: u64, cause: String },

    #[error("is not UTF-8 at line {0}; save it as UTF-8, or name its encoding in the XML declaration")]
    NotUtf8(u64),

    #[error("is incomplete, as the server's remark says: {0:?}; ask for less, or raise the query's timeout")]
    Remark(String),

    #[error("is a history file; take a snapshot of it with `osmium time-filter FILE -o extract.osm.pbf`")]
    History,

    #[error("is a change file, not an extract; apply it with `quadrat update FILE --region NAME`")]
    ChangeFile,

    #[error("is an extract, not a change file; load it with `quadrat import FILE --updatable`")]
    Extract,

    #[error("needs {0}, which Quadrat cannot read; export it again as plain PBF, as `osmium cat` writes it")]
    Unsupported(String),

    #[error("does not match {0}; download both again, or delete the checksum if it is stale")]
    Checksum(String),

    #[error("does not exist; name a change file, or a replication folder or URL")]
    NoChanges,

    #[error("is one change file; --follow and --from-sequence need a replication folder or URL")]
    NotReplication,

    #[error("has no state.txt, nor diffs such as {0}; name the folder or URL that holds them")]
    NoDiffs(String),

    #[error("has no sequenceNumber and timestamp; name a replication folder or URL")]
    NotAState,

    #[error(
        "lacks diff {0}, which the region needs next; import a newer extract, or use a source that has it"
    )]
    Gap(i64),

    #[error("lacks diff {0} for now, which the region needs next; try again later, or use another source")]
    Late(i64),

    #[error(
        "has no state as old as the region's data ({0}); import a newer extract, or give --from-sequence N"
    )]
    StartsLater(String),

    #[error("cannot be matched to the region, as {0}; give the first diff to apply as --from-sequence N")]
    NoPosition(&'static str),
}

impl ImportError {
    pub(crate) fn collision(id: OsmId, first: impl ToString, second: impl ToString) -> Self {
        Self::IdCollision { id: id.to_string(), first: first.to_string(), second: second.to_string() }
    }

    /// Whether the same request may well succeed later, as when a server is down or a file half written.
    pub fn is_transient(&self) -> bool {
        match self {
            Self::Input { fault, .. } => !matches!(
                fault,
                Fault::Gap(_) | Fault::StartsLater(_) | Fault::NoPosition(_) | Fault::Proxy(_)
            ),
            Self::Store(error) => error.is_transient(),
            _ => false,
        }
    }

    /// Whether a server or the database is down or busy, whatever was asked of it.
    pub fn is_outage(&self) -> bool {
        match self {
            Self::Input { fault, .. } => fault.is_outage(),
            other => other.is_transient(),
        }
    }
}

impl Fault {
    pub(crate) fn of(self, input: impl ToString) -> ImportError {
        ImportError::Input { input: input.to_string(), fault: self }
    }

    pub(crate) fn is_outage(&self) -> bool {
        matches!(self, Self::Download(_) | Self::Status(408 | 429 | 500..))
    }

    /// Whether nothing is there. Object stores answer 403 for that.
    pub(crate) fn is_absence(&self) -> bool {
        matches!(self, Self::Missing | Self::Status(403 | 404 | 410))
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::NotFound { Self::Missing } else { Self::Unreadable(error) }
    }
}

/// A failure inside a transaction, where the driver's errors are still to be put into words.
#[derive(Debug, thiserror::Error)]
pub(crate) enum TransactionError {
    #[error(transparent)]
    Sql(#[from] sqlx::Error),
    #[error(transparent)]
    Other(#[from] ImportError),
}

impl TransactionError {
    pub(crate) fn explain(self, database: &quadrat_store::postgis::Database) -> ImportError {
        match self {
            Self::Sql(error) => database.explain(error).into(),
            Self::Other(error) => error,
        }
    }
}
