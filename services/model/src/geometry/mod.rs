//! A geometry kept as WKB: one allocation, in the form that PostGIS sends and takes.

mod geojson;
mod intersects;
mod moved;
mod wkb;

use geo::Coord;
use geozero::{CoordDimensions, ToGeo, ToWkb};

pub use intersects::Contact;
pub use wkb::{Part, Parts, Path, Rings};

use crate::BBox;

/// Any two-dimensional simple-features geometry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Geometry(Box<[u8]>);

/// The bytes are not little-endian, two-dimensional WKB.
#[derive(Debug, thiserror::Error)]
#[error("the geometry is not little-endian two-dimensional WKB of points, lines or polygons")]
pub struct InvalidWkb;

impl Geometry {
    /// Checks and copies little-endian, two-dimensional WKB.
    pub fn from_wkb(bytes: &[u8]) -> Result<Self, InvalidWkb> {
        if wkb::is_well_formed(bytes) { Ok(Self(bytes.into())) } else { Err(InvalidWkb) }
    }

    /// Packs a geometry of the `geo` crate.
    pub fn from_geo(geometry: &geo::Geometry) -> Self {
        Self(geometry.to_wkb(CoordDimensions::xy()).expect("writing to memory cannot fail").into())
    }

    /// A single point.
    pub fn point(at: Coord) -> Self {
        Self::from_geo(&geo::Point(at).into())
    }

    /// The points of a box as a valid geometry: a line or a point if the box has no area.
    pub fn of_box(bbox: &BBox) -> Self {
        let [south_west, _, north_east, _] = bbox.corners();
        match (bbox.west == bbox.east, bbox.south == bbox.north) {
            (true, true) => Self::point(south_west),
            (false, false) => Self::from_geo(&geo::Rect::new(south_west, north_east).to_polygon().into()),
            _ => Self::from_geo(&geo::LineString(vec![south_west, north_east]).into()),
        }
    }

    /// Little-endian WKB, without an SRID.
    pub fn as_wkb(&self) -> &[u8] {
        &self.0
    }

    /// Unpacks it for the algorithms of the `geo` crate.
    pub fn to_geo(&self) -> geo::Geometry {
        // An empty point is the one thing that `geo` cannot hold.
        let unpacked = self.parts().next().and_then(|_| geozero::wkb::Wkb(&self.0).to_geo().ok());
        unpacked.unwrap_or(geo::Geometry::GeometryCollection(geo::GeometryCollection::default()))
    }

    /// Its points, lines and polygons, however they are nested.
    pub fn parts(&self) -> Parts<'_> {
        Parts::new(&self.0)
    }

    /// The smallest box that holds it, unless it is empty.
    pub fn bounds(&self) -> Option<BBox> {
        let of_path = |path: Path| path.coords().map(BBox::at).reduce(BBox::union);
        self.parts()
            .filter_map(|part| match part {
                Part::Point(at) => Some(BBox::at(at)),
                Part::Line(path) => of_path(path),
                Part::Polygon(rings) => rings.filter_map(of_path).reduce(BBox::union),
            })
            .reduce(BBox::union)
    }
}
