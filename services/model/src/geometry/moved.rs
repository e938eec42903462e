//! Moves a geometry's vertices and keeps its structure.

use geo::Coord;

use super::Geometry;
use super::wkb::{LINE, POINT, POLYGON, Reader};

impl Geometry {
    /// A copy with each vertex where `to` says.
    #[must_use]
    pub fn moved(&self, to: impl Fn(Coord) -> Coord) -> Self {
        let mut copy = self.0.clone();
        overwrite(Reader(&self.0), &mut copy, to).expect("the WKB was checked when the geometry was made");
        Self(copy)
    }
}

fn overwrite(mut reader: Reader, copy: &mut [u8], to: impl Fn(Coord) -> Coord) -> Option<()> {
    while let Some(kind) = reader.kind() {
        let paths = match kind {
            POINT | LINE => 1,
            POLYGON => reader.count()?,
            // A collection's members follow its count.
            _ => reader.count().map(|_| 0)?,
        };
        for _ in 0..paths {
            for _ in 0..if kind == POINT { 1 } else { reader.count()? } {
                let (start, at) = (copy.len() - reader.0.len(), reader.coord()?);
                // NaN is an empty point.
                let Coord { x, y } = if at.x.is_nan() { at } else { to(at) };
                copy[start..start + 16].copy_from_slice([x, y].map(f64::to_le_bytes).as_flattened());
            }
        }
    }
    Some(())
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
