//! A hash ring shared out by memory size, which replicates hot parcels and moves its idlest node (Bok et al.).

use std::collections::BTreeMap;
use std::time::Duration;

use quadrat_model::Layer;
use quadrat_model::grid::Cell;
use serde::{Deserialize, Serialize};

use super::demand::RecentDemand;
use super::{Demand, Placement, Survey};
use crate::{NodeId, Time};

type Key = (Layer, Cell);

/// A node is overloaded at this many times the mean load, and the ring is looked at this often.
const OVERLOADED: f64 = 1.2;
const BALANCE_EVERY: Duration = Duration::from_secs(5);

/// A parcel is hot if it makes this share of an overloaded node's load. It stays so down to a third of that.
const HOT_SHARE: f64 = 0.1;

/// The paper's number, the original included.
const REPLICAS: u32 = 3;

#[derive(Clone, Copy, Debug)]
pub(super) struct Options {
    pub(super) replicates: bool,
    pub(super) migrates: bool,
}

/// Each node with the end of its arc, in order. The first arc starts where the last one ends.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
struct Arcs(Vec<(u32, NodeId)>);

impl Arcs {
    fn index_of(&self, hash: u32) -> usize {
        self.0.partition_point(|(end, _)| *end < hash) % self.0.len().max(1)
    }

    fn node_at(&self, hash: u32) -> Option<NodeId> {
        self.0.get(self.index_of(hash)).map(|(_, node)| *node)
    }

    fn before(&self, index: usize) -> usize {
        (index + self.0.len() - 1) % self.0.len()
    }
}

#[derive(Default, Serialize, Deserialize)]
struct State {
    arcs: Arcs,
    previous: Arcs,
    /// The nodes that serve each hot parcel, its first owner first.
    replicas: BTreeMap<Key, Vec<NodeId>>,
}

pub(super) struct Ring {
    options: Options,
    me: NodeId,
    state: State,
    recent: RecentDemand,
    balanced_at: Time,
}

pub(super) fn hash(key: impl Serialize) -> u32 {
    let mut buffer = [0; 48];
    xxhash_rust::xxh3::xxh3_64(postcard::to_slice(&key, &mut buffer).expect("keys are short")) as u32
}

impl Ring {
    pub(super) fn new(options: Options, me: NodeId) -> Self {
        Self {
            options,
            me,
            state: State::default(),
            recent: RecentDemand::new(Vec::new()),
            balanced_at: Time::ZERO,
        }
    }

    fn share_by_memory(&mut self, survey: &Survey) {
        let total: f64 = survey.nodes.values().map(|status| status.capacity as f64).sum();
        let mut so_far = 0.0;
        let arcs = survey.nodes.iter().map(|(node, status)| {
            so_far += status.capacity as f64;
            ((so_far / total * f64::from(u32::MAX)) as u32, *node)
        });
        self.state.arcs = Arcs(arcs.collect());
    }

    /// Each node's share of the load, as the ring stands.
    fn loads(&self, parcels: &BTreeMap<Key, f64>) -> BTreeMap<NodeId, f64> {
        let mut loads: BTreeMap<NodeId, f64> =
            self.state.arcs.0.iter().map(|(_, node)| (*node, 0.0)).collect();
        for (key, load) in parcels {
            let nodes = self
                .state
                .replicas
                .get(key)
                .cloned()
                .unwrap_or_else(|| Vec::from_iter(self.state.arcs.node_at(hash(key))));
            for node in &nodes {
                loads.entry(*node).and_modify(|sum| *sum += load / nodes.len() as f64);
            }
        }
        loads
    }

    /// Shares a node's arc between its two neighbours, the less loaded one getting more.
    fn remove(&mut self, index: usize, loads: &BTreeMap<NodeId, f64>) {
        let arcs = &mut self.state.arcs;
        let (before, after) = (arcs.before(index), (index + 1) % arcs.0.len());
        let [load_before, load_after] = [before, after].map(|neighbour| loads[&arcs.0[neighbour].1] + 1e-9);
        let length = f64::from(arcs.0[index].0.wrapping_sub(arcs.0[before].0));
        arcs.0[before].0 =
            arcs.0[before].0.wrapping_add((length * load_after / (load_before + load_after)) as u32);
        arcs.0.remove(index);
        arcs.0.sort_unstable();
    }

    /// Makes `node` the predecessor of the most loaded node, with half of that one's load.
    fn insert(&mut self, node: NodeId, parcels: &BTreeMap<Key, f64>) {
        let loads = self.loads(parcels);
        let arcs = &mut self.state.arcs;
        let Some(busiest) =
            (0..arcs.0.len()).max_by(|a, b| loads[&arcs.0[*a].1].total_cmp(&loads[&arcs.0[*b].1]))
        else {
            return arcs.0.push((u32::MAX, node));
        };
        let start = arcs.0[arcs.before(busiest)].0;
        let on_its_arc = parcels
            .iter()
            .map(|(key, load)| (hash(key), *load))
            .filter(|(hash, _)| arcs.index_of(*hash) == busiest);
        let mut along: Vec<(u32, f64)> =
            on_its_arc.map(|(hash, load)| (hash.wrapping_sub(start), load)).collect();
        along.sort_by_key(|(offset, _)| *offset);
        let mut rest = along.iter().map(|(_, load)| load).sum::<f64>() / 2.0;
        let median = along.iter().find(|(_, load)| {
            rest -= load;
            rest <= 0.0
        });
        let middle = arcs.0[busiest].0.wrapping_sub(start).wrapping_sub(1) / 2;
        arcs.0.push((start.wrapping_add(median.map_or(middle, |(offset, _)| *offset)), node));
        arcs.0.sort_unstable();
    }

    /// One replica in each equal stretch of the ring, so that no crash brings two together, on the first node there that is not overloaded.
    fn replicate(&mut self, key: Key, is_overloaded: impl Fn(NodeId) -> bool) {
        let arcs = &self.state.arcs;
        let mut nodes = Vec::from_iter(arcs.node_at(hash(key)));
        for stretch in 1..REPLICAS {
            let first = arcs.index_of(hash(key).wrapping_add(u32::MAX / REPLICAS * stretch));
            let mut round = arcs.0.iter().cycle().skip(first).take(arcs.0.len()).map(|(_, node)| *node);
            nodes.extend(round.find(|node| !is_overloaded(*node) && !nodes.contains(node)));
        }
        self.state.replicas.insert(key, nodes);
    }

    fn balance(&mut self, parcels: &BTreeMap<Key, f64>) {
        let fair = 1.0 / self.state.arcs.0.len() as f64;
        self.state
            .replicas
            .retain(|key, _| parcels.get(key).is_some_and(|load| *load >= HOT_SHARE * fair / 3.0));
        let loads = self.loads(parcels);
        let is_overloaded = |node: NodeId| loads[&node] > OVERLOADED * fair;
        let is_hot = |(key, load): &(&Key, &f64)| {
            let owner = self.state.arcs.node_at(hash(key)).filter(|_| !self.state.replicas.contains_key(key));
            self.options.replicates
                && owner.is_some_and(|owner| is_overloaded(owner) && **load >= HOT_SHARE * loads[&owner])
        };
        let hot: Vec<Key> = parcels.iter().filter(is_hot).map(|(key, _)| *key).collect();
        for key in &hot {
            self.replicate(*key, is_overloaded);
        }
        let arcs = self.state.arcs.clone();
        let idlest = (0..arcs.0.len()).min_by(|a, b| loads[&arcs.0[*a].1].total_cmp(&loads[&arcs.0[*b].1]));
        if let Some(idlest) = idlest.filter(|_| {
            self.options.migrates && hot.is_empty() && loads.keys().any(|node| is_overloaded(*node))
        }) {
            self.remove(idlest, &loads);
            self.insert(arcs.0[idlest].1, parcels);
            // The paper moves regardless. Among few nodes that only makes the neighbours the busiest, for ever.
            let greatest = |loads: &BTreeMap<NodeId, f64>| loads.values().copied().fold(0.0, f64::max);
            if greatest(&self.loads(parcels)) >= greatest(&loads) {
                self.state.arcs = arcs;
            }
        }
    }
}

impl Placement for Ring {
    fn owner(&self, layer: Layer, cell: Cell) -> Option<NodeId> {
        match self.state.replicas.get(&(layer, cell)) {
            Some(nodes) if nodes.contains(&self.me) => Some(self.me),
            Some(nodes) => nodes.get(hash((self.me, cell)) as usize % nodes.len().max(1)).copied(),
            None => self.state.arcs.node_at(hash((layer, cell))),
        }
    }

    fn lender(&self, layer: Layer, cell: Cell) -> Option<NodeId> {
        let original = self.state.replicas.get(&(layer, cell)).and_then(|nodes| nodes.first().copied());
        original.or_else(|| self.state.previous.node_at(hash((layer, cell))))
    }

    fn includes(&self, node: NodeId) -> bool {
        self.state.arcs.0.iter().any(|arc| arc.1 == node)
    }

    fn observe(&mut self, _: NodeId, demand: Demand, now: Time) {
        self.recent.add(demand, now);
    }

    fn revise(&mut self, survey: &Survey, _: &mut fastrand::Rng) {
        self.recent.trim(survey.nodes.len(), survey.now);
        let is_due = survey.now >= self.balanced_at + BALANCE_EVERY;
        let before = self.state.arcs.clone();
        if before.0.len() == survey.nodes.len()
            && survey.nodes.keys().all(|node| self.includes(*node))
            && !is_due
        {
            return;
        }
        let parcels =
            self.recent.parcels(survey.now).into_iter().map(|(key, mass)| (key, mass.load)).collect();
        self.state.replicas.retain(|_, nodes| nodes.iter().all(|node| survey.nodes.contains_key(node)));
        while let Some(gone) = self.state.arcs.0.iter().position(|(_, node)| !survey.nodes.contains_key(node))
        {
            self.remove(gone, &self.loads(&parcels));
        }
        for node in survey.nodes.keys() {
            match self.includes(*node) {
                true => {}
                false if survey.is_idle() => self.share_by_memory(survey),
                false => self.insert(*node, &parcels),
            }
        }
        if is_due {
            self.balanced_at = survey.now;
            if !survey.is_idle() {
                self.balance(&parcels);
            }
        }
        self.state.previous = if self.state.arcs == before { Arcs::default() } else { before };
    }

    fn encode(&self) -> Vec<u8> {
        super::encode(&self.state)
    }

    fn adopt(&mut self, encoded: &[u8]) -> Result<(), postcard::Error> {
        postcard::from_bytes(encoded).map(|state| self.state = state)
    }
}
