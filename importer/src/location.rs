//! Positions as OpenStreetMap keeps them: whole numbers, with which geometry is exact.

use geo::Coord;

/// A position on Earth in units of 10⁻⁷ degrees. Locations sort by `x` and then by `y`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Location {
    pub(crate) x: i32,
    pub(crate) y: i32,
}

impl Location {
    /// Stands for a position that is missing. Unlike an `Option`, it takes no room in an index.
    pub(crate) const UNKNOWN: Self = Self { x: i32::MAX, y: i32::MAX };

    /// The location, or [`Self::UNKNOWN`] if it is not on Earth.
    pub(crate) fn new(x: i64, y: i64) -> Self {
        let on_earth = x.unsigned_abs() <= 1_800_000_000 && y.unsigned_abs() <= 900_000_000;
        if on_earth { Self { x: x as i32, y: y as i32 } } else { Self::UNKNOWN }
    }

    pub(crate) fn known(self) -> Option<Self> {
        (self != Self::UNKNOWN).then_some(self)
    }

    /// Divides, since multiplying by 1e-7 would not give the number that has seven decimals.
    pub(crate) fn degrees(self) -> Coord {
        Coord { x: f64::from(self.x) / 1e7, y: f64::from(self.y) / 1e7 }
    }

    /// Twice the area of the triangle: positive if `point` is left of the line from here to `towards`.
    /// It is at most the area of the whole map, which fits.
    pub(crate) fn side(self, towards: Self, point: Self) -> i64 {
        let from_here = |to: Self| (i64::from(to.x) - i64::from(self.x), i64::from(to.y) - i64::from(self.y));
        let line = from_here(towards);
        let point = from_here(point);
        line.0 * point.1 - line.1 * point.0
    }
}
