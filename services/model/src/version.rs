//! Versions of the stored data, and what changed between them.

use serde::{Deserialize, Serialize};

use crate::BBox;

/// Data that changes as a whole, and so has versions of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Source {
    /// Everything that was imported.
    Osm,
    /// A table of the user's, by its position among those published.
    Table(u16),
}

/// One committed state of a source. A later commit has a greater version, and none is used twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Version(pub i64);

/// The way from a known version to the current one.
#[derive(Clone, Debug, PartialEq)]
pub struct Changes {
    /// The current version.
    pub version: Version,
    /// Boxes that hold the old and the new geometry of whatever changed. `None` if that is unknown.
    pub touched: Option<Vec<BBox>>,
}
