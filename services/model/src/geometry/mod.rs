//! A geometry kept as WKB: one allocation at most, in the form that PostGIS sends and takes.

mod annex;
mod coarsened;
mod geojson;
mod intersects;
mod moved;
mod wkb;

use std::borrow::Cow;
use std::convert::identity;

use geo::Coord;
use geozero::{CoordDimensions, ToGeo, ToWkb};

pub(crate) use geojson::Opening;
pub use intersects::Contact;
pub use wkb::{Part, Parts, Path, Rings};

use crate::BBox;
use crate::bbox::{greatest, least};

/// Any simple-features geometry. It may carry heights, which play no part in where it lies.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Geometry(Stored);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Stored {
    /// It fits where the other has its length.
    BarePoint([u8; wkb::BARE_POINT_BYTES]),
    Wkb(Box<[u8]>),
}

/// The bytes are not little-endian, two-dimensional WKB.
#[derive(Debug, thiserror::Error)]
#[error("the geometry is not little-endian two-dimensional WKB of points, lines or polygons")]
pub struct InvalidWkb;

impl Geometry {
    /// Stands in where there is none. An `Option` would take another word.
    pub(crate) const STAND_IN: Self = Self(Stored::BarePoint([0; wkb::BARE_POINT_BYTES]));

    /// Checks and copies little-endian, two-dimensional WKB.
    pub fn from_wkb(bytes: &[u8]) -> Result<Self, InvalidWkb> {
        let is_wkb = wkb::is_plain(bytes) && matches!(wkb::split(bytes), Some((_, [])));
        is_wkb.then(|| Self::compact(bytes).unwrap_or_else(|| Self::of(bytes))).ok_or(InvalidWkb)
    }

    /// Checks and copies what [`Geometry::stored`] gave.
    pub(crate) fn from_stored(bytes: &[u8]) -> Option<Self> {
        annex::is_well_formed(bytes).then(|| Self::of(bytes))
    }

    /// From well-formed bytes in any form.
    fn of(bytes: impl AsRef<[u8]> + Into<Box<[u8]>>) -> Self {
        Self(wkb::bare_point(bytes.as_ref()).map_or_else(|| Stored::Wkb(bytes.into()), Stored::BarePoint))
    }

    /// Its bytes, in whichever form it has.
    #[inline]
    pub(crate) fn stored(&self) -> &[u8] {
        match &self.0 {
            Stored::BarePoint(bytes) => bytes,
            Stored::Wkb(bytes) => bytes,
        }
    }

    /// The memory that it takes beyond its own size.
    pub(crate) fn allocated_bytes(&self) -> usize {
        if let Stored::Wkb(bytes) = &self.0 { bytes.len() } else { 0 }
    }

    /// WKB's number for its kind.
    pub(crate) fn kind(&self) -> u32 {
        wkb::Reader::new(self.stored()).kind().expect("the WKB was checked when the geometry was made")
    }

    /// The same geometry in half the memory, if its coordinates allow that.
    pub(crate) fn compacted(self) -> Self {
        if self.annex_bytes().is_empty() { Self::compact(self.stored()).unwrap_or(self) } else { self }
    }

    fn compact(wkb: &[u8]) -> Option<Self> {
        wkb::is_plain(wkb).then(|| wkb::convert(wkb, wkb::COMPACT, identity))?.map(Self::of)
    }

    /// Packs a geometry of the `geo` crate.
    pub fn from_geo(geometry: &geo::Geometry) -> Self {
        Self::of(geometry.to_wkb(CoordDimensions::xy()).expect("writing to memory cannot fail"))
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

    /// Little-endian WKB, without an SRID or heights.
    pub fn wkb(&self) -> Cow<'_, [u8]> {
        let stored = self.without_annex();
        let expanded = (!wkb::is_plain(stored)).then(|| wkb::convert(stored, wkb::LITTLE_ENDIAN, identity));
        expanded.flatten().map_or(Cow::Borrowed(stored), Cow::Owned)
    }

    /// Unpacks it for the algorithms of the `geo` crate.
    pub fn to_geo(&self) -> geo::Geometry {
        // An empty point is the one thing that `geo` cannot hold.
        let unpacked = self.parts().next().and_then(|_| geozero::wkb::Wkb(self.wkb()).to_geo().ok());
        unpacked.unwrap_or(geo::Geometry::GeometryCollection(geo::GeometryCollection::default()))
    }

    /// Its points, lines and polygons, however they are nested.
    pub fn parts(&self) -> Parts<'_> {
        Parts(wkb::Reader::new(self.stored()))
    }

    /// A point on it, unless it is empty.
    pub(crate) fn first_vertex(&self) -> Option<Coord> {
        self.parts().find_map(|part| match part {
            Part::Point(at) => Some(at),
            Part::Line(path) => path.coords().next(),
            Part::Polygon(mut rings) => rings.next()?.coords().next(),
        })
    }

    /// The number of its positions.
    pub fn vertices(&self) -> usize {
        let in_part = |part| match part {
            Part::Point(_) => 1,
            Part::Line(path) => path.coords().count(),
            Part::Polygon(rings) => rings.flat_map(Path::coords).count(),
        };
        self.parts().map(in_part).sum()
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
