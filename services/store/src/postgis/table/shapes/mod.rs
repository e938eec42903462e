//! A table's geometry column: what it holds, how it is brought into CRS84, and how its index is asked for a box.

mod boxes;
mod extent;
mod oddities;
mod survey;

use parking_lot::RwLock;
use quadrat_model::{GeometryType, Storage};

use oddities::Oddities;
pub(in crate::postgis) use oddities::is_from_postgis;

pub(super) struct Shapes {
    /// The column as SQL.
    column: String,
    pub(super) geometry_type: GeometryType,
    /// The SRID of all rows, if they share one.
    srid: Option<i32>,
    /// Whether the column's type sees to that.
    declares_srid: bool,
    /// The SRID that the operator has given the rows that have none.
    assumed_srid: Option<i32>,
    surface: Surface,
    /// Whether the column's type allows just geometries of one simple kind.
    is_simple: bool,
    /// Whether single geometries are served as multi ones, because others are.
    makes_multi: bool,
    pub(super) storage: Storage,
    /// Degrees by which an edge that is straight on the surface may stray from one that is straight in degrees.
    sag: f64,
    oddities: RwLock<Oddities>,
    /// Held while the oddities are looked for.
    searching: tokio::sync::Mutex<()>,
}

/// What the edges of a geometry are straight on.
#[derive(Clone, Copy, PartialEq)]
enum Surface {
    /// Longitude and latitude, which may run on beyond 180°.
    Degrees,
    /// The globe: the column is `geography`.
    Globe,
    /// A map that keeps boxes boxes, and repeats after this many of its units.
    Cylinder(f64),
    /// Any other map, or several.
    Map,
}

impl Shapes {
    /// The columns of the table that the others are worked out from: `native`, and for geography `globe`.
    pub(super) fn stored_columns(&self) -> String {
        let column = &self.column;
        let globe =
            if self.surface == Surface::Globe { format!(", {column} AS globe") } else { String::new() };
        format!("{column}::geometry AS native{globe}")
    }

    /// The SRID that all rows had, if nothing keeps a new one from having another.
    fn unguarded_srid(&self) -> Option<i32> {
        self.srid.filter(|_| !self.declares_srid)
    }

    /// Whether an index of `native` is a flat map in the degrees of CRS84.
    pub(super) fn is_in_degrees(&self) -> bool {
        self.srid == Some(4326) && (self.surface == Surface::Degrees || self.are_points())
    }

    fn are_points(&self) -> bool {
        self.is_simple && self.geometry_type == GeometryType::Point
    }

    fn may_be(&self, kinds: &[GeometryType]) -> bool {
        !self.is_simple || kinds.contains(&self.geometry_type)
    }
}
