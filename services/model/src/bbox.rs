//! Boxes in degrees, and the regions that queries make of them.

use geo::Coord;

use crate::Feature;

/// A closed box with `west <= east` and `south <= north`. It never crosses 180°; a [`Region`] can.
///
/// ```
/// use quadrat_model::{BBox, Region};
///
/// let west = BBox::new(177.0, -19.0, 180.0, -16.0);
/// let east = BBox::new(-180.0, -19.0, -178.0, -16.0);
/// assert!(BBox::WORLD.covers(&west));
/// assert!(!west.intersects(&east));
///
/// let fiji = Region::from_edges(177.0, -19.0, -178.0, -16.0);
/// assert_eq!(fiji, Ok(Region::Boxes(vec![west, east])));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BBox {
    /// The least longitude.
    pub west: f64,
    /// The least latitude.
    pub south: f64,
    /// The greatest longitude.
    pub east: f64,
    /// The greatest latitude.
    pub north: f64,
}

impl BBox {
    /// Every valid coordinate.
    pub const WORLD: Self = Self::new(-180.0, -90.0, 180.0, 90.0);

    /// A box from its edges, which must be in order.
    pub const fn new(west: f64, south: f64, east: f64, north: f64) -> Self {
        Self { west, south, east, north }
    }

    /// The box that holds one point.
    pub const fn at(point: Coord) -> Self {
        Self::new(point.x, point.y, point.x, point.y)
    }

    /// The box that holds all but the outermost half a percent of the points on each side, so that a
    /// ferry line's far end does not stretch it.
    pub fn of_most(points: &[[f64; 2]]) -> Option<Self> {
        let range = |axis: usize| {
            let mut values: Vec<f64> = points.iter().map(|point| point[axis]).collect();
            values.sort_by(f64::total_cmp);
            let outliers = values.len() / 200;
            Some((*values.get(outliers)?, values[values.len() - 1 - outliers]))
        };
        range(0).zip(range(1)).map(|(x, y)| Self::new(x.0, y.0, x.1, y.1))
    }

    /// The smallest box that holds both.
    #[must_use]
    pub fn union(self, other: Self) -> Self {
        Self::new(
            self.west.min(other.west),
            self.south.min(other.south),
            self.east.max(other.east),
            self.north.max(other.north),
        )
    }

    /// The points that the boxes share, if there are any.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        self.intersects(other).then(|| {
            Self::new(
                self.west.max(other.west),
                self.south.max(other.south),
                self.east.min(other.east),
                self.north.min(other.north),
            )
        })
    }

    /// Whether the boxes share a point.
    pub fn intersects(&self, other: &Self) -> bool {
        (self.west <= other.east)
            & (other.west <= self.east)
            & (self.south <= other.north)
            & (other.south <= self.north)
    }

    /// Whether no point of `other` is outside this box.
    pub fn covers(&self, other: &Self) -> bool {
        (self.west <= other.west)
            & (other.east <= self.east)
            & (self.south <= other.south)
            & (other.north <= self.north)
    }

    /// The corners, anticlockwise from the south-west.
    pub fn corners(&self) -> [Coord; 4] {
        let Self { west, south, east, north } = *self;
        [(west, south), (east, south), (east, north), (west, north)].map(Coord::from)
    }

    /// West, south, east and north.
    pub fn to_array(self) -> [f64; 4] {
        [self.west, self.south, self.east, self.north]
    }
}

/// Where a query looks.
#[derive(Clone, Debug, PartialEq)]
pub enum Region {
    /// No restriction. Features without a geometry match too.
    Everywhere,
    /// Features that intersect any of these boxes, which lie within [`BBox::WORLD`].
    Boxes(Vec<BBox>),
}

/// Why four numbers are not a box.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BoxError {
    /// The latitudes are in the wrong order.
    #[error("its south edge ({0}) is north of its north edge ({1})")]
    UpsideDown(f64, f64),
    /// Both latitudes are past the same pole.
    #[error("its latitudes ({0} to {1}) are beyond a pole; check the order of the axes")]
    BeyondPole(f64, f64),
}

impl Region {
    /// Whether the feature is in the region.
    pub fn meets(&self, feature: &Feature) -> bool {
        match self {
            Self::Everywhere => true,
            Self::Boxes(boxes) => boxes.iter().any(|bbox| feature.intersects(bbox)),
        }
    }

    /// The parts of some boxes that are in the region.
    pub fn clip(&self, boxes: &[BBox]) -> Vec<BBox> {
        let Self::Boxes(own) = self else { return boxes.to_vec() };
        boxes.iter().flat_map(|bbox| own.iter().filter_map(|own| own.intersection(bbox))).collect()
    }

    /// The region of a box as clients send it. `west > east` crosses 180°, longitudes beyond ±180
    /// wrap round, and latitudes stop at the poles.
    pub fn from_edges(west: f64, south: f64, east: f64, north: f64) -> Result<Self, BoxError> {
        if south > 90.0 && north > 90.0 || south < -90.0 && north < -90.0 {
            return Err(BoxError::BeyondPole(south, north));
        }
        if south > north {
            return Err(BoxError::UpsideDown(south, north));
        }
        let span = |west: f64, east: f64| BBox::new(west, south.max(-90.0), east, north.min(90.0));
        if east - west >= 360.0 {
            return Ok(Self::Boxes(vec![span(-180.0, 180.0)]));
        }
        let (west, east) = (wrap_longitude(west), wrap_longitude(east));
        Ok(Self::Boxes(if west <= east {
            vec![span(west, east)]
        } else {
            vec![span(west, 180.0), span(-180.0, east)]
        }))
    }
}

/// A plain comparison, since `min` and `max` cost extra for the sake of NaN.
#[inline]
pub(crate) fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
pub(crate) fn greatest(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub(crate) fn wrap_longitude(degrees: f64) -> f64 {
    if degrees.abs() <= 180.0 { degrees } else { degrees - 360.0 * (degrees / 360.0).round() }
        .clamp(-180.0, 180.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(edges: [f64; 4], expected: &[[f64; 4]]) {
        let Ok(Region::Boxes(boxes)) = Region::from_edges(edges[0], edges[1], edges[2], edges[3]) else {
            panic!("{edges:?} was refused")
        };
        assert_eq!(boxes.into_iter().map(BBox::to_array).collect::<Vec<_>>(), expected);
    }

    #[test]
    fn a_box_across_the_antimeridian_has_two_halves_however_it_is_spelt() {
        let halves = [[170.0, -10.0, 180.0, 10.0], [-180.0, -10.0, -170.0, 10.0]];
        check([170.0, -10.0, -170.0, 10.0], &halves);
        check([170.0, -10.0, 190.0, 10.0], &halves);
        check([-190.0, -10.0, -170.0, 10.0], &halves);
    }

    #[test]
    fn a_web_map_may_show_the_world_again_or_many_times() {
        check([370.0, 1.0, 371.0, 2.0], &[[10.0, 1.0, 11.0, 2.0]]);
        check([-400.0, -95.0, 400.0, 95.0], &[[-180.0, -90.0, 180.0, 90.0]]);
    }

    #[test]
    fn swapped_axes_and_edges_are_refused() {
        assert_eq!(Region::from_edges(49.0, -124.0, 50.0, -123.0), Err(BoxError::BeyondPole(-124.0, -123.0)));
        assert_eq!(Region::from_edges(0.0, 2.0, 1.0, 1.0), Err(BoxError::UpsideDown(2.0, 1.0)));
    }
}
