//! Places vertices in a tile without a sine and a logarithm for each. A whole tile gains over 20%.

use geo::Coord;

use super::Tile;
use super::matrix::MAX_LATITUDE;

/// Within so many radians of the map from a tile's middle, the series is right to a thousandth of a unit at any zoom.
const SERIES_REACH: f64 = 0.003;

/// Mercator's northing as a Taylor series round the latitude of a tile's middle.
pub(super) struct Projection {
    tile: Tile,
    latitude: f64,
    /// In degrees.
    reach: f64,
    max_tangent: f64,
    /// Units south, by the powers of the degrees north of the middle.
    coefficients: [f64; 5],
}

impl Projection {
    pub(super) fn new(tile: Tile) -> Self {
        let latitude = tile.middle_latitude();
        let (tangent, secant) = (latitude.to_radians().tan(), latitude.to_radians().cos().recip());
        let squared = tangent * tangent;
        let terms = [1.0, tangent / 2.0, (2.0 * squared + 1.0) / 6.0, tangent * (6.0 * squared + 5.0) / 24.0];
        let mut coefficients = [tile.place(Coord { x: 0.0, y: latitude }).y; 5];
        let mut scale = -secant * tile.units_a_radian();
        for (coefficient, term) in coefficients[1..].iter_mut().zip(terms) {
            scale = scale.to_radians();
            *coefficient = scale * term;
        }
        let reach = (SERIES_REACH / secant).to_degrees();
        Self { tile, latitude, reach, max_tangent: (latitude.abs() + reach).to_radians().tan(), coefficients }
    }

    /// As [`Tile::place`].
    pub(super) fn place(&self, degrees: Coord) -> Coord {
        let north = degrees.y - self.latitude;
        if north.abs() > self.reach {
            return self.tile.place(degrees);
        }
        let y = self.coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * north + coefficient);
        Coord { x: self.tile.easting(degrees.x), y }
    }

    /// No less than the tangent of either latitude.
    pub(super) fn max_tangent(&self, latitudes: [f64; 2]) -> f64 {
        if latitudes.iter().all(|latitude| (latitude - self.latitude).abs() <= self.reach) {
            return self.max_tangent;
        }
        latitudes[0].abs().max(latitudes[1].abs()).min(MAX_LATITUDE).to_radians().tan()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_agrees_with_the_formula() {
        let random = &mut fastrand::Rng::with_seed(19);
        for _ in 0..20_000 {
            let zoom = random.u8(..=22);
            let tile = Tile::new(zoom, random.u32(..1 << zoom), 0).unwrap();
            let projection = Projection::new(tile);
            let at = Coord { x: 7.0, y: projection.latitude + (random.f64() * 2.2 - 1.1) * projection.reach };
            let error = projection.place(at) - tile.place(at);
            assert!(error.x == 0.0 && error.y.abs() < 1e-3, "{error:?} at zoom {zoom}");
        }
    }
}
