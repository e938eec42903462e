//! The flat map on which foci are compared and moved.

use quadrat_model::BBox;

use crate::NodeId;

pub(super) type Point = [f64; 2];

/// Degrees, with longitude shrunk as it is in the middle of the data.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    pub(super) shrink: f64,
    /// Where nearly all of the data is.
    pub(super) extent: BBox,
}

impl Plane {
    pub(super) fn of(density: &[Point]) -> Self {
        let extent = BBox::of_most(density).unwrap_or(BBox::WORLD);
        Self { shrink: extent.south.midpoint(extent.north).to_radians().cos().max(0.01), extent }
    }

    pub(super) fn distance(&self, a: Point, b: Point) -> f64 {
        (((a[0] - b[0]) * self.shrink).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
    }

    pub(super) fn nearest(
        &self,
        foci: impl IntoIterator<Item = (NodeId, Point)>,
        to: Point,
    ) -> Option<NodeId> {
        let measured = foci.into_iter().map(|(node, focus)| (self.distance(focus, to), node));
        measured.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, node)| node)
    }

    /// The point at these shares of the extent's width and height.
    pub(super) fn at(&self, [x, y]: [f64; 2]) -> Point {
        let BBox { west, south, east, north } = self.extent;
        [west + x * (east - west), south + y * (north - south)]
    }
}

/// The point at `share` of the way.
pub(super) fn towards(from: Point, to: Point, share: f64) -> Point {
    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share)
}
