//! Why an import fails. Each message is one line that names the input and says what to do.

use std::io;
use std::path::PathBuf;

use quadrat_store::StoreError;

/// A failure that leaves the stored data as it was.
#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    /// A file cannot be read as an extract.
    #[error("{} {fault}", path.display())]
    Input {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        fault: Fault,
    },
    /// The text cannot name a region.
    #[error("{0:?} cannot name a region; give --region a name of 1 to 100 printable characters")]
    RegionName(String),
    /// The database cannot be reached, or refused a step.
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What is wrong with a file, worded to follow its name.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    /// Nothing is at the path.
    #[error("does not exist; check the path, or get an .osm.pbf extract from download.geofabrik.de")]
    Missing,
    /// The system refused to read it.
    #[error("cannot be read: {0}; check its permissions and its disk")]
    Unreadable(io::Error),
    /// It is a directory.
    #[error("is a directory; name the .osm.pbf files in it")]
    Directory,
    /// It can be read only once.
    #[error("is a pipe or a device; save the extract to a file and name that")]
    NotAFile,
    /// It has no bytes.
    #[error("is empty; download it again")]
    Empty,
    /// It is HTML.
    #[error("is a web page, not an extract; check the link and download it again, following redirects")]
    WebPage,
    /// It is XML.
    #[error("is XML, not PBF; convert it with `osmium cat FILE -o extract.osm.pbf`")]
    Xml,
    /// It is compressed as a whole, in the named format.
    #[error(
        "is a {0} archive, not PBF; unpack it, and convert XML with `osmium cat FILE -o extract.osm.pbf`"
    )]
    Archive(&'static str),
    /// It is in no known format.
    #[error("is not OpenStreetMap data; name an .osm.pbf extract, such as those at download.geofabrik.de")]
    NotOsm,
    /// It ends too early, after this many bytes.
    #[error("is cut short: it ends inside a block, at byte {0}; download it again")]
    CutShort(u64),
    /// A block cannot be decoded.
    #[error("is damaged in the block at byte {offset}: {cause}; download it again")]
    Damaged {
        /// Where the block starts.
        offset: u64,
        /// What is wrong with the block.
        cause: String,
    },
    /// It holds every version of its objects.
    #[error("is a history file; take a snapshot of it with `osmium time-filter FILE -o extract.osm.pbf`")]
    History,
    /// It needs the named part of the format.
    #[error("needs {0}, which Quadrat cannot read; export it again as plain PBF, as `osmium cat` writes it")]
    Unsupported(String),
    /// It is not the file that the checksum beside it describes.
    #[error("does not match {}; download both again, or delete the checksum if it is stale", .0.display())]
    Checksum(PathBuf),
}

impl Fault {
    pub(crate) fn in_file(self, path: impl Into<PathBuf>) -> ImportError {
        ImportError::Input { path: path.into(), fault: self }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::NotFound { Self::Missing } else { Self::Unreadable(error) }
    }
}
