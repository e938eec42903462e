//! The metrics that are counted as things happen. [`super::exposition`] adds those that are read when asked for.

use std::time::Duration;

use axum::http::StatusCode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use quadrat_cache::CacheStatus;

/// The upper bounds of the latency histogram's buckets, in seconds.
const LATENCY_BOUNDS: [f64; 16] =
    [50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];

/// A counter for each value of one label.
pub(super) type CountersBy<Value> = Family<[(&'static str, Value); 1], Counter>;

pub(crate) struct Metrics {
    answers: CountersBy<&'static str>,
    responses: CountersBy<u16>,
    /// The two series that nearly every request counts in, which spares it their look-up.
    hits: Counter,
    successes: Counter,
    latencies: Histogram,
    pub(crate) peer_calls: PeerCalls,
    pub(crate) relayed: Counter,
    pub(crate) zone_changes: Counter,
    pub(crate) tiles_made: Counter,
    pub(crate) tile_bytes: Gauge,
    pub(crate) open_connections: Gauge,
    pub(crate) refused_connections: Counter,
    pub(crate) slow_connections: Counter,
}

/// Calls to peers, without the protocol's messages. A clone counts into the same metric.
#[derive(Clone)]
pub(crate) struct PeerCalls(CountersBy<&'static str>);

impl Metrics {
    pub(crate) fn new() -> Self {
        let answers = at_zero("cache", ["hit", "partial", "miss", "bypass", "stale"]);
        let responses = at_zero("code", [200, 429, 500, 503]);
        Self {
            hits: answers.get_or_create_owned(&[("cache", "hit")]),
            successes: responses.get_or_create_owned(&[("code", 200)]),
            answers,
            responses,
            latencies: Histogram::new(LATENCY_BOUNDS),
            peer_calls: PeerCalls(at_zero("outcome", ["answered", "failed"])),
            relayed: Counter::default(),
            zone_changes: Counter::default(),
            tiles_made: Counter::default(),
            tile_bytes: Gauge::default(),
            open_connections: Gauge::default(),
            refused_connections: Counter::default(),
            slow_connections: Counter::default(),
        }
    }

    pub(crate) fn count_answer(&self, status: CacheStatus, is_stale: bool) {
        let count = |label| self.answers.get_or_create(&[("cache", label)]).inc();
        match status {
            _ if is_stale => count("stale"),
            CacheStatus::Hit => self.hits.inc(),
            CacheStatus::Partial => count("partial"),
            CacheStatus::Miss => count("miss"),
            CacheStatus::Bypass => count("bypass"),
        };
    }

    pub(crate) fn count_response(&self, status: StatusCode, latency: Duration) {
        match status.as_u16() {
            200 => self.successes.inc(),
            code => self.responses.get_or_create(&[("code", code)]).inc(),
        };
        self.latencies.observe(latency.as_secs_f64());
    }

    pub(super) fn register(&self, registry: &mut Registry) {
        registry.register("requests", "Answers with features, by how they were served", self.answers.clone());
        registry.register("responses", "Responses on the public port", self.responses.clone());
        registry.register("request_duration_seconds", "Time until a response starts", self.latencies.clone());
        registry.register("peer_calls", "Requests to peers for parcels and parts", self.peer_calls.0.clone());
        registry.register("connections", "Open connections on both ports", self.open_connections.clone());
        registry.register("cache_tile_bytes", "Bytes in finished tiles", self.tile_bytes.clone());
        for (name, help, counter) in [
            ("tiles_made", "Tiles that were not found finished in the cache", &self.tiles_made),
            ("relayed", "Responses that the owner of all their parcels wrote", &self.relayed),
            ("zone_changes", "Changes of the placement that this node has seen", &self.zone_changes),
            ("connections_refused", "Connections beyond the limit", &self.refused_connections),
            ("connections_cut", "Connections closed for being too slow", &self.slow_connections),
        ] {
            registry.register(name, help, counter.clone());
        }
    }
}

impl PeerCalls {
    pub(crate) fn count(&self, is_answered: bool) {
        let outcome = if is_answered { "answered" } else { "failed" };
        self.0.get_or_create(&[("outcome", outcome)]).inc();
    }
}

/// Alerts need a series to be there before its first increase.
fn at_zero<Value: Clone + Eq + std::hash::Hash>(
    label: &'static str,
    values: impl IntoIterator<Item = Value>,
) -> CountersBy<Value> {
    let family = CountersBy::default();
    for value in values {
        family.get_or_create_owned(&[(label, value)]);
    }
    family
}
