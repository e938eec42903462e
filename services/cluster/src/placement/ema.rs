//! Scheduling by exponential moving averages of each node's queries (Nam et al.): DEMA, BEMA and MMEMA.
//!
//! The node that takes a query is its scheduler. Schedulers start from the same points, which the
//! steward draws, and then each goes by the queries that it sees.

use std::collections::{BTreeMap, VecDeque};

use super::plane::{Plane, Point, towards};
use super::{Placement, Survey};
use crate::NodeId;

/// A node's load is its number among this many of the latest assignments for each node.
const WINDOW: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Variant {
    /// DEMA: the nearest average.
    Nearest,
    /// BEMA: the least distance times load.
    Balanced,
    /// MMEMA: as DEMA, and the idlest node's average moves towards the query too.
    MovingTheIdlest,
}

struct Server {
    average: Point,
    load: usize,
}

pub(super) struct Ema {
    variant: Variant,
    /// The smoothing factor.
    alpha: f64,
    plane: Plane,
    density: Vec<Point>,
    starts: BTreeMap<NodeId, Point>,
    servers: BTreeMap<NodeId, Server>,
    assigned: VecDeque<NodeId>,
}

impl Ema {
    pub(super) fn new(variant: Variant, alpha: f64, density: Vec<Point>) -> Self {
        let (starts, servers, assigned) = Default::default();
        Self { variant, alpha, plane: Plane::of(&density), density, starts, servers, assigned }
    }

    fn follow_starts(&mut self) {
        self.servers.retain(|node, _| self.starts.contains_key(node));
        self.assigned.retain(|node| self.starts.contains_key(node));
        for (node, start) in &self.starts {
            self.servers.entry(*node).or_insert(Server { average: *start, load: 0 });
        }
    }

    fn least(&mut self, measure: impl Fn(&Server) -> f64) -> Option<(&NodeId, &mut Server)> {
        self.servers.iter_mut().min_by(|a, b| measure(a.1).total_cmp(&measure(b.1)))
    }
}

impl Placement for Ema {
    fn schedule(&mut self, centre: Point, hops: u8) -> Option<NodeId> {
        if hops > 0 {
            return None;
        }
        let plane = self.plane;
        let variant = self.variant;
        let alpha = self.alpha;
        let weight = |server: &Server| if variant == Variant::Balanced { server.load as f64 } else { 1.0 };
        let (&chosen, server) =
            self.least(|server| plane.distance(server.average, centre) * weight(server))?;
        server.average = towards(server.average, centre, alpha);
        server.load += 1;
        self.assigned.push_back(chosen);
        while self.assigned.len() > WINDOW * self.servers.len() {
            let oldest = self.assigned.pop_front()?;
            self.servers.get_mut(&oldest)?.load -= 1;
        }
        if variant == Variant::MovingTheIdlest
            && let Some((_, idlest)) =
                self.least(|server| server.load as f64).filter(|(node, _)| **node != chosen)
        {
            idlest.average = towards(idlest.average, centre, alpha);
        }
        Some(chosen)
    }

    fn focus(&self, node: NodeId) -> Option<Point> {
        self.servers.get(&node).map(|server| server.average)
    }

    fn includes(&self, node: NodeId) -> bool {
        self.starts.contains_key(&node)
    }

    fn revise(&mut self, survey: &Survey, random: &mut fastrand::Rng) {
        self.starts.retain(|node, _| survey.nodes.contains_key(node));
        for node in survey.nodes.keys() {
            let draw = || {
                random
                    .choice(&self.density)
                    .copied()
                    .unwrap_or_else(|| self.plane.at([random.f64(), random.f64()]))
            };
            self.starts.entry(*node).or_insert_with(draw);
        }
        self.follow_starts();
    }

    fn encode(&self) -> Vec<u8> {
        super::encode(&self.starts)
    }

    fn adopt(&mut self, encoded: &[u8]) -> Result<(), postcard::Error> {
        let starts: BTreeMap<NodeId, Point> = postcard::from_bytes(encoded)?;
        // A node drew its own start while it was alone.
        for (node, start) in starts.iter().filter(|(node, start)| self.starts.get(node) != Some(start)) {
            self.servers.entry(*node).and_modify(|server| server.average = *start);
        }
        self.starts = starts;
        self.follow_starts();
        Ok(())
    }
}
