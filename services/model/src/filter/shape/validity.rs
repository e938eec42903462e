//! Validity as `ST_IsValid` judges it.
//!
//! The `geo` crate's own test compares every pair of segments, and lets holes cut an interior in two.
//! Each fault continues a sentence about the geometry.

use std::collections::{BTreeMap, BTreeSet};

use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use geo::dimensions::Dimensions;
use geo::line_intersection::{LineIntersection, line_intersection};
use geo::{BoundingRect, Contains, Line, LineString, MultiLineString, MultiPolygon, Polygon, Relate};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{RTree, RTreeObject};

use super::pieces::{Pieces, rings};
use crate::Geometry;

type Verdict = Result<(), &'static str>;

const CROSSES_ITSELF: &str = "is not valid: its rings cross, or one touches itself";

pub(super) fn is_valid_and_no_collection(geometry: &Geometry) -> bool {
    match geometry.kind() {
        1 | 4 => true,
        7 => false,
        _ => {
            let pieces = Pieces::of(geometry);
            of_lines(&pieces.lines).and(of_area(&pieces.polygons)).is_ok()
        }
    }
}

pub(super) fn of_lines(lines: &MultiLineString) -> Verdict {
    if lines.iter().any(is_point) { Err("is not valid: a line needs two different points") } else { Ok(()) }
}

pub(super) fn is_point(line: &LineString) -> bool {
    line.lines().all(|segment| segment.start == segment.end)
}

pub(super) fn of_area(area: &MultiPolygon) -> Verdict {
    area.iter().try_for_each(of_polygon)?;
    for (a, b) in near_pairs(area.iter().filter_map(|polygon| Some((polygon.bounding_rect()?, polygon)))) {
        let matrix = a.relate(b);
        if matrix.get(CoordPos::Inside, CoordPos::Inside) != Dimensions::Empty
            || matrix.get(CoordPos::OnBoundary, CoordPos::OnBoundary) == Dimensions::OneDimensional
        {
            return Err("is not valid: its polygons overlap or share an edge");
        }
    }
    Ok(())
}

/// A segment of a ring, and its place there.
#[derive(Clone, Copy)]
struct Side {
    line: Line,
    ring: usize,
    index: usize,
    /// The number of sides in the ring.
    count: usize,
}

fn of_polygon(polygon: &Polygon) -> Verdict {
    let mut sides = Vec::new();
    for (ring, path) in rings(polygon).enumerate() {
        let lines = || path.lines().filter(|line| line.start != line.end);
        let count = lines().count();
        if count < 3 {
            return Err("is not valid: a ring needs three different points");
        }
        sides.extend(lines().enumerate().map(|(index, line)| Side { line, ring, index, count }));
    }
    let mut touches: BTreeMap<[u64; 2], BTreeSet<usize>> = BTreeMap::new();
    for (a, b) in near_pairs(sides.into_iter().map(|side| (side.line.bounding_rect(), side))) {
        match line_intersection(a.line, b.line) {
            None => {}
            Some(LineIntersection::SinglePoint { intersection: at, is_proper: false }) => {
                if a.ring != b.ring {
                    // Adding zero makes -0 and 0 one place.
                    touches
                        .entry([at.x, at.y].map(|x| (x + 0.0).to_bits()))
                        .or_default()
                        .extend([a.ring, b.ring]);
                } else if ![1, a.count - 1].contains(&a.index.abs_diff(b.index)) {
                    return Err(CROSSES_ITSELF);
                }
            }
            Some(_) => return Err(CROSSES_ITSELF),
        }
    }
    if form_a_loop(touches.into_values(), polygon.interiors().len() + 1) {
        return Err("is not valid: its holes cut it in two");
    }
    // Two rings now share one point at most.
    let holes = polygon.interiors().iter().filter_map(|hole| Some((hole.bounding_rect()?, hole)));
    if polygon.interiors().iter().all(|hole| is_inside(hole, polygon.exterior()))
        && !near_pairs(holes).any(|(a, b)| is_inside(a, b) || is_inside(b, a))
    {
        Ok(())
    } else {
        Err("is not valid: a hole is outside it, or in another hole")
    }
}

/// Whether rings, given in the sets that touch at each point, join up in a circle.
fn form_a_loop(touches: impl Iterator<Item = BTreeSet<usize>>, rings: usize) -> bool {
    let mut groups: Vec<usize> = (0..rings).collect();
    for touching in touches {
        let joined: BTreeSet<usize> = touching.iter().map(|ring| groups[*ring]).collect();
        let Some(&first) = joined.first().filter(|_| joined.len() == touching.len()) else { return true };
        groups.iter_mut().filter(|group| joined.contains(group)).for_each(|group| *group = first);
    }
    false
}

fn is_inside(inner: &LineString, outer: &LineString) -> bool {
    let boxes = outer.bounding_rect().zip(inner.bounding_rect());
    let mut places = inner.coords().map(|at| coord_pos_relative_to_ring(*at, outer));
    boxes.is_some_and(|(outer, inner)| outer.contains(&inner))
        && places.find(|place| *place != CoordPos::OnBoundary) == Some(CoordPos::Inside)
}

/// Each pair of items whose boxes intersect, once.
fn near_pairs<T: Copy>(items: impl Iterator<Item = (geo::Rect, T)>) -> impl Iterator<Item = (T, T)> {
    let entries: Vec<GeomWithData<Rectangle<[f64; 2]>, _>> = items
        .enumerate()
        .map(|(index, (rect, item))| {
            GeomWithData::new(Rectangle::from_corners(rect.min().into(), rect.max().into()), (index, item))
        })
        .collect();
    let tree = RTree::bulk_load(entries.clone());
    entries.into_iter().flat_map(move |entry| {
        let (index, item) = entry.data;
        let later =
            tree.locate_in_envelope_intersecting(entry.envelope()).filter(|other| other.data.0 > index);
        later.map(|other| (item, other.data.1)).collect::<Vec<_>>()
    })
}
