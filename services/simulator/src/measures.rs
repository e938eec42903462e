//! What a simulation measures, and how that is summed up.

use quadrat_model::Page;

use crate::world::Trace;

/// The figures for one stretch of time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Measures {
    /// When it ends.
    pub second: f64,
    /// The nodes at its end.
    pub nodes: usize,
    /// Queries answered.
    pub queries: usize,
    /// The thesis's hit rate (4.5): the mean share of a query's features that came from a cache. A
    /// query without features counts as 1 if the store was not asked, and otherwise as 0.
    pub hit_rate: f64,
    /// The share of queries for which the store was not asked at all.
    pub full_hits: f64,
    /// Statements that the store ran.
    pub store_calls: u64,
    /// The GeoJSON size of what it sent.
    pub store_bytes: u64,
    /// The busiest node's queries a second.
    pub max_load: f64,
    /// That against the mean.
    pub busiest: f64,
    /// The mean distance of nodes' loads from their mean, against the mean.
    pub deviation: f64,
    /// The mean length of the chain of nodes that a query was sent along.
    pub hops: f64,
    /// The mean number of calls between nodes for a query.
    pub peer_calls: f64,
    /// The median latency in milliseconds.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// Bytes in all caches at its end.
    pub cached_bytes: u64,
}

/// One contender's run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// The placement or baseline.
    pub name: String,
    /// One row for each interval.
    pub series: Vec<Measures>,
    /// All intervals that end after the warm-up. Loads are the mean of the intervals' own.
    pub summary: Measures,
}

#[derive(Clone, Copy)]
pub(crate) struct Answered {
    hit_rate: f64,
    is_full_hit: bool,
    hops: u8,
    peer_calls: u32,
    milliseconds: f64,
}

impl Answered {
    pub(crate) fn new(page: &Page, trace: &Trace, milliseconds: f64) -> Self {
        let hit_rate = trace.loaded.as_ref().map_or(1.0, |loaded| {
            let cached = page.features.iter().filter(|feature| !loaded.contains(feature.key())).count();
            cached as f64 / page.features.len().max(1) as f64
        });
        Self {
            hit_rate,
            is_full_hit: trace.loaded.is_none(),
            hops: trace.hops,
            peer_calls: trace.peer_calls,
            milliseconds,
        }
    }
}

impl Measures {
    /// Fills in what follows from the queries.
    pub(crate) fn with_queries(self, answered: &[Answered]) -> Self {
        let of = |part: fn(&Answered) -> f64| mean(answered.iter().map(part));
        let mut latencies: Vec<f64> = answered.iter().map(|query| query.milliseconds).collect();
        latencies.sort_by(f64::total_cmp);
        Self {
            queries: answered.len(),
            hit_rate: of(|query| query.hit_rate),
            full_hits: of(|query| query.is_full_hit.into()),
            hops: of(|query| query.hops.into()),
            peer_calls: of(|query| query.peer_calls.into()),
            p50: percentile(&latencies, 0.5),
            p99: percentile(&latencies, 0.99),
            ..self
        }
    }

    /// Fills in what follows from each node's queries a second.
    pub(crate) fn with_loads(self, loads: &[f64]) -> Self {
        let max_load = loads.iter().copied().fold(0.0, f64::max);
        let usual = mean(loads.iter().copied()).max(1e-9);
        let deviation = mean(loads.iter().map(|load| (load - usual).abs())) / usual;
        Self { max_load, busiest: max_load / usual, deviation, ..self }
    }

    pub(crate) fn summing_up(rows: &[Self], answered: &[Answered]) -> Self {
        let of = |part: fn(&Self) -> f64| mean(rows.iter().map(part));
        let sums = Self {
            store_calls: rows.iter().map(|row| row.store_calls).sum(),
            store_bytes: rows.iter().map(|row| row.store_bytes).sum(),
            max_load: of(|row| row.max_load),
            busiest: of(|row| row.busiest),
            deviation: of(|row| row.deviation),
            ..rows.last().copied().unwrap_or_default()
        };
        sums.with_queries(answered)
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    values.fold(0.0, |sum, value| sum + value) / count
}

/// The value that `share` of the sorted values are no greater than, or 0 if there are none.
pub fn percentile(sorted: &[f64], share: f64) -> f64 {
    sorted.get(((sorted.len() as f64 * share).ceil() as usize).saturating_sub(1)).copied().unwrap_or(0.0)
}
