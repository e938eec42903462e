//! Coordinates as whole numbers of nanodegrees, in which boundaries are related.
//!
//! A vertex that is on a slanting edge in decimals is a rounding error beside it in doubles. The `geo` crate
//! and GEOS then each round the crossing their own way, and disagree on whether the two touch or cross. In
//! whole numbers the vertex is on the edge exactly, as its author meant.

use geo::{Coord, MapCoordsInPlace};

use super::pieces::Pieces;
use super::validity;
use crate::Geometry;

/// A step is a tenth of a millimetre at most.
pub const STEPS_PER_DEGREE: f64 = 1e9;

/// A geometry of one dimension on the lattice, if it is valid there.
pub(super) fn snapped(geometry: &Geometry) -> Option<geo::Geometry> {
    let step = |degrees: f64| (degrees * STEPS_PER_DEGREE).round_ties_even() + 0.0;
    let mut snapped = Pieces::of(geometry).into_geometry();
    snapped.map_coords_in_place(|at| Coord { x: step(at.x), y: step(at.y) });
    let verdict = match &snapped {
        geo::Geometry::MultiPolygon(area) => validity::of_area(area),
        geo::Geometry::MultiLineString(lines) => validity::of_lines(lines),
        _ => Ok(()),
    };
    verdict.is_ok().then_some(snapped)
}
