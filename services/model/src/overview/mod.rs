//! What a map shows of more features than it has room for: points as clusters, and the most important of the rest.

mod importance;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use geo::Coord;
use importance::place_rank;
pub use importance::{PROMINENT_PLACES, importance};

use crate::{Feature, FeatureKey, Geometry};

/// The memory for an overview's lines and areas. The least important are left out to keep to it.
const MAX_SHAPE_BYTES: usize = 12 << 20;

/// A geometry with no more vertices is kept as it is.
const FEW_VERTICES: usize = 200;

/// One with more is coarsened further, up to so many times by twice as much, or it would take all the memory.
const MANY_VERTICES: usize = 30_000;
const MAX_DOUBLINGS: i32 = 9;

/// How much an overview shows.
#[derive(Clone, Debug)]
pub struct Detail {
    /// The edges between the columns of the cells in which points merge, and the two outer ones, rising. A cell has
    /// its lower edges, but not its upper ones. Points outside all cells are left out.
    pub longitudes: Vec<f64>,
    /// The same for the rows.
    pub latitudes: Vec<f64>,
    /// How many features that are no single point it may have.
    pub max_shapes: usize,
    /// By how many degrees those may be simplified.
    pub tolerance: f64,
}

/// It depends only on the features, and not on the order in which they were found.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Overview {
    /// In the order of their cells.
    pub clusters: Vec<PointCluster>,
    /// The most important first, and then by key.
    pub shapes: Vec<Arc<Feature>>,
}

/// The points in one cell.
#[derive(Clone, Debug, PartialEq)]
pub struct PointCluster {
    /// The most prominent place among them, or else the first by key.
    pub leader: Arc<Feature>,
    /// How many there are.
    pub count: u64,
}

/// The least is the most important.
type Rank = (Reverse<i16>, FeatureKey);

/// Makes an overview of any number of features, in bounded memory.
pub struct Thinner<'a> {
    detail: &'a Detail,
    /// By row and column.
    clusters: BTreeMap<[usize; 2], PointCluster>,
    shapes: BTreeMap<Rank, Arc<Feature>>,
    shape_bytes: usize,
    /// The most important shape that has had to go. No lesser one may take its room.
    cutoff: Option<Rank>,
}

impl<'a> Thinner<'a> {
    /// One that has seen nothing.
    pub fn new(detail: &'a Detail) -> Self {
        Self { detail, clusters: BTreeMap::new(), shapes: BTreeMap::new(), shape_bytes: 0, cutoff: None }
    }

    /// Takes in one feature.
    pub fn add(&mut self, feature: &Arc<Feature>) {
        match feature.geometry().map_or(0, Geometry::vertices) {
            0 => {}
            1 => self.add_cluster(PointCluster { leader: Arc::clone(feature), count: 1 }),
            vertices => self.add_shape(feature, vertices),
        }
    }

    /// Takes in points that are known to share a cell.
    pub fn add_cluster(&mut self, new: PointCluster) {
        let position = new.leader.geometry().and_then(|point| point.first_vertex());
        let Some(cell) = position.and_then(|at| self.detail.cell_of(at)) else { return };
        let Some(cluster) = self.clusters.get_mut(&cell) else {
            self.clusters.insert(cell, new);
            return;
        };
        cluster.count += new.count;
        let [held, offered] = [&cluster.leader, &new.leader].map(|it| (place_rank(it.types()), it.key()));
        if offered < held {
            cluster.leader = new.leader;
        }
    }

    fn add_shape(&mut self, feature: &Arc<Feature>, vertices: usize) {
        let Some(bounds) = feature.bounds() else { return };
        let rank = (Reverse(importance(bounds, feature.types())), feature.key().clone());
        if self.cutoff.as_ref().is_some_and(|cutoff| rank > *cutoff) {
            return;
        }
        let kept = match vertices {
            ..=FEW_VERTICES => Arc::clone(feature),
            _ => Arc::new(feature.with_geometry(|geometry| coarsened(geometry, self.detail.tolerance))),
        };
        self.shape_bytes += kept.footprint();
        self.shapes.insert(rank, kept);
        while self.is_overfull()
            && let Some((rank, least)) = self.shapes.pop_last()
        {
            self.shape_bytes -= least.footprint();
            self.cutoff = Some(rank);
        }
    }

    fn is_overfull(&self) -> bool {
        self.shapes.len() > self.detail.max_shapes
            || self.shapes.len() > 1 && self.shape_bytes > MAX_SHAPE_BYTES
    }

    /// What is shown of all that it has taken in.
    pub fn finish(self) -> Overview {
        Overview {
            clusters: self.clusters.into_values().collect(),
            shapes: self.shapes.into_values().collect(),
        }
    }
}

fn coarsened(geometry: &Geometry, tolerance: f64) -> Geometry {
    let mut coarse = geometry.coarsened(tolerance);
    for doublings in 1..=MAX_DOUBLINGS {
        if coarse.vertices() > MANY_VERTICES {
            coarse = coarse.coarsened(tolerance * f64::from(1 << doublings));
        }
    }
    coarse
}

impl Detail {
    fn cell_of(&self, at: Coord) -> Option<[usize; 2]> {
        let index = |edges: &[f64], degrees: f64| {
            Some(edges.partition_point(|edge| *edge <= degrees))
                .filter(|index| (1..edges.len()).contains(index))
        };
        Some([index(&self.latitudes, at.y)?, index(&self.longitudes, at.x)?])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_of_the_features_does_not_matter_even_when_memory_is_short() {
        let random = &mut fastrand::Rng::with_seed(19);
        let mut features: Vec<Arc<Feature>> = (0..400)
            .map(|key| {
                let mut position = || Coord { x: random.f64() * 3.0, y: random.f64() * 2.0 };
                let geometry = match key % 2 {
                    0 => Geometry::point(position()),
                    _ => Geometry::from_geo(&geo::Geometry::LineString(vec![position(), position()].into())),
                };
                let note = format!(r#"{{"note":"{}"}}"#, "x".repeat(random.usize(..200_000)));
                Arc::new(Feature::new(FeatureKey::Number(key), Some(geometry), |text| text.push_str(&note)))
            })
            .collect();
        let edges = vec![0.0, 1.0, 2.0];
        let detail = Detail { longitudes: edges.clone(), latitudes: edges, max_shapes: 150, tolerance: 0.0 };
        let thinned = |features: &[Arc<Feature>]| {
            let mut thinner = Thinner::new(&detail);
            features.iter().for_each(|feature| thinner.add(feature));
            thinner.finish()
        };
        let first = thinned(&features);
        let inside = features.iter().step_by(2).filter(|point| point.bounds().unwrap().west < 2.0).count();
        assert_eq!(first.clusters.iter().map(|cluster| cluster.count).sum::<u64>(), inside as u64);
        assert!((100..150).contains(&first.shapes.len()), "{}", first.shapes.len());
        for _ in 0..20 {
            random.shuffle(&mut features);
            assert!(thinned(&features) == first);
        }
    }
}
