//! The node's own metrics, read from its counters when Prometheus asks.

use std::convert::Infallible;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use prometheus_client::encoding::{EncodeMetric, MetricEncoder, NoLabelSet};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use quadrat_model::Source;

use crate::Node;
use crate::traffic::{CACHE_STATUSES, LATENCY_BOUNDS};

/// An imported version is the microsecond of its commit. Those of the embedded store are far below this.
const LEAST_TIMED_VERSION: i64 = 1 << 40;

pub(crate) fn register(node: &Node, registry: &mut Registry) {
    let (traffic, cache) = (&node.traffic, node.cluster.cache());
    let (usage, calls) = (cache.usage(), cache.store().calls());
    let read = |count: &AtomicU64| count.load(Relaxed);

    let answers = CACHE_STATUSES.into_iter().zip(traffic.answers.iter().map(read));
    registry.register("requests", "Answers with features, by how they were served", by("cache", answers));
    let responses = traffic.responses.iter().map(read).enumerate();
    let responses = responses.filter(|(code, count)| *count > 0 || [200, 429, 500, 503].contains(code));
    registry.register("responses", "Responses on the public port", by("code", responses));
    let bounds = LATENCY_BOUNDS.iter().map(|bound| *bound as f64 / 1e6).chain([f64::MAX]);
    let buckets = bounds.zip(traffic.latencies.iter().map(read)).collect();
    let latencies = Latencies { seconds: read(&traffic.microseconds) as f64 / 1e6, buckets };
    registry.register("request_duration_seconds", "Time until a response starts", latencies);
    let outcomes = [("answered", calls.answered), ("failed", calls.failed), ("shed", calls.shed)];
    registry.register("store_calls", "Reads from PostGIS", by("outcome", outcomes));
    let outcomes = [("answered", read(&node.peers.answered)), ("failed", read(&node.peers.failed))];
    registry.register("peer_calls", "Requests to peers for parcels and parts", by("outcome", outcomes));
    let seconds = ConstCounter::new(calls.time.as_secs_f64());
    registry.register("store_call_seconds", "Time in reads from PostGIS, with waiting", seconds);

    for (name, help, count) in [
        ("cache_evictions", "Parcels dropped to fit the budget", cache.evictions()),
        ("relayed", "Responses that the owner of all their parcels wrote", read(&traffic.relayed)),
        ("zone_changes", "Changes of the placement that this node has seen", read(&node.zone_changes)),
        ("connections_refused", "Connections beyond the limit", read(&traffic.refused_connections)),
        ("connections_cut", "Connections closed for being too slow", read(&traffic.slow_connections)),
    ] {
        registry.register(name, help, ConstCounter::new(count));
    }
    for (name, help, value) in [
        ("cache_parcels", "Parcels in memory", usage.parcels),
        ("cache_features", "Distinct features in memory", usage.features),
        ("cache_size_bytes", "The cache's budget", node.limits.cache_size),
        ("large_page_bytes", "Memory that large responses hold", node.large_pages.in_use() << 10),
        ("store_calls_running", "Reads that have a connection", calls.running),
        ("store_calls_waiting", "Reads that wait for a connection", calls.waiting),
        ("connections", "Open connections on both ports", read(&traffic.open_connections) as usize),
    ] {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
    let staleness = ConstGauge::new(node.following.worst_staleness().as_secs_f64());
    registry.register("staleness_seconds", "For how long changes have not been followed", staleness);
    let version = cache.version(Source::Osm).0;
    if version > LEAST_TIMED_VERSION {
        let changed = SystemTime::UNIX_EPOCH + Duration::from_micros(version.cast_unsigned());
        let age = ConstGauge::new(changed.elapsed().unwrap_or_default().as_secs_f64());
        registry.register("data_age_seconds", "Time since the last import or update that is served", age);
    }
}

pub(crate) async fn count_zone_changes(node: &Node) -> Infallible {
    let digest = || node.cluster.protocol(|protocol, _| protocol.digest());
    loop {
        let before = digest();
        tokio::time::sleep(Duration::from_millis(250)).await;
        node.zone_changes.fetch_add(u64::from(digest() != before), Relaxed);
    }
}

fn by(
    label: &'static str,
    counts: impl IntoIterator<Item = (impl ToString, u64)>,
) -> Family<[(&'static str, String); 1], Counter> {
    let family = Family::<_, Counter>::default();
    for (value, count) in counts {
        family.get_or_create(&[(label, value.to_string())]).inc_by(count);
    }
    family
}

/// The crate's own histogram takes a lock for each observation.
#[derive(Debug)]
struct Latencies {
    seconds: f64,
    buckets: Vec<(f64, u64)>,
}

impl EncodeMetric for Latencies {
    fn encode(&self, mut encoder: MetricEncoder) -> std::fmt::Result {
        let count = self.buckets.iter().map(|(_, count)| count).sum();
        encoder.encode_histogram::<NoLabelSet>(self.seconds, count, &self.buckets, None)
    }

    fn metric_type(&self) -> MetricType {
        MetricType::Histogram
    }
}
