//! Writes a geometry as GeoJSON.

use geo::Coord;
use serde::{Deserialize, Serialize};

use super::wkb::{COLLECTION, LINE, POINT, POLYGON, Path, Reader};
use super::{Geometry, Stored};
use crate::json::{Decimal, write_list, write_number};

/// By WKB's number of the kind, and first for no geometry.
const OPENINGS: [&str; 8] = [
    "null",
    r#"{"type":"Point","coordinates":"#,
    r#"{"type":"LineString","coordinates":"#,
    r#"{"type":"Polygon","coordinates":"#,
    r#"{"type":"MultiPoint","coordinates":"#,
    r#"{"type":"MultiLineString","coordinates":"#,
    r#"{"type":"MultiPolygon","coordinates":"#,
    r#"{"type":"GeometryCollection","geometries":"#,
];

/// The text that all geometries of one kind start with.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Opening(u8);

impl Opening {
    pub(crate) fn of(geometry: Option<&Geometry>) -> Self {
        Self(geometry.map_or(0, |geometry| geometry.kind() as u8))
    }

    pub(crate) fn has_geometry(self) -> bool {
        self.0 != 0
    }

    #[inline]
    pub(crate) fn text(self) -> &'static str {
        OPENINGS[usize::from(self.0)]
    }

    /// Appends it by way of a fixed length, which is copied without a call.
    #[inline]
    pub(crate) fn write(self, out: &mut Vec<u8>) {
        static PADDED: [[u8; 48]; OPENINGS.len()] = {
            let mut all = [[0; 48]; OPENINGS.len()];
            let mut kind = 0;
            while kind < all.len() {
                all[kind].split_at_mut(OPENINGS[kind].len()).0.copy_from_slice(OPENINGS[kind].as_bytes());
                kind += 1;
            }
            all
        };
        let end = out.len() + self.text().len();
        out.extend_from_slice(&PADDED[usize::from(self.0)]);
        out.truncate(end);
    }
}

impl Geometry {
    /// Appends a GeoJSON geometry object, each number in the shortest form that reads back exactly.
    pub fn write_geojson(&self, out: &mut String) {
        out.push_str(Opening::of(Some(self)).text());
        self.write_with_heights(&mut self.heights(), out);
    }

    /// The rest of that, without heights.
    pub(crate) fn write_after_opening(&self, out: &mut String) {
        self.write_with_heights(&mut std::iter::empty(), out);
    }

    fn write_with_heights(&self, heights: &mut impl Iterator<Item = f64>, out: &mut String) {
        let mut reader = Reader::new(self.stored());
        let written = reader.kind().and_then(|kind| write_coordinates(kind, &mut reader, heights, out));
        written.expect("the WKB was checked when the geometry was made");
        out.push('}');
    }

    /// The same, and quicker for a point.
    #[inline]
    pub(crate) fn write_bytes_after_opening(&self, out: &mut Vec<u8>) {
        if let Stored::BarePoint(bytes) = self.0
            && let both = i64::from_le_bytes(bytes)
            && let (Some(x), Some(y)) = (Decimal::of((both as i32).into()), Decimal::of(both >> 32))
        {
            out.push(b'[');
            x.write(out);
            out.push(b',');
            y.write(out);
            return out.extend_from_slice(b"]}");
        }
        let mut text = String::new();
        self.write_after_opening(&mut text);
        out.extend_from_slice(text.as_bytes());
    }
}

fn write_coordinates(
    kind: u32,
    reader: &mut Reader,
    heights: &mut impl Iterator<Item = f64>,
    out: &mut String,
) -> Option<()> {
    match kind {
        POINT => write_position(out, reader.coord()?, heights.next()),
        LINE => write_path(out, reader.path()?, heights),
        POLYGON => write_list(out, reader.rings()?, |out, ring| write_path(out, ring, heights)),
        _ => {
            out.push('[');
            for index in 0..reader.count()? {
                if index > 0 {
                    out.push(',');
                }
                let member = reader.kind()?;
                if kind == COLLECTION {
                    out.push_str(OPENINGS[member as usize]);
                    write_coordinates(member, reader, heights, out)?;
                    out.push('}');
                } else {
                    write_coordinates(member, reader, heights, out)?;
                }
            }
            out.push(']');
        }
    }
    Some(())
}

fn write_path(out: &mut String, path: Path, heights: &mut impl Iterator<Item = f64>) {
    write_list(out, path.coords(), |out, at| write_position(out, at, heights.next()));
}

fn write_position(out: &mut String, at: Coord, height: Option<f64>) {
    // WKB spells an empty point as NaN, and GeoJSON as no numbers.
    if at.x.is_nan() || at.y.is_nan() {
        return out.push_str("[]");
    }
    out.push('[');
    write_number(out, at.x);
    out.push(',');
    write_number(out, at.y);
    if let Some(height) = height {
        out.push(',');
        write_number(out, height);
    }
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
