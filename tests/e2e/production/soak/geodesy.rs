//! Distances and tiles, worked out without Quadrat's code.

use std::f64::consts::TAU;

use super::town::{Position, degrees};

/// By WGS 84's radii of curvature half way, which within a town is good to a millimetre.
pub(super) fn metres(from: Position, to: Position) -> f64 {
    const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
    let latitude = degrees(from[1].midpoint(to[1])).to_radians();
    let flattened = 1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2);
    let across = 6_378_137.0 / flattened.sqrt();
    let along = across * (1.0 - ECCENTRICITY_SQUARED) / flattened;
    let angle = |axis: usize| degrees(to[axis] - from[axis]).to_radians();
    (across * latitude.cos() * angle(0)).hypot(along * angle(1))
}

/// The column and the row of a position among the tiles of a zoom, with their fractions.
pub(super) fn in_tiles(zoom: u8, [x, y]: Position) -> [f64; 2] {
    let shares = [0.5 + degrees(x) / 360.0, 0.5 - degrees(y).to_radians().tan().asinh() / TAU];
    shares.map(|share| share * f64::from(1_u32 << zoom))
}
