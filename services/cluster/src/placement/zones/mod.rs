//! CAN zones that follow the load (Lübbe's thesis, 4.1), cut where load and data divide evenly.

mod cutting;
mod exclaves;
mod flat;
mod revision;
mod tree;

use std::time::Duration;

use quadrat_model::grid::Cell;
use quadrat_model::{BBox, Layer};
use serde::{Deserialize, Serialize};

use super::demand::RecentDemand;
use super::{Demand, Placement, Survey};
use crate::{NodeId, Time};
use exclaves::{Balancer, Exclaves};
use revision::Revision;
use tree::Tree;

/// A zone that was taken over waits this long before it is merged, in case its node comes back.
const MERGE_AFTER: Duration = Duration::from_secs(3);

/// How long a parcel's former owner is asked for it before the store is.
const LEND_FOR: Duration = Duration::from_secs(20);

/// The hysteresis. Zones move only when the busiest node has had this much more than its share, beyond
/// what the samples' noise explains, for that long.
const TOLERATED_EXCESS: f64 = 0.15;
const REBALANCE_DELAY: Duration = Duration::from_secs(3);

/// A surge is looked for in this much of the latest demand, which has a heartbeat from every node.
const SURGE_WINDOW: Duration = Duration::from_secs(2);

/// The first move after a change in load rests on few samples, or on stale ones. So for this long after
/// it, only noise is tolerated. Otherwise zones could stop just short of the threshold, and move again
/// whenever noise crosses it.
const SETTLING_TIME: Duration = Duration::from_secs(15);

/// Borders shift only if that relieves the busiest node of this share of what is tolerated. Parcels
/// cannot be divided, so some excess may have to stay.
const MIN_RELIEF: f64 = 0.75;

/// Fewer samples for each node than this say nothing about balance.
const MIN_SAMPLES: f64 = 30.0;

/// Bounds the work of one round.
const MAX_MOVES: usize = 8;

/// What decides whose zone a newcomer splits, and which neighbour takes a zone over.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Indicator {
    /// The rate of requests.
    Rate,
    /// The data in use, against the size of the cache.
    Memory,
    /// Both: memory counts for this share, from 0 to 1, and the rate for the rest.
    Mix(f64),
    /// A newcomer splits any zone. The thesis's baseline.
    Random,
}

impl Indicator {
    fn memory_share(self) -> f64 {
        match self {
            Self::Rate | Self::Random => 0.0,
            Self::Memory => 1.0,
            Self::Mix(share) => share,
        }
    }
}

impl std::str::FromStr for Indicator {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let share = text
            .strip_prefix("mix:")
            .and_then(|share| share.parse().ok())
            .filter(|share| (0.0..=1.0).contains(share));
        match text {
            "rate" => Ok(Self::Rate),
            "memory" => Ok(Self::Memory),
            "mix" => Ok(Self::Mix(0.5)),
            "random" => Ok(Self::Random),
            _ => share
                .map(Self::Mix)
                .ok_or("write rate, memory, random, mix, or mix:SHARE with memory's share from 0 to 1"),
        }
    }
}

/// Where a zone is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SplitAt {
    /// Where load and data divide as the two caches' sizes do.
    Even,
    /// In the middle, as in the thesis.
    Midpoint,
}

impl std::str::FromStr for SplitAt {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "even" => Ok(Self::Even),
            "midpoint" => Ok(Self::Midpoint),
            _ => Err("write even or midpoint"),
        }
    }
}

/// The choices. Those of the steward count.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// The split indicator.
    pub indicator: Indicator,
    /// Where zones are cut.
    pub split_at: SplitAt,
    /// How much data counts beside load, from 0 to 1, when zones are cut and a cache is full.
    pub data_share: f64,
    /// Whether zones follow the load between joins, and have exclaves.
    pub rebalances: bool,
    /// Whether hot parcels are copied to the nodes that are asked for them. Each node goes by its own choice.
    pub copies: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            indicator: Indicator::Rate,
            split_at: SplitAt::Even,
            data_share: 0.2,
            rebalances: true,
            copies: true,
        }
    }
}

/// What every node knows.
#[derive(Default, Serialize, Deserialize)]
struct Maps {
    current: Option<Tree>,
    /// The map before the latest change, for a while.
    previous: Option<Tree>,
    exclaves: Exclaves,
}

/// The placement.
pub struct Zones {
    options: Options,
    maps: Maps,
    recent: RecentDemand,
    changed_at: Time,
    settled_at: Time,
    uneven_since: Option<Time>,
}

impl Zones {
    /// `density` is a fair draw from the positions of all features. It guides cuts until there is load.
    pub fn new(options: Options, density: Vec<[f64; 2]>) -> Self {
        Self {
            options,
            maps: Maps::default(),
            recent: RecentDemand::new(density),
            changed_at: Time::ZERO,
            settled_at: Time::ZERO,
            uneven_since: None,
        }
    }

    /// After a surge, what came before would only blur the next moves, and there is no doubt to wait out.
    fn notice_surge(&mut self, now: Time) {
        let window_start = now.saturating_sub(SURGE_WINDOW);
        if let Some(tree) = &self.maps.current
            && self.recent.has_surged(window_start, |cell| tree.owner(cell.centre()))
        {
            self.recent.forget_before(window_start);
            self.uneven_since = Some(now.saturating_sub(REBALANCE_DELAY));
            self.settled_at = now + SETTLING_TIME;
        }
    }

    fn rebalance(&mut self, revision: &Revision, tree: &mut Tree, now: Time) {
        match self.fairer(revision, tree, now) {
            None => self.uneven_since = None,
            Some((fairer, how)) if now >= *self.uneven_since.get_or_insert(now) + REBALANCE_DELAY => {
                tracing::info!("{how}");
                *tree = fairer;
                if now >= self.settled_at {
                    self.settled_at = now + SETTLING_TIME;
                }
            }
            Some(_) => {}
        }
    }

    /// A map that is enough of an improvement, and what makes it so.
    fn fairer(&self, revision: &Revision, tree: &Tree, now: Time) -> Option<(Tree, &'static str)> {
        let samples = self.recent.samples() as f64 / revision.nodes.len() as f64;
        // Load that is served from copies is spread already, and dilutes any excess.
        let movable = self.recent.placed_share().max(revision.data_share);
        let excess =
            |tree: &Tree| (revision.relative_loads(tree).into_values().fold(1.0, f64::max) - 1.0) * movable;
        let noise = movable / samples.sqrt();
        let tolerated = if now < self.settled_at { 2.5 * noise } else { TOLERATED_EXCESS + 3.0 * noise };
        let before = excess(tree);
        if samples < MIN_SAMPLES || before <= tolerated {
            return None;
        }
        let moves =
            std::iter::successors(revision.with_idlest_moved(tree), |tree| revision.with_idlest_moved(tree));
        if let Some(moved) = moves.take(MAX_MOVES).last() {
            return Some((moved, "underloaded nodes rejoin where the load is"));
        }
        let shifted =
            (self.options.split_at == SplitAt::Even).then(|| revision.with_borders_shifted(tree))?;
        let relieves = excess(&shifted) < before - MIN_RELIEF * tolerated;
        relieves.then_some((shifted, "borders shift to where the load divides evenly"))
    }
}

impl Placement for Zones {
    fn owner(&self, layer: Layer, cell: Cell) -> Option<NodeId> {
        let Maps { exclaves, current, .. } = &self.maps;
        exclaves.owner(layer, cell).or_else(|| Some(current.as_ref()?.owner(cell.centre())))
    }

    fn lender(&self, layer: Layer, cell: Cell) -> Option<NodeId> {
        let Maps { exclaves, previous, .. } = &self.maps;
        exclaves.lender(layer, cell).or_else(|| Some(previous.as_ref()?.owner(cell.centre())))
    }

    fn copies_hot_parcels(&self) -> bool {
        self.options.copies
    }

    fn includes(&self, node: NodeId) -> bool {
        !self.zones(node).is_empty()
    }

    fn zones(&self, node: NodeId) -> Vec<BBox> {
        self.maps
            .current
            .iter()
            .flat_map(Tree::zones)
            .filter(|zone| zone.owner == node)
            .map(|zone| zone.bounds)
            .collect()
    }

    fn observe(&mut self, _: NodeId, demand: Demand, now: Time) {
        self.recent.add(demand, now);
    }

    fn revise(&mut self, survey: &Survey, random: &mut fastrand::Rng) {
        let Survey { nodes, now } = survey;
        self.recent.trim(nodes.len(), *now);
        if self.options.rebalances {
            self.notice_surge(*now);
        }
        // Data matters as far as the caches are full.
        let used_shares = nodes.values().map(|status| status.used as f64 / status.capacity as f64);
        let fullness = used_shares.fold(0.0, f64::max).min(1.0);
        let data_share = self.options.indicator.memory_share().max(fullness * self.options.data_share);
        let parcels = self.recent.parcels(*now);
        let revision =
            Revision { options: self.options, nodes, masses: self.recent.masses(&parcels), data_share };

        let first = Tree::Zone(*nodes.keys().next().expect("a survey has a node"));
        let mut tree = self.maps.current.clone().unwrap_or(first);
        revision.take_over(&mut tree);
        revision.admit_newcomers(&mut tree, random);
        if Some(&tree) == self.maps.current.as_ref() {
            if revision.spare_zone(&tree).is_none() && self.options.rebalances {
                self.rebalance(&revision, &mut tree, *now);
            }
            while *now >= self.changed_at + MERGE_AFTER
                && let Some(spare) = revision.spare_zone(&tree)
            {
                tracing::info!("the spare zone of {} merges into its neighbours", spare.owner);
                tree.dissolve(&spare);
            }
        }
        let owners = if self.options.rebalances {
            Balancer::new(nodes, &self.recent, fullness).even_out(&tree, &parcels, &self.maps.exclaves)
        } else {
            Default::default()
        };
        self.maps.exclaves.replace(owners, self.maps.current.as_ref().unwrap_or(&tree));
        if Some(&tree) != self.maps.current.as_ref() {
            self.maps.previous = self.maps.current.replace(tree);
            self.changed_at = *now;
        } else if *now >= self.changed_at + LEND_FOR {
            self.maps.previous = None;
        }
    }

    fn encode(&self) -> Vec<u8> {
        super::encode(&self.maps)
    }

    fn adopt(&mut self, encoded: &[u8]) -> Result<(), postcard::Error> {
        self.maps = postcard::from_bytes(encoded)?;
        Ok(())
    }
}
