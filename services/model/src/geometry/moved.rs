//! Moves a geometry's vertices and keeps its structure.

use geo::Coord;

use super::Geometry;
use super::wkb::{LITTLE_ENDIAN, convert};

impl Geometry {
    /// A copy with each vertex where `to` says, and no heights.
    #[must_use]
    pub fn moved(&self, to: impl Fn(Coord) -> Coord) -> Self {
        // NaN is an empty point.
        let copy = convert(self.without_annex(), LITTLE_ENDIAN, |at| if at.x.is_nan() { at } else { to(at) });
        Self::of(copy.expect("the WKB was checked when the geometry was made"))
    }
}

#[cfg(test)]
mod tests {
    use geo::{MapCoords, wkt};

    use super::*;

    #[test]
    fn it_agrees_with_the_geo_crate_on_nested_geometries() {
        let shape = geo::Geometry::GeometryCollection(wkt!(GEOMETRYCOLLECTION(
            POINT(1. 2.),
            MULTIPOLYGON(((0. 0.,9. 0.,9. 8.,0. 0.),(5. 1.,6. 1.,6. 2.,5. 1.))),
            MULTILINESTRING((0. 1., 2. 3.), (4. 5., 6. 7.))
        )));
        let to = |at: Coord| Coord { x: at.y + 1.0, y: -at.x };
        assert_eq!(Geometry::from_geo(&shape).moved(to), Geometry::from_geo(&shape.map_coords(to)));
    }
}
