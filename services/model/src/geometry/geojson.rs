//! Writes a geometry as GeoJSON.

use geo::Coord;

use super::Geometry;
use super::wkb::{COLLECTION, LINE, POINT, POLYGON, Path, Reader};
use crate::json::{write_list, write_number};

const NAMES: [&str; 7] =
    ["Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection"];

impl Geometry {
    /// Appends a GeoJSON geometry object, each number in the shortest form that reads back exactly.
    pub fn write_geojson(&self, out: &mut String) {
        write_object(&mut Reader::new(&self.0), out).expect("the WKB was checked when the geometry was made");
    }
}

fn write_object(reader: &mut Reader, out: &mut String) -> Option<()> {
    let kind = reader.kind()?;
    out.push_str(r#"{"type":""#);
    out.push_str(NAMES[kind as usize - 1]);
    out.push_str(if kind == COLLECTION { r#"","geometries":"# } else { r#"","coordinates":"# });
    write_coordinates(kind, reader, out)?;
    out.push('}');
    Some(())
}

fn write_coordinates(kind: u32, reader: &mut Reader, out: &mut String) -> Option<()> {
    match kind {
        POINT => write_position(out, reader.coord()?),
        LINE => write_path(out, reader.path()?),
        POLYGON => write_list(out, reader.rings()?, write_path),
        _ => {
            out.push('[');
            for index in 0..reader.count()? {
                if index > 0 {
                    out.push(',');
                }
                if kind == COLLECTION {
                    write_object(reader, out)?;
                } else {
                    write_coordinates(reader.kind()?, reader, out)?;
                }
            }
            out.push(']');
        }
    }
    Some(())
}

fn write_path(out: &mut String, path: Path) {
    write_list(out, path.coords(), write_position);
}

fn write_position(out: &mut String, at: Coord) {
    // WKB spells an empty point as NaN, and GeoJSON as no numbers.
    if at.x.is_nan() || at.y.is_nan() {
        return out.push_str("[]");
    }
    out.push('[');
    write_number(out, at.x);
    out.push(',');
    write_number(out, at.y);
    out.push(']');
}

#[cfg(test)]
mod tests {
    use geo::wkt;

    use super::*;

    #[test]
    fn nested_geometries_keep_their_structure_and_seven_decimals() {
        let collection = wkt!(GEOMETRYCOLLECTION(
            POINT(-123.1234567 49.0000001),
            MULTILINESTRING((0.5 0.5, 1.5 1.5), (2.5 2.5, 3.5 3.5))
        ));
        let mut out = String::new();
        Geometry::from_geo(&geo::Geometry::GeometryCollection(collection)).write_geojson(&mut out);
        assert_eq!(
            out,
            concat!(
                r#"{"type":"GeometryCollection","geometries":["#,
                r#"{"type":"Point","coordinates":[-123.1234567,49.0000001]},"#,
                r#"{"type":"MultiLineString","coordinates":[[[0.5,0.5],[1.5,1.5]],[[2.5,2.5],[3.5,3.5]]]}]}"#
            )
        );
    }
}
