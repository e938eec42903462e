//! A geometry kept as WKB: one allocation, in the form that PostGIS sends and takes.

mod geojson;
mod intersects;
mod moved;
mod wkb;

use std::borrow::Cow;
use std::convert::identity;

use geo::Coord;
use geozero::{CoordDimensions, ToGeo, ToWkb};

pub use intersects::Contact;
pub use wkb::{Part, Parts, Path, Rings};

use crate::BBox;
use crate::bbox::{greatest, least};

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
        let is_wkb = wkb::is_well_formed(bytes) && bytes[0] == wkb::LITTLE_ENDIAN;
        is_wkb.then(|| Self::compact(bytes).unwrap_or_else(|| Self(bytes.into()))).ok_or(InvalidWkb)
    }

    /// Checks and copies what [`Geometry::stored`] gave.
    pub(crate) fn from_stored(bytes: &[u8]) -> Option<Self> {
        wkb::is_well_formed(bytes).then(|| Self(bytes.into()))
    }

    /// Its bytes, in whichever form it has.
    pub(crate) fn stored(&self) -> &[u8] {
        &self.0
    }

    /// The same geometry in half the memory, if its coordinates allow that.
    pub(crate) fn compacted(self) -> Self {
        Self::compact(&self.0).unwrap_or(self)
    }

    fn compact(wkb: &[u8]) -> Option<Self> {
        let compact = (wkb[0] != wkb::COMPACT).then(|| wkb::convert(wkb, wkb::COMPACT, identity))??;
        // A copy, because shrinking in place can leave the allocation at its larger size.
        Some(Self(compact[..].into()))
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
    pub fn wkb(&self) -> Cow<'_, [u8]> {
        let expanded =
            (self.0[0] == wkb::COMPACT).then(|| wkb::convert(&self.0, wkb::LITTLE_ENDIAN, identity));
        expanded.flatten().map_or(Cow::Borrowed(&self.0), Cow::Owned)
    }

    /// Unpacks it for the algorithms of the `geo` crate.
    pub fn to_geo(&self) -> geo::Geometry {
        // An empty point is the one thing that `geo` cannot hold.
        let unpacked = self.parts().next().and_then(|_| geozero::wkb::Wkb(self.wkb()).to_geo().ok());
        unpacked.unwrap_or(geo::Geometry::GeometryCollection(geo::GeometryCollection::default()))
    }

    /// Its points, lines and polygons, however they are nested.
    pub fn parts(&self) -> Parts<'_> {
        Parts(wkb::Reader::new(&self.0))
    }

    /// The smallest box that holds it, unless it is empty.
    pub fn bounds(&self) -> Option<BBox> {
        let mut bounds = BBox::new(f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY);
        let mut take_in = |at: Coord| {
            let BBox { west, south, east, north } = bounds;
            bounds =
                BBox::new(least(at.x, west), least(at.y, south), greatest(at.x, east), greatest(at.y, north));
        };
        for part in self.parts() {
            match part {
                Part::Point(at) => take_in(at),
                Part::Line(path) => path.coords().for_each(&mut take_in),
                Part::Polygon(rings) => rings.for_each(|ring| ring.coords().for_each(&mut take_in)),
            }
        }
        (bounds.west <= bounds.east).then_some(bounds)
    }
}
