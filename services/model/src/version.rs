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

    /// The place in a layer that a logged box stands for, if any.
    pub fn place_of(logged: BBox, layer: Layer) -> Option<BBox> {
        let is_point = logged.west == logged.east && logged.south == logged.north;
        let place = match layer {
            // Each of these has two different positions, so no point holds it.
            Layer::Lines | Layer::Areas | Layer::Routes if is_point => return None,
            Layer::Routes if logged.west > Self::ROUTE_OFFSET / 2.0 => {
                // Wider by more than the offset has rounded away.
                let margin = Self::ROUTE_OFFSET * 4.0 * f64::EPSILON;
                let west = logged.west - Self::ROUTE_OFFSET - margin;
                BBox { west, east: logged.east - Self::ROUTE_OFFSET + margin, ..logged }
            }
            _ => logged,
        };
        Some(place)
    }
}
