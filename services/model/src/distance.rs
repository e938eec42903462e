//! Distances on the WGS 84 ellipsoid from a point to geometries, whose edges are straight in degrees as in GeoJSON.
//!
//! The bounds rest on one fact: between two positions, the distance is the angle that a sphere would
//! put between them, times something between the ellipsoid's least and greatest radius of curvature.

use std::f64::consts::PI;

use geo::{Coord, Distance as _, Geodesic, Point};

use crate::bbox::{greatest, least, wrap_longitude};
#[allow(deprecated)]
pub use crate::deprecated::{GREATEST_RADIUS, LEAST_RADIUS};
use crate::geometry::{Part, Path};
use crate::space::{EQUATORIAL_RADIUS, Vector, dot, minus, normal, on_ellipsoid};
use crate::{BBox, Geometry, Region};

/// In metres, rounded down: the radius of curvature of a meridian at the equator.
pub const MIN_RADIUS: f64 = 6_335_439.0;
/// In metres, rounded up: the radius of curvature at the poles.
pub const MAX_RADIUS: f64 = 6_399_594.0;
/// No two points are farther apart.
pub(crate) const HALF_ROUND_THE_EARTH: f64 = PI * MAX_RADIUS;

/// The fewest metres that a degree of latitude has.
pub const METRES_NORTH: f64 = MIN_RADIUS.to_radians();

/// Up to this many metres, a chord with a correction is within 0.1 mm of the geodesic.
const SHORT_CHORD: f64 = 20_000.0;

/// An edge is halved until its pieces span no more degrees than this, and so are straight in space too.
pub(crate) const STRAIGHT_PIECE: f64 = 0.002;

const POLAR_LATITUDE: f64 = 80.0;

/// Within this many radians of the origin, a short series or a flat map stands in for trigonometry.
const NEARBY: f64 = 0.01;

/// A distance, rounded so that it can be compared, written in a cursor and read back exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Distance {
    /// Its length.
    pub millimetres: i64,
}

impl Distance {
    pub(crate) fn of_metres(metres: f64) -> Self {
        Self { millimetres: (metres * 1000.0 + 0.5) as i64 }
    }

    /// Its length.
    pub fn metres(self) -> f64 {
        self.millimetres as f64 / 1000.0
    }
}

/// A point to measure from.
#[derive(Clone, Debug, PartialEq)]
pub struct Origin {
    at: Coord,
    in_space: Vector,
    /// The sine and cosine of its longitude, and those of its latitude.
    turns: [(f64, f64); 2],
    /// The fewest metres that a degree of longitude has nearby. None near a pole, where no flat map will do.
    metres_east: Option<f64>,
}

impl Origin {
    /// Prepares a point. A longitude beyond ±180 wraps round.
    pub fn new(at: Coord) -> Self {
        let at = Coord { x: wrap_longitude(at.x), y: at.y };
        let turns = [at.x, at.y].map(|degrees| degrees.to_radians().sin_cos());
        let (sine, cosine) = turns[1];
        let least_cosine = cosine * (1.0 - NEARBY * NEARBY) - sine.abs() * NEARBY;
        let metres_east = (least_cosine > 0.1).then_some(0.999 * METRES_NORTH * least_cosine);
        Self { at, in_space: in_space(turns), turns, metres_east }
    }

    /// Its longitude and latitude.
    pub fn at(&self) -> Coord {
        self.at
    }

    /// The distance to the nearest point of the geometry, which is 0 inside an area. There may be no
    /// answer if that is more than `horizon` metres, and there is none for an empty geometry.
    pub(crate) fn distance_to(&self, geometry: &Geometry, horizon: f64) -> Option<Distance> {
        let mut least = f64::INFINITY;
        let mut has_area = false;
        for part in geometry.parts() {
            match part {
                Part::Point(at) => least = least.min(self.metres_to(at)),
                Part::Line(path) => self.approach_path(path, horizon, &mut least),
                Part::Polygon(rings) => {
                    has_area = true;
                    rings.for_each(|ring| self.approach_path(ring, horizon, &mut least));
                }
            }
        }
        if has_area && geometry.intersects(&BBox::at(self.at)) {
            least = 0.0;
        }
        (least <= horizon).then_some(Distance::of_metres(least))
    }

    /// Metres that no point of the box is nearer than. Nearby it is about 1% short, and takes no trigonometry.
    #[inline]
    pub fn least_distance_to(&self, bbox: &BBox) -> f64 {
        let Coord { x, y } = self.at;
        let latitudes = greatest(greatest(bbox.south - y, y - bbox.north), 0.0);
        let direct = greatest(greatest(bbox.west - x, x - bbox.east), 0.0);
        let longitudes = greatest(least(direct, 360.0 - direct - (bbox.east - bbox.west)), 0.0);
        let flat = self
            .metres_east
            .map(|east| ((latitudes * 0.999 * METRES_NORTH).powi(2) + (longitudes * east).powi(2)).sqrt());
        flat.filter(|flat| *flat < NEARBY * MIN_RADIUS).unwrap_or_else(|| {
            let least_cosine = bbox.north.max(-bbox.south).min(90.0).to_radians().cos();
            let cosines = self.turns[1].1 * least_cosine;
            let sine =
                (haversine(latitudes.to_radians()) + cosines * haversine(longitudes.to_radians())).sqrt();
            2.0 * MIN_RADIUS * sine.min(1.0).asin()
        })
    }

    /// Metres that no point of the box is nearer than, and metres that none is farther than. From afar they
    /// are as close together as the box is small, which costs a geodesic.
    pub fn distance_bounds(&self, bbox: &BBox) -> (f64, f64) {
        let BBox { west, south, east, north } = *bbox;
        let centre = Coord { x: west.midpoint(east), y: south.midpoint(north) };
        if !BBox::WORLD.covers(bbox) {
            return (self.least_distance_to(bbox), f64::INFINITY);
        }
        // No line from the centre that is straight in degrees is longer.
        let greatest_cosine = 0.0_f64.clamp(south, north).to_radians().cos();
        let degrees = ((east - west) * greatest_cosine).hypot(north - south) / 2.0;
        let reach = MAX_RADIUS * degrees.to_radians() + 0.001;
        let to_centre = self.metres_to(centre);
        (self.least_distance_to(bbox).max(to_centre - reach), to_centre + reach)
    }

    /// A region that holds every point within `metres`, as `strips` bands of latitude.
    pub fn circle(&self, metres: f64, strips: u32) -> Region {
        // With room for the rounding of distances.
        let angle = ((metres + 0.001) / MIN_RADIUS).min(PI);
        let south = (self.at.y - angle.to_degrees()).max(-90.0);
        let north = (self.at.y + angle.to_degrees()).min(90.0);
        let edge = |strip: u32| {
            if strip == strips {
                north
            } else {
                south + (north - south) * f64::from(strip) / f64::from(strips)
            }
        };
        let mut boxes = Vec::new();
        for (south, north) in (0..strips).map(|strip| (edge(strip), edge(strip + 1))) {
            let latitudes = (south - self.at.y).max(self.at.y - north).max(0.0).to_radians();
            let cosines = self.turns[1].1 * north.max(-south).to_radians().cos();
            let sine = ((haversine(angle) - haversine(latitudes)).max(0.0) / cosines).sqrt();
            let longitudes = if sine < 1.0 { 2.0 * sine.asin().to_degrees() } else { 180.0 };
            if let Ok(Region::Boxes(band)) =
                Region::from_edges(self.at.x - longitudes, south, self.at.x + longitudes, north)
            {
                boxes.extend(band);
            }
        }
        Region::Boxes(boxes)
    }

    fn approach_path(&self, path: Path, horizon: f64, least: &mut f64) {
        for (a, b) in path.segments() {
            self.approach_edge(a, b, horizon, least);
        }
    }

    /// Lowers `least` to the distance of the edge, if that is less.
    fn approach_edge(&self, a: Coord, b: Coord, horizon: f64, least: &mut f64) {
        let bounds = BBox::at(a).union(BBox::at(b));
        // What lies outside the world is damaged data, and halving it might never end.
        if self.least_distance_to(&bounds) > least.min(horizon)
            || !BBox::new(-360.0, -91.0, 360.0, 91.0).covers(&bounds)
        {
            return;
        }
        // An area round a pole has an edge along it, whose points are all the same place.
        if a.y.abs() == 90.0 && a.y == b.y {
            *least = least.min(self.metres_to(a));
            return;
        }
        // Seen from afar, a longer piece is straight enough.
        let straight = STRAIGHT_PIECE.max(self.least_distance_to(&bounds) / 1e7);
        // Near a pole a parallel is a small circle, so more degrees of it stray no farther from their chord.
        let latitude = a.y.abs().min(b.y.abs());
        let shrink = if latitude > POLAR_LATITUDE { latitude.to_radians().cos().abs().sqrt() } else { 1.0 };
        if (shrink * (a.x - b.x).abs()).max((a.y - b.y).abs()) > straight {
            let middle = (a + b) / 2.0;
            let [nearer, farther] =
                if self.least_distance_to(&BBox::at(a)) < self.least_distance_to(&BBox::at(b)) {
                    [a, b]
                } else {
                    [b, a]
                };
            self.approach_edge(nearer, middle, horizon, least);
            return self.approach_edge(middle, farther, horizon, least);
        }
        // Always from the same end, so that the result does not depend on the way here.
        let (a, b) = if (a.x, a.y) < (b.x, b.y) { (a, b) } else { (b, a) };
        let start = self.in_space(a);
        let along = minus(self.in_space(b), start);
        let towards = minus(self.in_space, start);
        let foot = match dot(along, towards) / dot(along, along) {
            share if share >= 1.0 => b,
            share if share > 0.0 => a + (b - a) * share,
            _ => a,
        };
        *least = least.min(self.metres_to(foot));
    }

    /// The distance to a point, before it is rounded.
    pub fn metres_to(&self, at: Coord) -> f64 {
        let apart = minus(self.in_space(at), self.in_space);
        match dot(apart, apart).sqrt() {
            chord if chord < SHORT_CHORD => chord * (1.0 + (chord / EQUATORIAL_RADIUS).powi(2) / 24.0),
            _ => Geodesic.distance(Point(self.at), Point(at)),
        }
    }

    fn in_space(&self, at: Coord) -> Vector {
        let turn = |degrees: f64, from: f64, (sine, cosine): (f64, f64)| {
            let step = (degrees - from).to_radians();
            if step.abs() > NEARBY {
                return degrees.to_radians().sin_cos();
            }
            let square = step * step;
            let sin_step = step * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0)));
            let fall = square * (0.5 - square * (1.0 / 24.0 - square * (1.0 / 720.0)));
            (sine + (cosine * sin_step - sine * fall), cosine - (sine * sin_step + cosine * fall))
        };
        in_space([turn(at.x, self.at.x, self.turns[0]), turn(at.y, self.at.y, self.turns[1])])
    }
}

fn haversine(radians: f64) -> f64 {
    (radians / 2.0).sin().powi(2)
}

/// Earth-centred coordinates in metres, from the sines and cosines of a longitude and a latitude.
fn in_space(turns: [(f64, f64); 2]) -> Vector {
    on_ellipsoid(normal(turns))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A point anywhere, the poles and 180° more often than by chance, and one from a metre to a world away.
    fn pair(random: &mut fastrand::Rng) -> (Coord, Coord) {
        let mut signed = |reach: f64| (random.f64() * 2.0 - 1.0) * reach;
        let from = Coord { x: signed(200.0).clamp(-180.0, 180.0), y: signed(100.0).clamp(-90.0, 90.0) };
        let reach = 10_f64.powf(signed(3.7) - 1.4);
        let x = (from.x + signed(reach) + 540.0) % 360.0 - 180.0;
        (from, Coord { x, y: (from.y + signed(reach)).clamp(-90.0, 90.0) })
    }

    #[test]
    fn distances_bounds_and_circles_agree_with_geographiclib() {
        let random = &mut fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let (from, to) = pair(random);
            let origin = Origin::new(from);
            let expected = Geodesic.distance(Point(from), Point(to));
            let found = origin.distance_to(&Geometry::point(to), f64::INFINITY).unwrap().metres();
            assert!((found - expected).abs() < 0.001, "{from:?} {to:?}");
            let around = BBox::at(to).union(BBox::at(pair(random).1));
            for bbox in [BBox::at(to), around] {
                assert!(origin.least_distance_to(&bbox) <= expected + 1e-6, "{from:?} {bbox:?}");
                let (least, greatest) = origin.distance_bounds(&bbox);
                assert!(least <= expected + 1e-6 && expected <= greatest, "{from:?} {bbox:?}");
            }
            for strips in [1, 8] {
                let Region::Boxes(boxes) = origin.circle(found, strips) else { panic!("no boxes") };
                assert!(boxes.iter().any(|bbox| bbox.covers(&BBox::at(to))), "{from:?} {to:?} {boxes:?}");
            }
        }
    }

    #[test]
    fn a_long_edge_follows_its_parallel_and_not_a_great_circle() {
        let border = Geometry::from_geo(&geo::wkt!(LINESTRING(-123. 49., -95. 49.)).into());
        let found = Origin::new(Coord { x: -110.0, y: 49.1 }).distance_to(&border, f64::INFINITY).unwrap();
        let due_south = Geodesic.distance(Point::new(-110.0, 49.1), Point::new(-110.0, 49.0));
        assert!((found.metres() - due_south).abs() < 0.001, "{found:?}");
    }
}
