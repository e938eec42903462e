//! Versions of the stored data, and what changed between them.

use serde::{Deserialize, Serialize};

use crate::{BBox, Layer};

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
    /// See [`Changes::ROUTE_OFFSET`] for those of routes.
    pub touched: Option<Vec<BBox>>,
}

impl Changes {
    /// The box of a changed route is logged this many degrees to the east, off the map. One route can span a country
    /// and changes with any of its ways, so its box must not count for the other layers.
    pub const ROUTE_OFFSET: f64 = 1000.0;

    /// The place in a layer that a logged box stands for. It may be off the map.
    pub fn place_of(logged: BBox, layer: Layer) -> impl Iterator<Item = BBox> {
        let moved = || BBox {
            west: logged.west - Self::ROUTE_OFFSET,
            east: logged.east - Self::ROUTE_OFFSET,
            ..logged
        };
        std::iter::once(logged).chain((layer == Layer::Routes).then(moved))
    }

    /// Where a logged box touches a place in a layer.
    pub fn logged_places(layer: Layer, place: BBox) -> impl Iterator<Item = BBox> {
        let moved =
            || BBox { west: place.west + Self::ROUTE_OFFSET, east: place.east + Self::ROUTE_OFFSET, ..place };
        std::iter::once(place).chain((layer == Layer::Routes).then(moved))
    }
}
