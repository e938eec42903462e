//! Nodes' protocols in virtual time, on a network that loses, delays and splits. Messages really are encoded.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use quadrat_cluster::placement::Sample;
use quadrat_cluster::placement::zones::{Options, Zones};
use quadrat_cluster::{NodeId, Protocol, Settings, Time};
use quadrat_model::{BBox, Layer, Region, grid};

const STEP: Duration = Duration::from_millis(50);

pub(crate) struct World {
    pub(crate) nodes: BTreeMap<usize, Protocol>,
    pub(crate) now: Time,
    pub(crate) random: Rng,
    pub(crate) options: Options,
    pub(crate) density: Vec<[f64; 2]>,
    pub(crate) loss: f64,
    pub(crate) max_delay: Duration,
    /// Messages pass only between nodes that are both in here or both not.
    pub(crate) island: Vec<usize>,
    /// Nodes that do nothing, and whose messages wait for them.
    pub(crate) frozen: Vec<usize>,
    in_flight: BTreeMap<(Time, u64), (usize, Vec<u8>)>,
    sent: u64,
}

pub(crate) fn id(node: usize) -> NodeId {
    NodeId::of(&node.to_string())
}

impl World {
    /// Its data is in one degree square, more of it towards the south-west.
    pub(crate) fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let density = (0..400).map(|_| [10.0 + random.f64().powi(2), 50.0 + random.f64().powi(2)]).collect();
        Self {
            nodes: BTreeMap::new(),
            now: Time::ZERO,
            random,
            options: Options::default(),
            density,
            loss: 0.0,
            max_delay: Duration::ZERO,
            island: Vec::new(),
            frozen: Vec::new(),
            in_flight: BTreeMap::new(),
            sent: 0,
        }
    }

    /// Starts a node, or starts it again.
    pub(crate) fn start(&mut self, node: usize, seeds: &[usize], capacity: u64) {
        self.sent += 1;
        let seeds = seeds.iter().map(usize::to_string).collect();
        let settings =
            Settings { url: node.to_string(), born: self.sent, seeds, capacity, seed: self.random.u64(..) };
        self.nodes.insert(
            node,
            Protocol::new(settings, Box::new(Zones::new(self.options, self.density.clone())), self.now),
        );
    }

    /// A settled cluster of equal nodes.
    pub(crate) fn grow(&mut self, nodes: usize) {
        for node in self.nodes.len()..nodes {
            self.start(node, &[0], 1000);
        }
        self.settle(10.0).unwrap();
    }

    pub(crate) fn run(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        while self.now < end {
            self.step();
        }
    }

    /// Runs until the zones are whole, or says what is still wrong after `seconds`.
    pub(crate) fn settle(&mut self, seconds: f64) -> Result<(), String> {
        let end = self.now + Duration::from_secs_f64(seconds);
        loop {
            self.run(0.5);
            match self.wholeness() {
                Err(_) if self.now < end => {}
                outcome => return outcome,
            }
        }
    }

    /// Whether every node sees exactly the live nodes, each with a zone, and the same zones, which cover the world once.
    pub(crate) fn wholeness(&self) -> Result<(), String> {
        let first = self.nodes.values().next().unwrap();
        if self.nodes.values().any(|node| node.digest() != first.digest()) {
            return Err("the maps differ".into());
        }
        let mut live: Vec<NodeId> = self.nodes.keys().map(|node| id(*node)).collect();
        live.sort();
        for (number, node) in &self.nodes {
            let members = node.members();
            if !members.iter().map(|member| &member.id).eq(&live)
                || members.iter().any(|member| member.zones.is_empty())
            {
                return Err(format!(
                    "node {number} sees {} of {} nodes, or one without a zone",
                    members.len(),
                    live.len()
                ));
            }
        }
        let zones: Vec<BBox> = first.members().into_iter().flat_map(|member| member.zones).collect();
        let shared = |a: &BBox, b: &BBox| {
            (a.east.min(b.east) - a.west.max(b.west)).max(0.0)
                * (a.north.min(b.north) - a.south.max(b.south)).max(0.0)
        };
        let overlap = zones.iter().enumerate().any(|(at, a)| zones[..at].iter().any(|b| shared(a, b) > 0.0));
        let area: f64 = zones.iter().map(|zone| shared(zone, &BBox::WORLD)).sum();
        if overlap || (area - 360.0 * 180.0).abs() > 1e-6 {
            Err(format!("the zones cover {area}: {zones:?}"))
        } else {
            Ok(())
        }
    }

    pub(crate) fn zones(&self) -> BTreeMap<usize, Vec<BBox>> {
        let members = self.nodes.values().next().unwrap().members();
        members.into_iter().map(|member| (member.url.parse().unwrap(), member.zones)).collect()
    }

    /// Sends 1,000 queries a second to their owners, and gives each node's share of them.
    pub(crate) fn load(
        &mut self,
        seconds: u32,
        mut place: impl FnMut(&mut Rng) -> ([f64; 2], u32),
    ) -> BTreeMap<usize, f64> {
        let mut shares: BTreeMap<usize, f64> = self.nodes.keys().map(|node| (*node, 0.0)).collect();
        for _ in 0..seconds {
            let zones = self.zones();
            for _ in 0..1000 {
                let ([x, y], features) = place(&mut self.random);
                let cell = grid::cover(&Region::Boxes(vec![BBox::new(x, y, x, y)]))[0];
                let owner = owner_of(&zones, cell.centre());
                self.nodes.get_mut(&owner).unwrap().count_served(
                    1.0,
                    0.0,
                    Some(Sample { layer: Layer::Pois, cell, features }),
                );
                *shares.get_mut(&owner).unwrap() += 0.001 / f64::from(seconds);
            }
            self.run(1.0);
        }
        shares
    }

    fn step(&mut self) {
        self.now += STEP;
        let later = self.in_flight.split_off(&(self.now, u64::MAX));
        for ((_, order), (to, message)) in std::mem::replace(&mut self.in_flight, later) {
            if self.frozen.contains(&to) {
                self.in_flight.insert((self.now + 10 * STEP, order), (to, message));
            } else if let Some(node) = self.nodes.get_mut(&to) {
                node.handle_message(&message, self.now);
            }
        }
        for (from, node) in self.nodes.iter_mut().filter(|(number, _)| !self.frozen.contains(number)) {
            if node.wake_at() <= self.now {
                node.handle_time(self.now);
            }
            while let Some((url, message)) = node.poll_message() {
                let to: usize = url.parse().unwrap();
                if self.random.f64() >= self.loss && self.island.contains(from) == self.island.contains(&to) {
                    self.sent += 1;
                    self.in_flight.insert(
                        (self.now + self.max_delay.mul_f64(self.random.f64()), self.sent),
                        (to, message),
                    );
                }
            }
        }
    }
}

pub(crate) fn owner_of(zones: &BTreeMap<usize, Vec<BBox>>, [x, y]: [f64; 2]) -> usize {
    let holds = |zone: &BBox| (zone.west..zone.east).contains(&x) && (zone.south..zone.north).contains(&y);
    *zones.iter().find(|(_, zones)| zones.iter().any(holds)).unwrap().0
}
