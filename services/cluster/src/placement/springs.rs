//! Foci in a mesh of springs that contract where the load or the data is (Lübbe's thesis, 4.2.1).

use std::collections::BTreeMap;

use super::plane::{Plane, Point, towards};
use super::{Demand, Placement, Survey};
use crate::{NodeId, Time};

/// Steps of relaxation in each round, and how much of the way to its rest a focus goes in one.
/// The gravities change as the foci move, so relaxing fully would overshoot.
const STEPS: usize = 4;
const DAMPING: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub(super) struct Options {
    /// How much of a node's gravity comes from the density of its data, and not from its load.
    pub(super) alpha: f64,
    /// How much either counts against the basic tension of 1.
    pub(super) beta: f64,
}

pub(super) struct Springs {
    options: Options,
    plane: Plane,
    /// In the order of joining, which decides each one's place in the mesh.
    particles: Vec<(NodeId, Point)>,
    /// Features a parcel, in what each node serves.
    densities: BTreeMap<NodeId, f64>,
}

/// The column and row of a particle. The mesh grows along its east and north edges, so nobody's place changes.
fn place_of(index: usize) -> [isize; 2] {
    let shell = index.isqrt();
    let along = index - shell * shell;
    if along < shell { [shell, along] } else { [along - shell, shell] }.map(usize::cast_signed)
}

fn index_at(place: [isize; 2]) -> Option<usize> {
    let (column, row) = (usize::try_from(place[0]).ok()?, usize::try_from(place[1]).ok()?);
    Some(if row < column { column * column + row } else { row * row + row + column })
}

impl Springs {
    pub(super) fn new(options: Options, density: &[Point]) -> Self {
        Self { options, plane: Plane::of(density), particles: Vec::new(), densities: BTreeMap::new() }
    }

    /// Where a place is in an even mesh over the data. Each place without a particle is an anchor there.
    fn anchor(&self, place: [isize; 2], particles: usize) -> Point {
        let side = (particles.saturating_sub(1).isqrt() + 1) as f64;
        self.plane.at(place.map(|step| (step as f64 + 0.5) / side))
    }

    /// 1 + β(αρ + (1 − α)ω), with ρ and ω each against the cluster's mean.
    fn gravities(&self, survey: &Survey) -> Vec<f64> {
        let Options { alpha, beta } = self.options;
        let mean_density = self.densities.values().sum::<f64>() / self.particles.len() as f64;
        let gravity = |(node, _): &(NodeId, Point)| {
            let density = self.densities.get(node).map_or(0.0, |density| density / mean_density.max(1e-9));
            1.0 + beta * (alpha * density + (1.0 - alpha) * survey.nodes[node].load / survey.mean_load())
        };
        self.particles.iter().map(gravity).collect()
    }

    fn relax(&mut self, gravities: &[f64]) {
        for index in 0..self.particles.len() {
            let [column, row] = place_of(index);
            let mut rest = self.particles[index].1;
            let mut stiffness = 0.0;
            for step in [[-1, -1], [0, -1], [1, -1], [-1, 0], [1, 0], [-1, 1], [0, 1], [1, 1]] {
                let place = [column + step[0], row + step[1]];
                let (other, gravity) = match index_at(place).filter(|other| *other < self.particles.len()) {
                    Some(other) => (self.particles[other].1, gravities[other]),
                    None => (self.anchor(place, self.particles.len()), 1.0),
                };
                let spring = gravities[index] + gravity;
                stiffness += spring;
                rest = towards(rest, other, spring / stiffness);
            }
            self.particles[index].1 = towards(self.particles[index].1, rest, DAMPING);
        }
    }
}

impl Placement for Springs {
    fn schedule(&mut self, centre: Point, _: u8) -> Option<NodeId> {
        self.plane.nearest(self.particles.iter().copied(), centre)
    }

    fn focus(&self, node: NodeId) -> Option<Point> {
        self.particles.iter().find(|particle| particle.0 == node).map(|particle| particle.1)
    }

    fn evicts_by_distance(&self) -> bool {
        true
    }

    fn includes(&self, node: NodeId) -> bool {
        self.focus(node).is_some()
    }

    fn observe(&mut self, node: NodeId, demand: Demand, _: Time) {
        for sample in demand.samples {
            let density = self.densities.entry(node).or_insert(sample.features.into());
            *density += (f64::from(sample.features) - *density) / 100.0;
        }
    }

    fn revise(&mut self, survey: &Survey, _: &mut fastrand::Rng) {
        let before = self.particles.len();
        self.densities.retain(|node, _| survey.nodes.contains_key(node));
        // The last to join, whose cache is the least warm, replaces a node that has gone.
        while let Some(gap) = self.particles.iter().rposition(|(node, _)| !survey.nodes.contains_key(node)) {
            let (_, focus) = self.particles.swap_remove(gap);
            if let Some(replacement) = self.particles.get_mut(gap) {
                replacement.1 = focus;
            }
        }
        for node in survey.nodes.keys() {
            if !self.includes(*node) {
                self.particles.push((*node, self.anchor(place_of(self.particles.len()), survey.nodes.len())));
            }
        }
        if !survey.is_idle() {
            let gravities = self.gravities(survey);
            (0..STEPS).for_each(|_| self.relax(&gravities));
        } else if self.particles.len() > before {
            for index in 0..self.particles.len() {
                self.particles[index].1 = self.anchor(place_of(index), self.particles.len());
            }
        }
    }

    fn encode(&self) -> Vec<u8> {
        super::encode(&self.particles)
    }

    fn adopt(&mut self, encoded: &[u8]) -> Result<(), postcard::Error> {
        postcard::from_bytes(encoded).map(|particles| self.particles = particles)
    }
}
