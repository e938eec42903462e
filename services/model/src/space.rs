//! Earth-centred coordinates, in which short lines on the ground are straight.

use geo::Coord;

pub(crate) const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_317;

/// Towards 0° E, 90° E and the north pole.
pub(crate) type Vector = [f64; 3];

/// The direction that is up at a longitude and latitude.
pub(crate) fn normal_at(at: Coord) -> Vector {
    normal([at.x, at.y].map(|degrees| degrees.to_radians().sin_cos()))
}

/// The same from the sines and cosines of the two.
pub(crate) fn normal([(sin_x, cos_x), (sin_y, cos_y)]: [(f64, f64); 2]) -> Vector {
    [cos_y * cos_x, cos_y * sin_x, sin_y]
}

/// The point of the WGS 84 ellipsoid with this normal, in metres.
pub(crate) fn on_ellipsoid([x, y, z]: Vector) -> Vector {
    let radius = EQUATORIAL_RADIUS / (1.0 - ECCENTRICITY_SQUARED * z * z).sqrt();
    [radius * x, radius * y, radius * (1.0 - ECCENTRICITY_SQUARED) * z]
}

pub(crate) fn minus(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

pub(crate) fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}
