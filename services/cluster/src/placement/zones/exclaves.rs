//! Exclaves: single parcels that belong to another node than the zone round them does.
//!
//! One cut cannot divide both load and data evenly, and cuts run between whole rows of parcels. So the
//! steward evens out the rest parcel by parcel: hot ones go to idle nodes, and large ones to nodes with
//! room. Unlike a copy, an exclave is held once.

use std::collections::BTreeMap;

use quadrat_model::Layer;
use quadrat_model::grid::Cell;
use serde::{Deserialize, Serialize};

use super::MIN_SAMPLES;
use super::tree::Tree;
use crate::placement::demand::{Mass, RecentDemand};
use crate::{NodeId, Status};

type Owners = BTreeMap<(Layer, Cell), NodeId>;

/// A node may have this much more than its share of load or data, beside the samples' noise, without being overloaded.
const TOLERATED_EXCESS: f64 = 0.1;

/// A move must lower the penalty by this much, since an exclave costs queries a further hop. A parcel goes
/// home once it saves less than a quarter of that.
const MIN_GAIN_TO_MOVE: f64 = 0.01;
const MIN_GAIN_TO_STAY: f64 = MIN_GAIN_TO_MOVE / 4.0;

/// Moving a parcel that was sampled less often would even out the samples, and not the load.
const MIN_PARCEL_SAMPLES: f64 = 4.0;

/// What every node knows of them.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Exclaves {
    owners: Owners,
    /// Who had the parcels that moved in the latest round.
    lenders: Owners,
}

impl Exclaves {
    pub(super) fn owner(&self, layer: Layer, cell: Cell) -> Option<NodeId> {
        self.owners.get(&(layer, cell)).copied()
    }

    pub(super) fn lender(&self, layer: Layer, cell: Cell) -> Option<NodeId> {
        self.lenders.get(&(layer, cell)).copied()
    }

    /// `tree` is the map that the old exclaves were in.
    pub(super) fn replace(&mut self, owners: Owners, tree: &Tree) {
        let old = &self.owners;
        let moved = old.keys().chain(owners.keys()).filter(|key| old.get(key) != owners.get(key));
        let lenders =
            moved.map(|key| (*key, old.get(key).copied().unwrap_or_else(|| tree.owner(key.1.centre()))));
        *self = Self { lenders: lenders.collect(), owners };
    }
}

/// Each node's load and data, while the steward moves parcels between them.
pub(super) struct Balancer {
    /// In the order of their nodes.
    loads: Vec<NodeLoad>,
    samples: f64,
    /// The load and the data, against a node's fair share, from which it is overloaded.
    limits: [f64; 2],
    /// Data matters as far as the caches are full.
    fullness: f64,
}

/// All are shares of the cluster's.
struct NodeLoad {
    node: NodeId,
    capacity: f64,
    load: f64,
    data: f64,
}

impl Balancer {
    pub(super) fn new(nodes: &BTreeMap<NodeId, Status>, recent: &RecentDemand, fullness: f64) -> Self {
        let total: f64 = nodes.values().map(|status| status.capacity as f64).sum();
        let loads = nodes.iter().map(|(node, status)| NodeLoad {
            node: *node,
            capacity: status.capacity as f64 / total,
            load: 0.0,
            data: 0.0,
        });
        let samples = recent.samples() as f64;
        let noise = (nodes.len() as f64 / samples.max(1.0)).sqrt();
        // Load that is served from copies is spread already, and dilutes any excess.
        let limits = [recent.placed_share(), 1.0].map(|movable| 1.0 + TOLERATED_EXCESS / movable + noise);
        Self { loads: loads.collect(), samples, limits, fullness }
    }

    /// The exclaves for the next round. Each parcel, the heaviest first, may move once.
    pub(super) fn even_out(
        mut self,
        tree: &Tree,
        parcels: &BTreeMap<(Layer, Cell), Mass>,
        old: &Exclaves,
    ) -> Owners {
        let mut movable = Vec::new();
        for (key, mass) in parcels {
            let Some(home) = self.index_of(tree.owner(mass.at)) else { continue };
            let at = old.owners.get(key).and_then(|owner| self.index_of(*owner)).unwrap_or(home);
            self.add_mass(at, mass, 1.0);
            if at != home || mass.load * self.samples >= MIN_PARCEL_SAMPLES {
                movable.push((mass.load + self.fullness * mass.data, key, mass, home, at));
            }
        }
        movable.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut owners = Owners::new();
        for (_, key, mass, home, at) in movable {
            self.add_mass(at, mass, -1.0);
            let to = self.best_place(mass, home, at);
            self.add_mass(to, mass, 1.0);
            if to != home {
                owners.insert(*key, self.loads[to].node);
            }
        }
        owners
    }

    /// The index of the node for a parcel that has been taken out of `at`.
    fn best_place(&self, mass: &Mass, home: usize, at: usize) -> usize {
        let added_penalty = |index: usize| self.added_penalty(&self.loads[index], mass);
        let staying = added_penalty(at);
        if at != home && added_penalty(home) < staying + MIN_GAIN_TO_STAY {
            return home;
        }
        if staying <= MIN_GAIN_TO_MOVE || self.samples < MIN_SAMPLES * self.loads.len() as f64 {
            return at;
        }
        // Of the nodes that it would not overload, the one that has least of what it brings.
        let places = self.loads.iter().enumerate().map(|(index, node)| {
            let similarity = mass.load * node.load + self.fullness * mass.data * node.data;
            (added_penalty(index) + 1e-3 * similarity / node.capacity.powi(2), index)
        });
        let best = places.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(at, |(_, index)| index);
        if added_penalty(best) < staying - MIN_GAIN_TO_MOVE { best } else { at }
    }

    /// The penalty that a parcel would add. That is the square of an excess, so the worst is relieved first.
    fn added_penalty(&self, node: &NodeLoad, mass: &Mass) -> f64 {
        let penalty = |load: f64, data: f64| {
            let excess = |share: f64, limit: f64| (share / node.capacity - limit).max(0.0);
            excess(load, self.limits[0]).powi(2) + self.fullness * excess(data, self.limits[1]).powi(2)
        };
        penalty(node.load + mass.load, node.data + mass.data) - penalty(node.load, node.data)
    }

    fn add_mass(&mut self, index: usize, mass: &Mass, sign: f64) {
        self.loads[index].load += sign * mass.load;
        self.loads[index].data += sign * mass.data;
    }

    fn index_of(&self, node: NodeId) -> Option<usize> {
        self.loads.binary_search_by_key(&node, |node| node.node).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Time;
    use crate::placement::zones::{Options, Zones};
    use crate::placement::{Demand, Placement, Sample, Survey};

    /// A row of parcels, each with its queries a second and its features.
    type Street = [(usize, u32)];

    fn cell(number: usize) -> Cell {
        Cell { level: 17, row: 50_000, column: 70_000 + number as u32 }
    }

    /// Runs a steward whose nodes' caches are full, and gives each parcel's owner at the end.
    fn run(zones: &mut Zones, nodes: &[&str], street: &Street, seconds: std::ops::Range<u64>) -> Vec<NodeId> {
        let status = Status { capacity: 1000, used: 1000, ..Status::default() };
        for now in seconds.map(Time::from_secs) {
            let samples = street.iter().enumerate().flat_map(|(number, &(queries, features))| {
                vec![Sample { layer: Layer::Pois, cell: cell(number), features }; queries]
            });
            let samples: Vec<Sample> = samples.collect();
            zones.observe(
                NodeId::of("a"),
                Demand { placed: samples.len() as f64, copied: 0.0, samples },
                now,
            );
            let nodes = nodes.iter().map(|url| (NodeId::of(url), status)).collect();
            zones.revise(&Survey { nodes, now }, &mut fastrand::Rng::with_seed(1));
        }
        (0..street.len()).map(|number| zones.owner(Layer::Pois, cell(number)).unwrap()).collect()
    }

    /// The greatest load and the most data that one of the nodes has, against the mean.
    fn greatest(nodes: &[&str], street: &Street, owners: &[NodeId]) -> [f64; 2] {
        type Part = fn(&(usize, u32)) -> f64;
        let parts: [Part; 2] = [|parcel| parcel.0 as f64, |parcel| parcel.1.into()];
        parts.map(|part| {
            let sums = nodes.iter().map(|url| {
                let owned = street.iter().zip(owners).filter(|(_, owner)| **owner == NodeId::of(url));
                owned.map(|(parcel, _)| part(parcel)).sum::<f64>()
            });
            sums.fold(0.0, f64::max) * nodes.len() as f64 / street.iter().map(part).sum::<f64>()
        })
    }

    /// No cuts can divide this: nearly all load is at one end, and nearly all data at the other.
    fn lopsided() -> Vec<(usize, u32)> {
        [[(40, 5); 20], [(4, 200); 20]].concat()
    }

    const NODES: [&str; 4] = ["a", "b", "c", "d"];

    #[test]
    fn load_and_data_both_divide_where_no_cut_could_and_then_stay_put() {
        let zones = &mut Zones::new(Options::default(), Vec::new());
        let street = lopsided();
        let owners = run(zones, &NODES, &street, 0..30);
        let [load, data] = greatest(&NODES, &street, &owners);
        assert!(load < 1.35 && data < 1.35, "{load} and {data}");
        let settled = zones.encode();
        for second in 30..40 {
            assert_eq!(run(zones, &NODES, &street, second..second + 1), owners);
        }
        let mut member = Zones::new(Options::default(), Vec::new());
        member.adopt(&settled).unwrap();
        assert!((0..40).all(|number| member.owner(Layer::Pois, cell(number)) == Some(owners[number])));
    }

    #[test]
    fn an_exclave_is_lent_by_a_node_that_leaves_and_goes_home_under_an_even_load() {
        let zones = &mut Zones::new(Options::default(), Vec::new());
        let street = lopsided();
        run(zones, &NODES, &street, 0..30);
        let (&(layer, exclave), &leaver) = zones.maps.exclaves.owners.first_key_value().unwrap();
        let rest: Vec<&str> = NODES.into_iter().filter(|url| NodeId::of(url) != leaver).collect();
        assert!(!run(zones, &rest, &street, 30..31).contains(&leaver));
        assert_eq!(zones.lender(layer, exclave), Some(leaver));

        run(zones, &rest, &[(20, 50); 40], 31..60);
        assert_eq!(zones.maps.exclaves.owners, Owners::new());
    }
}
