//! Where on the map the load falls and the data in use lies, from the samples in heartbeats.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use quadrat_model::Layer;
use quadrat_model::grid::Cell;
use serde::{Deserialize, Serialize};

use crate::Time;

/// Older samples are dropped once there are this many for each node, which is good to about 5%.
const SAMPLES_A_NODE: usize = 500;
const MOST_SAMPLES: usize = 24_000;
const SHORTEST_MEMORY: Duration = Duration::from_secs(4);
const LONGEST_MEMORY: Duration = Duration::from_secs(60);

/// With fewer samples than this, the density of the data has a say in proportion.
const CONVINCING_SAMPLES: f64 = 100.0;

/// The density always keeps this much weight, so that a zone without load is still cut through its data.
const LEAST_DENSITY: f64 = 0.01;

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
pub(super) struct Recent {
    /// A fair draw from the positions of all features.
    density: Vec<[f64; 2]>,
    reports: VecDeque<(Time, Demand)>,
    samples: usize,
}

impl Recent {
    pub(super) fn new(density: Vec<[f64; 2]>) -> Self {
        Self { density, reports: VecDeque::new(), samples: 0 }
    }

    pub(super) fn add(&mut self, demand: Demand, now: Time) {
        self.samples += demand.samples.len();
        self.reports.push_back((now, demand));
    }

    /// Forgets what is old. The more load there is, the shorter the memory, and the quicker the cluster reacts.
    pub(super) fn trim(&mut self, nodes: usize, now: Time) {
        while let Some((at, oldest)) = self.reports.front() {
            let (age, rest) = (now - *at, self.samples - oldest.samples.len());
            let is_spare = rest >= SAMPLES_A_NODE * nodes && age > SHORTEST_MEMORY;
            if !(is_spare || age > LONGEST_MEMORY || rest >= MOST_SAMPLES) {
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
        let mut parcels: BTreeMap<(Layer, Cell), Mass> = BTreeMap::new();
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
        let (load, data) =
            parcels.values().fold((0.0, 0.0), |sums, mass| (sums.0 + mass.load, sums.1 + mass.data));
        for mass in parcels.values_mut() {
            (mass.load, mass.data) = (mass.load / load, mass.data / data);
        }
        parcels
    }

    /// The same, blended with the density of the data.
    pub(super) fn masses(&self, now: Time) -> Vec<Mass> {
        let trust = if self.density.is_empty() {
            1.0
        } else {
            (self.samples as f64 / CONVINCING_SAMPLES).min(1.0 - LEAST_DENSITY)
        };
        let sampled = self.parcels(now).into_values().map(|mass| Mass {
            load: trust * mass.load,
            data: trust * mass.data,
            ..mass
        });
        let each = (1.0 - trust) / self.density.len() as f64;
        sampled.chain(self.density.iter().map(|&at| Mass { at, load: each, data: each })).collect()
    }
}
