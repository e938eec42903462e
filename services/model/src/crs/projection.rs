//! Moves one point between degrees and a map's plane, east first on both sides.

use geo::Coord;
use proj4rs::Proj;
use proj4rs::transform::transform;

use crate::bbox::wrap_longitude;

const WEB_MERCATOR_RADIUS: f64 = 6_378_137.0;
pub(super) const WEB_MERCATOR_EDGE: f64 = WEB_MERCATOR_RADIUS * std::f64::consts::PI;

/// Shares of the way to the map's origin by which a point with no image is moved, until it has one.
const STEPS_TO_ORIGIN: [f64; 9] = [1e-9, 1e-6, 1e-3, 0.03, 0.1, 0.25, 0.5, 0.75, 1.0];

/// In the map's units. Off the map, inverse formulas give a place whose image is much farther away.
const ROUND_TRIP: f64 = 10.0;

#[derive(Debug)]
pub(super) enum Projection {
    /// Apart from the others because it runs on beyond 180°, as web maps do, and keeps boxes boxes.
    WebMercator,
    Other(Box<Plane>),
}

#[derive(Debug)]
pub(super) struct Plane {
    wgs84: Proj,
    map: Proj,
    origin: Coord,
    image_of_origin: Coord,
}

impl Projection {
    /// Reads a PROJ string.
    pub(super) fn parse(text: &str) -> Result<Self, proj4rs::errors::Error> {
        let wgs84 = Proj::from_proj_string("+proj=longlat +datum=WGS84")?;
        let map = Proj::from_proj_string(text)?;
        let mut at = (map.longitude_of_origin() + map.from_greenwich(), map.latitude_of_origin(), 0.0);
        let origin = Coord { x: at.0.to_degrees(), y: at.1.to_degrees() };
        transform(&wgs84, &map, &mut at)?;
        Ok(Self::Other(Box::new(Plane { wgs84, map, origin, image_of_origin: Coord { x: at.0, y: at.1 } })))
    }

    /// Always finite: a place that the map cannot show is put where one nearer its origin is.
    pub(super) fn forward(&self, at: Coord) -> Coord {
        match self {
            // The tangent of the double nearest to a right angle is finite, so the poles are too.
            Self::WebMercator => {
                Coord { x: at.x.to_radians(), y: at.y.to_radians().tan().asinh() } * WEB_MERCATOR_RADIUS
            }
            Self::Other(plane) => plane.image(at).unwrap_or_else(|| {
                let way = Coord { x: wrap_longitude(plane.origin.x - at.x), y: plane.origin.y - at.y };
                let nearer = STEPS_TO_ORIGIN.iter().find_map(|share| plane.image(at + way * *share));
                nearer.unwrap_or(plane.image_of_origin)
            }),
        }
    }

    /// The place that a point of the map stands for, if any.
    pub(super) fn inverse(&self, at: Coord) -> Option<Coord> {
        let place = match self {
            Self::WebMercator => {
                let Coord { x, y } = at / WEB_MERCATOR_RADIUS;
                Coord { x: x.to_degrees(), y: y.sinh().atan().to_degrees() }
            }
            Self::Other(plane) => plane.place(at)?,
        };
        // To a micrometre, so that a feature's own projected position leads back to exactly that feature.
        let round = |degrees: f64| (degrees * 1e11).round() / 1e11;
        finite(round(place.x), round(place.y))
    }

    /// Whether [`Projection::inverse`] jumps from 180° to -180°.
    pub(super) fn wraps(&self) -> bool {
        matches!(self, Self::Other(_))
    }
}

impl Plane {
    fn image(&self, place: Coord) -> Option<Coord> {
        let mut at = (place.x.to_radians(), place.y.to_radians(), 0.0);
        transform(&self.wgs84, &self.map, &mut at).ok()?;
        finite(at.0, at.1)
    }

    fn place(&self, image: Coord) -> Option<Coord> {
        let mut at = (image.x, image.y, 0.0);
        transform(&self.map, &self.wgs84, &mut at).ok()?;
        let place = finite(wrap_longitude(at.0.to_degrees()), at.1.to_degrees())?;
        let miss = self.image(place)? - image;
        (miss.x.hypot(miss.y) <= ROUND_TRIP).then_some(place)
    }
}

fn finite(x: f64, y: f64) -> Option<Coord> {
    (x.is_finite() && y.is_finite()).then_some(Coord { x, y })
}
