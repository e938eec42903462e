//! The changes that the steward can make to the zone map.

use std::collections::BTreeMap;

use quadrat_model::BBox;

use super::tree::{Cut, Tree, Zone};
use super::{Indicator, Options, SplitAt, cutting};
use crate::placement::demand::Mass;
use crate::{NodeId, Status};

/// A node with less than this of its fair share is underloaded.
const UNDERLOADED: f64 = 0.5;

/// One round's view of the cluster.
pub(super) struct Revision<'a> {
    pub(super) options: Options,
    pub(super) nodes: &'a BTreeMap<NodeId, Status>,
    pub(super) masses: Vec<Mass>,
    /// How much data counts beside load when zones are cut and compared.
    pub(super) data_share: f64,
}

impl Revision<'_> {
    /// Gives each zone whose owner has gone to the neighbour with the lowest split indicator.
    pub(super) fn take_over(&self, tree: &mut Tree) {
        loop {
            let (kept, orphans): (Vec<Zone>, Vec<Zone>) =
                tree.zones().iter().partition(|zone| self.nodes.contains_key(&zone.owner));
            if orphans.is_empty() {
                return;
            }
            // By what nodes reported, since a steward that has only just become one has no samples yet.
            // The estimate only breaks ties.
            let memory = self.options.indicator.memory_share();
            let busiest = self.nodes.values().map(|status| status.load).fold(1.0, f64::max);
            let mut indicators = self.indicators(tree);
            for (indicator, status) in indicators.values_mut().zip(self.nodes.values()) {
                let reported = (1.0 - memory) * status.load / busiest
                    + memory * status.used as f64 / status.capacity as f64;
                *indicator = reported + *indicator * 1e-6;
            }
            let successor_of = |orphan: &Zone| {
                let neighbours = kept.iter().filter(|zone| zone.adjoins(orphan)).map(|zone| zone.owner);
                Some((*orphan, neighbours.min_by(|a, b| indicators[a].total_cmp(&indicators[b]))?))
            };
            let Some((orphan, successor)) = orphans.iter().find_map(successor_of) else {
                // No owner is left at all.
                *tree = Tree::Zone(*self.nodes.keys().next().expect("a survey has a node"));
                return;
            };
            tracing::info!("{successor} takes over the zone of {}", orphan.owner);
            tree.replace(&orphan, Tree::Zone(successor));
        }
    }

    /// Gives each node without a zone one that another holds beside its own, or else a part of the
    /// zone with the highest split indicator.
    pub(super) fn admit_newcomers(&self, tree: &mut Tree, random: &mut fastrand::Rng) {
        let placed = tree.zones();
        for &newcomer in self.nodes.keys().filter(|node| placed.iter().all(|zone| zone.owner != **node)) {
            if let Some(spare) = self.spare_zone(tree) {
                tracing::info!("{newcomer} joins, and takes the spare zone of {}", spare.owner);
                tree.replace(&spare, Tree::Zone(newcomer));
                continue;
            }
            let zones = tree.zones();
            let indicators = self.indicators(tree);
            let area =
                |zone: &Zone| (zone.bounds.east - zone.bounds.west) * (zone.bounds.north - zone.bounds.south);
            let highest = zones.iter().max_by(|a, b| {
                indicators[&a.owner].total_cmp(&indicators[&b.owner]).then(area(a).total_cmp(&area(b)))
            });
            let zone =
                if self.options.indicator == Indicator::Random { random.choice(&zones) } else { highest };
            let zone = zone.expect("a tree has a zone");
            tracing::info!("{newcomer} joins, and splits the zone of {}", zone.owner);
            self.split(tree, zone, newcomer);
        }
    }

    /// The lighter zone of a node that has more than one.
    pub(super) fn spare_zone(&self, tree: &Tree) -> Option<Zone> {
        let zones = tree.zones();
        let doubled =
            zones.iter().filter(|zone| zones.iter().filter(|other| other.owner == zone.owner).count() > 1);
        let weighed = doubled.map(|zone| {
            (self.within(zone).iter().map(|mass| mass.blend(self.data_share)).sum::<f64>(), *zone)
        });
        weighed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, zone)| zone)
    }

    /// The map after the most underloaded node has left and rejoined at the most loaded one, if there
    /// is such a node and that is fairer.
    pub(super) fn with_idlest_moved(&self, tree: &Tree) -> Option<Tree> {
        let relative_loads = self.relative_loads(tree);
        let by_load = |relative_loads: &BTreeMap<NodeId, f64>, a: &Zone, b: &Zone| {
            relative_loads[&a.owner].total_cmp(&relative_loads[&b.owner])
        };
        let idlest = tree.zones().into_iter().min_by(|a, b| by_load(&relative_loads, a, b))?;
        if relative_loads[&idlest.owner] >= UNDERLOADED {
            return None;
        }
        let mut moved = tree.clone();
        moved.dissolve(&idlest);
        let between = self.relative_loads(&moved);
        let busiest = moved.zones().into_iter().max_by(|a, b| by_load(&between, a, b))?;
        self.split(&mut moved, &busiest, idlest.owner);
        // Squares rather than the greatest load, which stays the same while two nodes share it.
        let squares = |relative_loads: BTreeMap<NodeId, f64>| {
            relative_loads.values().map(|load| load * load).sum::<f64>()
        };
        (squares(self.relative_loads(&moved)) < squares(relative_loads) - UNDERLOADED).then_some(moved)
    }

    /// The same neighbours, with every border moved to where the load and the data divide evenly.
    pub(super) fn with_borders_shifted(&self, tree: &Tree) -> Tree {
        self.shifted(tree, BBox::WORLD, self.masses.clone())
    }

    /// Each node's weight against its fair share, which goes by the size of its cache.
    pub(super) fn relative_loads(&self, tree: &Tree) -> BTreeMap<NodeId, f64> {
        self.sum_by_owner(tree, |mass, share| mass.blend(self.data_share) / share)
    }

    fn indicators(&self, tree: &Tree) -> BTreeMap<NodeId, f64> {
        let memory = self.options.indicator.memory_share();
        let nodes = self.nodes.len() as f64;
        self.sum_by_owner(tree, |mass, share| (1.0 - memory) * mass.load * nodes + memory * mass.data / share)
    }

    /// `weigh` is also given the owner's share of all capacity.
    fn sum_by_owner(&self, tree: &Tree, weigh: impl Fn(&Mass, f64) -> f64) -> BTreeMap<NodeId, f64> {
        let total: f64 = self.nodes.values().map(|status| status.capacity as f64).sum();
        let mut sums: BTreeMap<NodeId, f64> = self.nodes.keys().map(|node| (*node, 0.0)).collect();
        for mass in &self.masses {
            let owner = tree.owner(mass.at);
            if let Some(sum) = sums.get_mut(&owner) {
                *sum += weigh(mass, self.capacity(owner) / total);
            }
        }
        sums
    }

    fn split(&self, tree: &mut Tree, zone: &Zone, newcomer: NodeId) {
        let halves = [Tree::Zone(zone.owner), Tree::Zone(newcomer)];
        let cut = self.cut(zone.bounds, &mut self.within(zone), &halves);
        tree.replace(zone, Tree::Split(cut, Box::new(halves)));
    }

    fn shifted(&self, tree: &Tree, bounds: BBox, mut masses: Vec<Mass>) -> Tree {
        let Tree::Split(_, halves) = tree else { return tree.clone() };
        let cut = self.cut(bounds, &mut masses, halves);
        let halves = [0, 1].map(|half| {
            let within = masses.iter().filter(|mass| cut.half_of(mass.at) == half).copied().collect();
            self.shifted(&halves[half], cut.halves(bounds)[half], within)
        });
        Tree::Split(cut, Box::new(halves))
    }

    fn cut(&self, bounds: BBox, masses: &mut [Mass], halves: &[Tree; 2]) -> Cut {
        let [first, second] = halves
            .each_ref()
            .map(|half| half.zones().iter().map(|zone| self.capacity(zone.owner)).sum::<f64>());
        match self.options.split_at {
            SplitAt::Even => cutting::evenly(bounds, masses, first / (first + second), self.data_share),
            SplitAt::Midpoint => cutting::at_midpoint(bounds),
        }
    }

    fn within(&self, zone: &Zone) -> Vec<Mass> {
        self.masses.iter().filter(|mass| zone.holds(mass.at)).copied().collect()
    }

    fn capacity(&self, node: NodeId) -> f64 {
        self.nodes[&node].capacity as f64
    }
}
