//! An index of a shape's segments, and the exact tests on them.

use std::ops::ControlFlow;

use geo::Coord;
use geo::kernels::{Kernel, Orientation, RobustKernel};
use rstar::primitives::Line;
use rstar::{AABB, RTree};

use crate::Geometry;
use crate::geometry::Part;

/// A point is a segment without length.
#[derive(Clone, Debug)]
pub(super) struct Edges(RTree<Line<[f64; 2]>>);

impl Edges {
    pub(super) fn of(geometry: &Geometry) -> Self {
        let mut segments = Vec::new();
        for part in geometry.parts() {
            match part {
                Part::Point(at) => segments.push((at, at)),
                Part::Line(path) => segments.extend(path.segments()),
                Part::Polygon(rings) => segments.extend(rings.flat_map(|ring| ring.segments())),
            }
        }
        Self(RTree::bulk_load(segments.into_iter().map(|(a, b)| Line::new(a.into(), b.into())).collect()))
    }

    /// Whether any shares a point with the segment from `a` to `b`.
    pub(super) fn meet(&self, a: Coord, b: Coord) -> bool {
        // Two segments whose boxes overlap meet unless one is wholly to one side of the other.
        let is_beside = |a, b, c, d| {
            let side = RobustKernel::orient2d(a, b, c);
            side != Orientation::Collinear && side == RobustKernel::orient2d(a, b, d)
        };
        self.any_near(a, b, |c, d| !is_beside(c, d, a, b) && (a == b || !is_beside(a, b, c, d)))
    }

    /// Whether they, as rings, surround a point or pass through it.
    pub(super) fn cover(&self, at: Coord) -> bool {
        let mut is_inside = false;
        let is_on_an_edge = self.any_near(at, Coord { x: f64::MAX, y: at.y }, |a, b| {
            is_inside ^= passes_east_of(a, b, at);
            a.x.min(b.x) <= at.x && RobustKernel::orient2d(a, b, at) == Orientation::Collinear
        });
        is_on_an_edge || is_inside
    }

    /// Whether they, as rings, surround a point that is on none of them.
    pub(super) fn surround(&self, at: Coord) -> bool {
        let mut is_inside = false;
        self.any_near(at, Coord { x: f64::MAX, y: at.y }, |a, b| {
            is_inside ^= passes_east_of(a, b, at);
            false
        });
        is_inside
    }

    fn any_near(&self, a: Coord, b: Coord, mut test: impl FnMut(Coord, Coord) -> bool) -> bool {
        let visit = |edge: &Line<[f64; 2]>| {
            if test(edge.from.into(), edge.to.into()) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        self.0.locate_in_envelope_intersecting_int(AABB::from_corners(a.into(), b.into()), visit).is_break()
    }
}

/// Whether the segments of a ring surround a point that is on none of them.
pub(super) fn surrounds(segments: impl Iterator<Item = (Coord, Coord)>, at: Coord) -> bool {
    segments.fold(false, |is_inside, (a, b)| is_inside ^ passes_east_of(a, b, at))
}

fn passes_east_of(a: Coord, b: Coord, at: Coord) -> bool {
    (a.y > at.y) != (b.y > at.y)
        && (RobustKernel::orient2d(a, b, at) == Orientation::CounterClockwise) == (b.y > a.y)
}
