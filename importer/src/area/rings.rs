//! Joins edges into rings, and rings into polygons, in the one way that simple features allow: no
//! ring touches itself, and no holes cut a polygon in two.

use foldhash::{HashMap, HashMapExt};
use geo::{LineString, MultiPolygon, Polygon};

use super::sweep::Edge;
use crate::location::Location;

/// The polygons that the edges bound. The edges are in the order of the sweep.
pub(super) fn polygons(edges: &[Edge]) -> Option<MultiPolygon> {
    let mut rings = rings(edges)?;
    rings.sort_unstable_by_key(|ring| ring[0]);
    let mut polygons: Vec<Polygon> = Vec::new();
    let mut polygon_of = vec![None; edges.len()];
    for ring in rings {
        let first = edges[ring[0]];
        let vertices = std::iter::once(first.from).chain(ring.iter().map(|edge| edges[*edge].to));
        let line: LineString = vertices.map(Location::degrees).collect();
        // A ring's first edge is on its underside, so it runs east only if the ring is a shell.
        // Just below a hole is the polygon that it is in, whose edge there the sweep met earlier.
        let polygon = if first.from < first.to {
            polygons.push(Polygon::new(line, Vec::new()));
            polygons.len() - 1
        } else {
            let polygon: usize = polygon_of[first.below?]?;
            polygons[polygon].interiors_push(line);
            polygon
        };
        for edge in ring {
            polygon_of[edge] = Some(polygon);
        }
    }
    Some(MultiPolygon(polygons))
}

/// Walks round each piece of the inside, and cuts off a ring whenever the walk meets itself.
/// A ring lists the indexes of its edges, from the least.
fn rings(edges: &[Edge]) -> Option<Vec<Vec<usize>>> {
    let mut exits: Vec<(Location, usize)> =
        edges.iter().enumerate().map(|(index, edge)| (edge.from, index)).collect();
    exits.sort_unstable();
    let mut walked = vec![false; edges.len()];
    let mut rings = Vec::new();
    for first in 0..edges.len() {
        let mut walk = Vec::new();
        // The length that the walk had when it left each vertex that has several exits.
        let mut junctions: HashMap<Location, usize> = HashMap::new();
        let mut edge = first;
        while !std::mem::replace(&mut walked[edge], true) {
            walk.push(edge);
            let Edge { from, to: vertex, .. } = edges[edge];
            let onward = &exits[exits.partition_point(|exit| exit.0 < vertex)..];
            let onward = &onward[..onward.iter().take_while(|exit| exit.0 == vertex).count()];
            if vertex == edges[first].from {
                rings.push(std::mem::take(&mut walk));
            } else if onward.len() > 1 {
                let left_at = *junctions.entry(vertex).or_insert(walk.len());
                if left_at < walk.len() {
                    rings.push(walk.split_off(left_at));
                }
            }
            let sharper = |a: usize, b: usize| {
                if turns_sharper(from, vertex, edges[a].to, edges[b].to) { a } else { b }
            };
            edge = onward.iter().map(|exit| exit.1).reduce(sharper)?;
        }
    }
    for ring in &mut rings {
        let least = (0..ring.len()).min_by_key(|position| ring[*position])?;
        ring.rotate_left(least);
    }
    Some(rings)
}

/// Whether, coming from `from` to `vertex`, going on to `a` turns further left than going on to `b`.
fn turns_sharper(from: Location, vertex: Location, a: Location, b: Location) -> bool {
    match (from.side(vertex, a) > 0, from.side(vertex, b) > 0) {
        (true, false) => true,
        (false, true) => false,
        _ => vertex.side(b, a) > 0,
    }
}
