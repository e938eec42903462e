//! Where on the map the load falls and the data in use lies, from the samples in heartbeats.

use std::collections::{BTreeMap, VecDeque};
use std::hash::Hash;
use std::time::Duration;

use foldhash::HashMap;
use quadrat_model::Layer;
use quadrat_model::grid::Cell;
use serde::{Deserialize, Serialize};

use crate::Time;

/// Older samples are dropped once there are this many for each node, which is good to about 5%.
const SAMPLES_A_NODE: usize = 500;
const MAX_SAMPLES: usize = 24_000;
const MIN_WINDOW: Duration = Duration::from_secs(4);
const MAX_WINDOW: Duration = Duration::from_secs(60);

/// With fewer samples than this, the density of the data has a say in proportion.
const FULL_WEIGHT_SAMPLES: f64 = 100.0;

/// The density always keeps this much weight, so that a zone without load is still cut through its data.
const MIN_DENSITY: f64 = 0.01;

/// A part of the map has surged if its share of the load has grown by this factor, and by four standard
/// deviations of its samples on top.
const SURGE: f64 = 1.5;

/// One parcel of one query.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Sample {
    /// The parcel's layer.
    pub layer: Layer,
    /// The parcel's cell.
    pub cell: Cell,
    /// How many features it holds.
    pub features: u32,
}

/// What one node served between two heartbeats.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Demand {
    /// Queries served from parcels that the placement put there.
    #[serde(deserialize_with = "crate::protocol::queries")]
    pub placed: f64,
    /// Queries served from copies of hot parcels, which no placement can move.
    #[serde(deserialize_with = "crate::protocol::queries")]
    pub copied: f64,
    /// A fair draw from the former.
    pub samples: Vec<Sample>,
}

/// A place, with its shares of all load and of all data.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mass {
    /// Longitude and latitude.
    pub(super) at: [f64; 2],
    pub(super) load: f64,
    pub(super) data: f64,
}

impl Mass {
    /// Its weight, where data counts for `data_share` and load for the rest.
    pub(super) fn blend(&self, data_share: f64) -> f64 {
        self.load * (1.0 - data_share) + self.data * data_share
    }
}

/// The recent demand on the whole cluster.
pub(super) struct RecentDemand {
    /// A fair draw from the positions of all features.
    density: Vec<[f64; 2]>,
    reports: VecDeque<(Time, Demand)>,
    samples: usize,
}

impl RecentDemand {
    pub(super) fn new(density: Vec<[f64; 2]>) -> Self {
        Self { density, reports: VecDeque::new(), samples: 0 }
    }

    pub(super) fn add(&mut self, demand: Demand, now: Time) {
        self.samples += demand.samples.len();
        self.reports.push_back((now, demand));
    }

    /// Forgets what is old. The more load there is, the shorter the window, and the quicker the cluster reacts.
    pub(super) fn trim(&mut self, nodes: usize, now: Time) {
        while let Some((at, oldest)) = self.reports.front() {
            let age = now - *at;
            let rest = self.samples - oldest.samples.len();
            let is_spare = rest >= SAMPLES_A_NODE * nodes && age > MIN_WINDOW;
            if !(is_spare || age > MAX_WINDOW || rest >= MAX_SAMPLES) {
                break;
            }
            self.samples = rest;
            self.reports.pop_front();
        }
    }

    pub(super) fn forget_before(&mut self, time: Time) {
        self.reports.retain(|(at, _)| *at >= time);
        self.samples = self.reports.iter().map(|(_, demand)| demand.samples.len()).sum();
    }

    /// Whether some part of the map has had a far greater share of the load since `time` than before.
    pub(super) fn has_surged<P: Eq + Hash>(&self, time: Time, part_of: impl Fn(Cell) -> P) -> bool {
        let mut parts = HashMap::<P, [f64; 2]>::default();
        let mut loads = [0.0_f64; 2];
        let mut samples = [0; 2];
        for (at, demand) in &self.reports {
            let period = usize::from(*at > time);
            let load = demand.placed / demand.samples.len() as f64;
            for sample in &demand.samples {
                parts.entry(part_of(sample.cell)).or_default()[period] += load;
                loads[period] += load;
            }
            samples[period] += demand.samples.len();
        }
        let fewer = usize::min(samples[0], samples[1]) as f64;
        let has_surged = |[before, since]: &[f64; 2]| {
            let usual = (before / loads[0]).max(1.0 / parts.len() as f64);
            // The root of a count has a standard deviation of a half, however small the count is.
            (since / loads[1] * fewer).sqrt() > (SURGE * usual * fewer).sqrt() + 2.0
        };
        fewer > 0.0 && parts.values().any(has_surged)
    }

    pub(super) fn samples(&self) -> usize {
        self.samples
    }

    /// The share of the load that moves with the placement.
    pub(super) fn placed_share(&self) -> f64 {
        let sum = |part: fn(&Demand) -> f64| self.reports.iter().map(|(_, demand)| part(demand)).sum::<f64>();
        sum(|demand| demand.placed) / sum(|demand| demand.placed + demand.copied).max(f64::MIN_POSITIVE)
    }

    /// The parcels that were asked for. Their loads add up to one, and so do their data, which count
    /// once however often a parcel is asked for.
    pub(super) fn parcels(&self, now: Time) -> BTreeMap<(Layer, Cell), Mass> {
        let mut parcels = HashMap::<(Layer, Cell), Mass>::default();
        let span = self.reports.front().map_or(0.0, |(at, _)| (now - *at).as_secs_f64());
        for (at, demand) in &self.reports {
            // Fading in and out over one heartbeat gives every node the same time, whenever in the second it reports.
            let age = (now - *at).as_secs_f64();
            let fade = age.min(span - age).clamp(0.001, 1.0);
            for Sample { layer, cell, features } in &demand.samples {
                let mass = parcels.entry((*layer, *cell)).or_insert(Mass {
                    at: cell.centre(),
                    load: 0.0,
                    data: 0.0,
                });
                mass.load += fade * demand.placed / demand.samples.len() as f64;
                mass.data = mass.data.max(f64::from(*features) + 1.0);
            }
        }
        // In order, so that sums round alike in every run.
        let mut parcels = BTreeMap::from_iter(parcels);
        let (load, data) =
            parcels.values().fold((0.0, 0.0), |sums, mass| (sums.0 + mass.load, sums.1 + mass.data));
        for mass in parcels.values_mut() {
            mass.load /= load;
            mass.data /= data;
        }
        parcels
    }

    /// Those parcels, blended with the density of the data.
    pub(super) fn masses(&self, parcels: &BTreeMap<(Layer, Cell), Mass>) -> Vec<Mass> {
        let sample_weight = if self.density.is_empty() {
            1.0
        } else {
            (self.samples as f64 / FULL_WEIGHT_SAMPLES).min(1.0 - MIN_DENSITY)
        };
        let sampled = parcels.values().map(|&mass| Mass {
            load: sample_weight * mass.load,
            data: sample_weight * mass.data,
            ..mass
        });
        let each = (1.0 - sample_weight) / self.density.len() as f64;
        sampled.chain(self.density.iter().map(|&at| Mass { at, load: each, data: each })).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which a surge is seen in 100 parts of the map, with 300 queries a second.
    fn surges(mut part: impl FnMut(u64) -> u32) -> Vec<u64> {
        let mut recent = RecentDemand::new(Vec::new());
        let has_surged = |second: &u64| {
            let now = Time::from_secs(*second);
            let mut cell = || Cell { level: 17, row: 0, column: part(*second) };
            let samples =
                (0..300).map(|_| Sample { layer: Layer::Pois, cell: cell(), features: 1 }).collect();
            recent.add(Demand { placed: 300.0, copied: 0.0, samples }, now);
            recent.trim(100, now);
            recent.has_surged(now - Duration::from_secs(2), |cell| cell.column)
        };
        (2..100).filter(has_surged).collect()
    }

    #[test]
    fn a_new_hotspot_is_a_surge_at_once_and_noise_never_is() {
        let mut random = fastrand::Rng::with_seed(1);
        assert_eq!(surges(|_| random.u32(..100)), [0; 0]);
        let seen = surges(|second| if second >= 50 && random.u8(..4) == 0 { 7 } else { random.u32(..100) });
        assert_eq!(seen.first(), Some(&50));
    }
}
