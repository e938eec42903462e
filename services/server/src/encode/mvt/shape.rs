//! What is left of a geometry in a tile: clipped, simplified, on the tile's lattice, and valid there.

use geo::Coord;
use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay};
use i_overlay::core::solver::Solver;
use i_overlay::i_float::int::point::IntPoint;
use quadrat_model::Geometry;
use quadrat_model::geometry::{Part, Path, Rings};

use super::projection::Projection;
use super::simplify::simplify;
use super::{Tile, clip};

/// A vertex is dropped if that moves the line by less than this many units: an eighth of a pixel at 512.
pub(super) const TOLERANCE: f64 = 1.0;

/// Simplifying so few vertices would save nothing.
const FEW_VERTICES: usize = 6;

pub(super) type Vertex = IntPoint<i32>;

/// Only a geometry collection has more than one of these.
#[derive(Default)]
pub(super) struct Shape {
    pub(super) points: Vec<Vertex>,
    pub(super) lines: Vec<Vec<Vertex>>,
    /// Each outer ring, with a positive area, and then its holes. The first vertex is not repeated.
    pub(super) rings: Vec<Vec<Vertex>>,
}

impl Shape {
    pub(super) fn vertices(&self) -> usize {
        self.points.len() + self.lines.iter().chain(&self.rings).map(Vec::len).sum::<usize>()
    }
}

pub(super) struct Shaper {
    projection: Projection,
    /// In units.
    pub(super) tolerance: f64,
    overlay: Overlay<i32>,
    /// Room for simplifying.
    ends: Vec<usize>,
}

impl Shaper {
    pub(super) fn new(tile: Tile) -> Self {
        Self {
            projection: Projection::new(tile),
            ends: Vec::new(),
            tolerance: TOLERANCE,
            overlay: Overlay::new_custom(64, IntOverlayOptions::ogc(), Solver::default()),
        }
    }

    pub(super) fn shape(&mut self, geometry: &Geometry) -> Shape {
        let mut shape = Shape::default();
        for part in geometry.parts() {
            match part {
                Part::Point(at) => {
                    shape
                        .points
                        .extend(Some(self.projection.place(at)).filter(|at| clip::is_inside(*at)).map(snap));
                }
                Part::Line(path) => {
                    let lines = clip::line(self.place(path)).into_iter().map(|line| self.coarsen(&line));
                    shape.lines.extend(lines.filter(|line| line.len() > 1));
                }
                Part::Polygon(rings) => self.add_polygon(rings, &mut shape.rings),
            }
        }
        // Clipping and rounding make rings touch and cross, which the format forbids.
        if !shape.rings.is_empty()
            && let Some(mended) = self.overlay.simplify_shape(&shape.rings, FillRule::NonZero)
        {
            shape.rings = mended.into_iter().flatten().collect();
        }
        shape
    }

    fn add_polygon(&mut self, rings: Rings, kept: &mut Vec<Vec<Vertex>>) {
        for (index, path) in rings.enumerate() {
            let is_outer = index == 0;
            let exact = clip::ring(self.place(path));
            let mut ring = self.coarsen(&exact);
            // Far out, that would flatten the narrower houses, and leave gaps in a street.
            if doubled_area(&ring) == 0 && self.tolerance == TOLERANCE {
                ring = snap_all(&exact);
            }
            ring.pop();
            if ring.len() >= 3 {
                if (doubled_area(&ring) > 0) != is_outer {
                    ring.reverse();
                }
                kept.push(ring);
            } else if is_outer {
                return;
            }
        }
    }

    fn place(&self, path: Path) -> Vec<Coord> {
        let mut line = Vec::with_capacity(path.coords().len());
        let mut last = None;
        for degrees in path.coords() {
            let vertex = (degrees, self.projection.place(degrees));
            match last.replace(vertex) {
                Some(from) => self.follow(from, vertex, &mut line),
                None => line.push(vertex.1),
            }
        }
        line
    }

    /// Adds the way to a vertex, given in degrees and in units. What is straight in degrees, as queries take it,
    /// bends on the map: drawn straight, a long border would run through tiles that it is not selected for.
    fn follow(&self, from: (Coord, Coord), to: (Coord, Coord), line: &mut Vec<Coord>) {
        let rise = (to.1.y - from.1.y).abs();
        let sag = || {
            rise * (to.0.y - from.0.y).abs().to_radians() * self.projection.max_tangent([from.0.y, to.0.y])
                / 8.0
        };
        if rise > TOLERANCE && sag() > TOLERANCE / 4.0 && !clip::stays_outside(from.1, to.1) {
            let degrees = (from.0 + to.0) / 2.0;
            let middle = (degrees, self.projection.place(degrees));
            self.follow(from, middle, line);
            self.follow(middle, to, line);
        } else {
            line.push(to.1);
        }
    }

    fn coarsen(&mut self, line: &[Coord]) -> Vec<Vertex> {
        if line.len() <= FEW_VERTICES {
            return snap_all(line);
        }
        // Far out, most vertices of a long line fall together, and this is the cheaper way to drop them.
        let mut line = line.to_vec();
        line.dedup_by_key(|at| snap(*at));
        let mut vertices = Vec::with_capacity(line.len());
        simplify(&line, self.tolerance, &mut self.ends, |at| vertices.push(snap(at)));
        vertices.dedup();
        vertices
    }
}

fn snap_all(line: &[Coord]) -> Vec<Vertex> {
    let mut vertices: Vec<Vertex> = line.iter().copied().map(snap).collect();
    vertices.dedup();
    vertices
}

/// Halves round away from zero, as by `round`, which is a call to the C library on most processors.
fn snap(Coord { x, y }: Coord) -> Vertex {
    let rounded = |units: f64| (units + 0.5_f64.copysign(units)) as i32;
    Vertex::new(rounded(x), rounded(y))
}

fn doubled_area(ring: &[Vertex]) -> i64 {
    let sides = ring.iter().zip(ring.iter().cycle().skip(1));
    sides.map(|(a, b)| i64::from(a.x) * i64::from(b.y) - i64::from(b.x) * i64::from(a.y)).sum()
}
