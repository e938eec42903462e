//! Finds the point of a route that is nearest to a geometry.

use std::ops::ControlFlow;

use geo::Coord;
use rstar::AABB;

use super::Route;
use crate::distance::{MAX_RADIUS, STRAIGHT_PIECE};
use crate::geometry::Part;
use crate::space::{Vector, cross, dot, minus, normal_at, on_ellipsoid};
use crate::{BBox, Distance, Geometry};

/// In metres. Chords lie a little below the ground, so what is nearer than this touches the route.
const TOUCHING: f64 = 0.005;

/// A larger cube may hold thousands of pieces, so then the nearest are visited first, and soon rule out the rest.
const MAX_CUBE_METRES: f64 = 250.0;

/// Where something lies beside a route. The least is the nearest, and of equally near ones the earliest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// From the route.
    pub distance: Distance,
    /// From the route's start to its point that is nearest.
    pub along: Distance,
}

/// The nearest position so far.
struct Approach<'a> {
    route: &'a Route,
    radius: f64,
    nearest: Option<Position>,
}

impl Route {
    /// There is none if the geometry is farther away than `radius` metres.
    pub fn locate(&self, geometry: &Geometry, radius: f64) -> Option<Position> {
        let mut approach = Approach { route: self, radius, nearest: None };
        let mut has_area = false;
        for part in geometry.parts() {
            match part {
                Part::Point(at) => approach.point(at),
                Part::Line(path) => path.segments().for_each(|(a, b)| approach.edge(a, b)),
                Part::Polygon(rings) => {
                    has_area = true;
                    rings.flat_map(|ring| ring.segments()).for_each(|(a, b)| approach.edge(a, b));
                }
            }
        }
        if has_area && geometry.intersects(&BBox::at(self.vertices[0].at)) {
            approach.note(0.0, 0.0);
        }
        approach.nearest.filter(|position| position.distance.metres() <= radius)
    }
}

impl Approach<'_> {
    /// What is farther than this many metres cannot change the outcome.
    fn horizon(&self) -> f64 {
        self.nearest.map_or(self.radius, |nearest| nearest.distance.metres().min(self.radius))
            + 2.0 * TOUCHING
    }

    fn note(&mut self, metres: f64, along: f64) {
        let distance = Distance::of_metres(if metres < TOUCHING { 0.0 } else { metres });
        let position = Position { distance, along: Distance::of_metres(along) };
        self.nearest = Some(self.nearest.map_or(position, |nearest| nearest.min(position)));
    }

    fn point(&mut self, at: Coord) {
        let at = on_ellipsoid(normal_at(at));
        self.for_pieces_near(at, 0.0, |approach, piece| approach.point_to_piece(at, piece));
    }

    /// An edge is straight in degrees, so it is halved until it is straight in space too.
    fn edge(&mut self, a: Coord, b: Coord) {
        // What lies outside the world is damaged data, and halving it might never end.
        if !BBox::new(-360.0, -91.0, 360.0, 91.0).covers(&BBox::at(a).union(BBox::at(b))) {
            return;
        }
        let middle = (a + b) / 2.0;
        let centre = on_ellipsoid(normal_at(middle));
        let reach = MAX_RADIUS * (a.x - b.x).hypot(a.y - b.y).to_radians() / 2.0;
        if (a.x - b.x).abs().max((a.y - b.y).abs()) <= STRAIGHT_PIECE {
            let mut ends = None;
            self.for_pieces_near(centre, reach, |approach, piece| {
                let ends = *ends.get_or_insert_with(|| [a, b].map(|at| on_ellipsoid(normal_at(at))));
                approach.chord_to_piece(ends, piece);
            });
        } else if self.route.pieces.locate_in_envelope_intersecting(self.cube(centre, reach)).next().is_some()
        {
            self.edge(a, middle);
            self.edge(middle, b);
        }
    }

    fn cube(&self, centre: Vector, reach: f64) -> AABB<Vector> {
        let half = self.horizon() + reach;
        AABB::from_corners(centre.map(|it| it - half), centre.map(|it| it + half))
    }

    /// Visits the pieces that may be within the horizon of something that is within `reach` of `centre`.
    fn for_pieces_near(&mut self, centre: Vector, reach: f64, mut visit: impl FnMut(&mut Self, usize)) {
        let pieces = &self.route.pieces;
        if self.horizon() <= MAX_CUBE_METRES {
            _ = pieces.locate_in_envelope_intersecting_int(self.cube(centre, reach), |piece| {
                visit(self, piece.data as usize);
                ControlFlow::<()>::Continue(())
            });
            return;
        }
        for (piece, squared) in pieces.nearest_neighbor_iter_with_distance_2(centre) {
            if squared.sqrt() > self.horizon() + reach {
                return;
            }
            visit(self, piece.data as usize);
        }
    }

    fn point_to_piece(&mut self, at: Vector, piece: usize) {
        let [start, end] = [piece, piece + 1].map(|index| &self.route.vertices[index]);
        let (share, metres) = foot(at, start.in_space, end.in_space);
        if metres <= self.horizon() {
            self.note(metres, start.along + share * (end.along - start.along));
        }
    }

    /// Two chords either cross, or are nearest at an end of one.
    fn chord_to_piece(&mut self, [a, b]: [Vector; 2], piece: usize) {
        let [start, end] = [piece, piece + 1].map(|index| &self.route.vertices[index]);
        self.point_to_piece(a, piece);
        self.point_to_piece(b, piece);
        for vertex in [start, end] {
            self.note(foot(vertex.in_space, a, b).1, vertex.along);
        }
        let [side_of_start, side_of_end] = [start, end].map(|vertex| side(a, b, vertex.in_space));
        let [side_of_a, side_of_b] = [a, b].map(|at| side(start.in_space, end.in_space, at));
        if side_of_start * side_of_end < 0.0 && side_of_a * side_of_b < 0.0 {
            let share = side_of_start / (side_of_start - side_of_end);
            let (from, to) = (start.in_space, end.in_space);
            let crossing = [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis]));
            // Measured, since rounding decides the sides of chords that are in line.
            self.note(foot(crossing, a, b).1, start.along + share * (end.along - start.along));
        }
    }
}

/// The share of the chord from `a` to `b` at which it is nearest to a point, and the metres between them.
fn foot(at: Vector, a: Vector, b: Vector) -> (f64, f64) {
    let (chord, towards) = (minus(b, a), minus(at, a));
    let length_squared = dot(chord, chord);
    let share =
        if length_squared > 0.0 { (dot(chord, towards) / length_squared).clamp(0.0, 1.0) } else { 0.0 };
    let apart = minus(towards, chord.map(|it| it * share));
    (share, dot(apart, apart).sqrt())
}

/// Positive if a point is left of the way from `a` to `b`.
fn side(a: Vector, b: Vector, at: Vector) -> f64 {
    dot(cross(a, minus(b, a)), minus(at, a))
}
