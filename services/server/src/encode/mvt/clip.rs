//! Cuts lines and rings off at the edges of a tile's buffer.

use geo::Coord;

use super::matrix::EDGES;

/// One side of the square.
#[derive(Clone, Copy)]
struct Edge {
    is_vertical: bool,
    at: f64,
    /// 1 if greater coordinates are inside, else -1.
    inward: f64,
}

const SIDES: [Edge; 4] = [
    Edge { is_vertical: true, at: EDGES[0], inward: 1.0 },
    Edge { is_vertical: true, at: EDGES[1], inward: -1.0 },
    Edge { is_vertical: false, at: EDGES[0], inward: 1.0 },
    Edge { is_vertical: false, at: EDGES[1], inward: -1.0 },
];

pub(super) fn is_inside(point: Coord) -> bool {
    SIDES.iter().all(|edge| edge.keeps(point))
}

/// Whether both points are beyond the same edge.
pub(super) fn stays_outside(from: Coord, to: Coord) -> bool {
    SIDES.iter().any(|edge| !edge.keeps(from) && !edge.keeps(to))
}

/// The stretches of a line that are inside.
pub(super) fn line(vertices: Vec<Coord>) -> Vec<Vec<Coord>> {
    if vertices.iter().copied().all(is_inside) {
        return vec![vertices];
    }
    let cut = |lines: Vec<Vec<Coord>>, edge: Edge| lines.iter().flat_map(|line| edge.split(line)).collect();
    SIDES.into_iter().fold(vec![vertices], cut)
}

/// A closed ring whose stretches outside run along the edge instead (Sutherland and Hodgman). It winds
/// round the same points inside, but may touch itself.
pub(super) fn ring(vertices: Vec<Coord>) -> Vec<Coord> {
    if vertices.iter().copied().all(is_inside) {
        return vertices;
    }
    SIDES.into_iter().fold(vertices, |ring, edge| {
        let mut ring = edge.split(&ring).concat();
        ring.extend(ring.first().copied());
        ring
    })
}

impl Edge {
    fn depth(self, point: Coord) -> f64 {
        (if self.is_vertical { point.x } else { point.y } - self.at) * self.inward
    }

    fn keeps(self, point: Coord) -> bool {
        self.depth(point) >= 0.0
    }

    fn split(self, line: &[Coord]) -> Vec<Vec<Coord>> {
        let mut stretches = Vec::new();
        let mut stretch = Vec::new();
        stretch.extend(line.first().copied().filter(|first| self.keeps(*first)));
        for (&from, &to) in line.iter().zip(line.iter().skip(1)) {
            if self.keeps(from) != self.keeps(to) {
                stretch.push(from + (to - from) * (self.depth(from) / (self.depth(from) - self.depth(to))));
            }
            if self.keeps(to) {
                stretch.push(to);
            } else if !stretch.is_empty() {
                stretches.push(std::mem::take(&mut stretch));
            }
        }
        stretches.extend((!stretch.is_empty()).then_some(stretch));
        stretches
    }
}
