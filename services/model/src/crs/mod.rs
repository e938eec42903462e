//! Coordinate reference systems, and the ways between each of them and CRS84, in which all data is kept.

mod definition;
mod offer;
mod outline;
mod projection;

use std::borrow::Cow;
use std::sync::Arc;

use geo::{Coord, MapCoords};

pub use definition::CrsError;
use projection::{Projection, WEB_MERCATOR_EDGE};

use crate::{BBox, BoxError, Geometry, Region};

const CRS84: &str = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";

/// A coordinate reference system that the API offers.
#[derive(Clone, Debug)]
pub struct Crs {
    uri: Cow<'static, str>,
    code: u16,
    is_north_first: bool,
    /// None for degrees of longitude and latitude, and if it is not known.
    projection: Option<Arc<Projection>>,
    /// Whether the way to CRS84 is known.
    is_known: bool,
    /// Whether geometries in it are the originals of a table.
    is_original: bool,
    has_heights: bool,
}

/// What a box in some CRS covers in CRS84.
#[derive(Clone, Debug, PartialEq)]
pub enum Area {
    /// Its edges are meridians and parallels.
    Region(Region),
    /// Its edges bend.
    Shape(geo::Geometry),
}

/// Why four numbers cover no area.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum AreaError {
    /// They are no box in degrees.
    #[error(transparent)]
    Edges(#[from] BoxError),
    /// The corners are in the wrong order.
    #[error("its lower corner ({0}) is beyond its upper corner ({1})")]
    Reversed(f64, f64),
    /// Some of the outline stands for no place on Earth.
    #[error("it reaches beyond where EPSG:{0} is defined; check the order of the axes, or use a smaller box")]
    OffTheMap(u16),
}

impl Crs {
    /// Longitude and latitude on WGS 84.
    pub const fn crs84() -> Self {
        Self {
            uri: Cow::Borrowed(CRS84),
            code: 4326,
            is_north_first: false,
            projection: None,
            is_known: true,
            is_original: false,
            has_heights: false,
        }
    }

    /// Those that are always on offer, CRS84 first.
    pub fn always() -> Vec<Self> {
        let known = |code| Self::from_epsg(code).expect("these need no datum shift");
        vec![Self::crs84(), known(4326), known(3857)]
    }

    /// The CRS with this EPSG code, with its axes in EPSG's order.
    pub fn from_epsg(code: u32) -> Result<Self, CrsError> {
        let definition::Definition { code, is_north_first, projection } = definition::look_up(code)?;
        Ok(Self {
            uri: epsg_uri(code),
            code,
            is_north_first,
            projection: projection.map(Arc::new),
            ..Self::crs84()
        })
    }

    /// Its name in the API.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// Its EPSG code for formats that always put east first, which is 4326 for CRS84 too.
    pub fn epsg(&self) -> u16 {
        self.code
    }

    /// Whether it is the CRS that the data is kept in.
    pub fn is_crs84(&self) -> bool {
        !self.is_north_first && self.projection.is_none() && self.code == 4326 && !self.has_heights
    }

    /// Whether it is CRS84 with heights.
    pub fn is_crs84h(&self) -> bool {
        self.uri() == offer::CRS84H
    }

    /// Whether geometries in it keep their heights.
    pub fn has_heights(&self) -> bool {
        self.has_heights
    }

    /// Whether any shape can be brought from it into CRS84. If not, it serves only for originals.
    pub fn is_known(&self) -> bool {
        self.is_known
    }

    /// A box as the originals of a table have it, east first, if it is to be tested on those. In degrees, and in a
    /// map that runs on beyond 180°, a box may wrap round the world instead.
    pub fn box_for_originals(&self, [a, b, c, d]: [f64; 4]) -> Result<Option<BBox>, AreaError> {
        let lower = self.reorder(Coord { x: a, y: b });
        let upper = self.reorder(Coord { x: c, y: d });
        let may_wrap = match self.projection.as_deref() {
            None => self.is_known,
            Some(Projection::WebMercator) => {
                lower.x > upper.x || lower.x.abs().max(upper.x.abs()) > WEB_MERCATOR_EDGE
            }
            Some(Projection::Other(_)) => false,
        };
        if !self.is_original || may_wrap {
            return Ok(None);
        }
        match [(lower.y, upper.y), (lower.x, upper.x)].into_iter().find(|(low, high)| low > high) {
            Some((low, high)) => Err(AreaError::Reversed(low, high)),
            None => Ok(Some(BBox::new(lower.x, lower.y, upper.x, upper.y))),
        }
    }

    /// A geometry of CRS84 in this CRS. Vertices are moved and none is added, as in `ST_Transform`.
    pub fn geometry_from_crs84<'a>(&self, geometry: &'a Geometry) -> Cow<'a, Geometry> {
        let east_first = self.east_first_from_crs84(geometry);
        if self.is_north_first {
            Cow::Owned(east_first.moved(|at| self.reorder(at)).with_heights_of(&east_first))
        } else {
            east_first
        }
    }

    /// Like [`Crs::geometry_from_crs84`], but with east first whatever the CRS says.
    pub fn east_first_from_crs84<'a>(&self, geometry: &'a Geometry) -> Cow<'a, Geometry> {
        let original = self.is_original.then(|| geometry.original()).flatten();
        Cow::Owned(match (original, &self.projection, self.has_heights) {
            (Some(original), _, true) => original,
            (Some(original), _, false) => original.flat(),
            (None, Some(projection), true) => {
                geometry.moved(|at| projection.forward(at)).with_heights_of(geometry)
            }
            (None, Some(projection), false) => geometry.moved(|at| projection.forward(at)),
            (None, None, false) if geometry.heights().len() > 0 => geometry.flat(),
            (None, None, _) => return Cow::Borrowed(geometry),
        })
    }

    /// The same points in CRS84, with more vertices where edges bend. None if some are off the map.
    pub(crate) fn geometry_to_crs84(&self, geometry: &geo::Geometry) -> Option<geo::Geometry> {
        let east_first = geometry.map_coords(|at| self.reorder(at));
        match &self.projection {
            Some(projection) => outline::trace(projection, &east_first),
            None => self.is_known.then_some(east_first),
        }
    }

    /// What a box covers, given its lower and then its upper corner.
    pub fn box_to_crs84(&self, [a, b, c, d]: [f64; 4]) -> Result<Area, AreaError> {
        let lower = self.reorder(Coord { x: a, y: b });
        let upper = self.reorder(Coord { x: c, y: d });
        let region = |lower: Coord, upper: Coord| {
            Ok(Area::Region(Region::from_edges(lower.x, lower.y, upper.x, upper.y)?))
        };
        let off_the_map = || AreaError::OffTheMap(self.code);
        match self.projection.as_deref() {
            None if self.is_known => region(lower, upper),
            None => Err(off_the_map()),
            Some(_) if lower.y > upper.y => Err(AreaError::Reversed(lower.y, upper.y)),
            Some(mercator @ Projection::WebMercator) => {
                let corner = |at| mercator.inverse(at).ok_or_else(off_the_map);
                region(corner(lower)?, corner(upper)?)
            }
            Some(_) if lower.x > upper.x => Err(AreaError::Reversed(lower.x, upper.x)),
            Some(projection) => {
                let shape = Geometry::of_box(&BBox::new(lower.x, lower.y, upper.x, upper.y)).to_geo();
                outline::trace(projection, &shape).map(Area::Shape).ok_or_else(off_the_map)
            }
        }
    }

    /// From east first to this CRS's order, or back.
    fn reorder(&self, at: Coord) -> Coord {
        if self.is_north_first { Coord { x: at.y, y: at.x } } else { at }
    }
}

fn epsg_uri(code: u16) -> Cow<'static, str> {
    format!("http://www.opengis.net/def/crs/EPSG/0/{code}").into()
}

#[cfg(test)]
mod tests {
    use geo::{Intersects, Point, wkt};

    use super::*;

    fn project(crs: &Crs, at: Coord) -> Coord {
        crs.reorder(crs.projection.as_ref().map_or(at, |projection| projection.forward(at)))
    }

    #[test]
    fn the_poles_and_the_far_side_of_the_earth_are_finite_in_every_crs() {
        for crs in (0..40_000).filter_map(|code| Crs::from_epsg(code).ok()) {
            for (x, y) in [(0, 90), (0, -90), (180, 0), (-180, -17), (99, 0), (-81, 0), (-170, -52)] {
                let at = project(&crs, Coord { x: x.into(), y: y.into() });
                assert!(at.x.is_finite() && at.y.is_finite(), "{x} {y} in {}", crs.uri());
            }
        }
    }

    /// A point is in the traced shape if and only if its own projection is in the box.
    #[test]
    fn a_box_covers_the_same_points_round_a_pole_and_across_180_degrees() {
        let boxes = [
            (32632, [3e5, 5e6, 7e5, 6e6]),
            (32632, [0.0, 0.0, 1e6, 1.1e7]),
            (32632, [-2e6, -1.2e7, 3e6, 1.2e7]),
            (32660, [4e5, -1e6, 2e6, 2e6]),
            (3035, [1e6, 2e6, 6e6, 7e6]),
            (3031, [-2e6, -1e6, 2e6, 3e6]),
            (3031, [0.0, 0.0, 2e6, 3e6]),
            (3031, [-2e6, -2e6, 2e6, 0.0]),
            (3413, [-3e6, 5e5, -5e5, 3e6]),
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for (code, edges @ [a, b, c, d]) in boxes {
            let crs = Crs::from_epsg(code).unwrap();
            let Ok(Area::Shape(shape)) = crs.box_to_crs84(edges) else { panic!("{code} {edges:?}") };
            let mut inside = 0;
            for _ in 0..2000 {
                let at = Coord { x: random.f64() * 360.0 - 180.0, y: random.f64() * 180.0 - 90.0 };
                let expected = BBox::new(a, b, c, d).covers(&BBox::at(project(&crs, at)));
                assert_eq!(shape.intersects(&Point(at)), expected, "{at:?} in {code} {edges:?}");
                inside += usize::from(expected);
            }
            assert!(inside > 0, "{code} {edges:?}");
        }
    }

    #[test]
    fn a_line_across_180_degrees_is_cut_there() {
        let line = wkt!(LINESTRING(700000. 1000000., 1000000. 1000000.)).into();
        let traced = Crs::from_epsg(32660).unwrap().geometry_to_crs84(&line).unwrap();
        let geo::Geometry::MultiLineString(halves) = traced else { panic!("{traced:?}") };
        let [west, east] = &halves.0[..] else { panic!("{halves:?}") };
        assert_eq!((west.0.last().unwrap().x, east.0[0].x), (180.0, -180.0));
    }

    #[test]
    fn boxes_that_stand_for_no_area_are_refused() {
        let utm = Crs::from_epsg(32632).unwrap();
        assert_eq!(utm.box_to_crs84([-1e9, -1e9, 1e9, 1e9]), Err(AreaError::OffTheMap(32632)));
        assert_eq!(utm.box_to_crs84([0.0, 0.0, 1e308, 1e308]), Err(AreaError::OffTheMap(32632)));
        assert_eq!(utm.box_to_crs84([2.0, 0.0, 1.0, 1.0]), Err(AreaError::Reversed(2.0, 1.0)));
    }
}
