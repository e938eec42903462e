//! Measures a node's load, and samples where on the map it falls.

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::Time;
use crate::placement::{Demand, Sample};

/// The most samples in one heartbeat.
const MAX_SAMPLES: usize = 256;

/// Far above any real load, and far below what could overflow a sum of loads.
const MAX_QUERIES: f64 = 1e15;

/// Reads a number or rate of queries. One NaN would spread to every mean that it is in.
pub(crate) fn queries<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let queries = Some(f64::deserialize(deserializer)?).filter(|it| (0.0..=MAX_QUERIES).contains(it));
    queries.ok_or_else(|| D::Error::custom("a load is out of range"))
}

#[derive(Default)]
pub(super) struct Meter {
    since: Time,
    /// Queries a second, smoothed.
    load: f64,
    demand: Demand,
    /// How many parts the samples were drawn from.
    offered: usize,
}

impl Meter {
    /// Counts parts of a query that were served here: from parcels that the placement put here, and from copies.
    pub(super) fn count(
        &mut self,
        placed: f64,
        copied: f64,
        sample: Option<Sample>,
        random: &mut fastrand::Rng,
    ) {
        self.demand.placed += placed;
        self.demand.copied += copied;
        // Keeping a sample with the chance of its share makes all samples weigh the same.
        if let Some(sample) = sample.filter(|_| placed >= 1.0 || random.f64() < placed) {
            self.offered += 1;
            if self.demand.samples.len() < MAX_SAMPLES {
                self.demand.samples.push(sample);
            } else if let Some(slot) = self.demand.samples.get_mut(random.usize(..self.offered)) {
                *slot = sample;
            }
        }
    }

    /// The load, and the demand since the last reading.
    pub(super) fn read(&mut self, now: Time) -> (f64, Demand) {
        let seconds = (now - self.since).as_secs_f64();
        let demand = std::mem::take(&mut self.demand);
        if seconds > 0.0 {
            // What is a second old counts half.
            let kept = 0.5_f64.powf(seconds);
            self.load = self.load * kept + (demand.placed + demand.copied) / seconds * (1.0 - kept);
        }
        self.since = now;
        self.offered = 0;
        (self.load, demand)
    }
}
