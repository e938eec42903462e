//! `/metrics`: the counted metrics, and those that are read off the cluster, the cache and the store.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use quadrat_cache::Cache;
use quadrat_model::Source;

use super::Runtime;
use super::metrics::CountersBy;

/// An imported version is the microsecond of its commit. Those of the embedded store are far below this.
const MIN_TIMED_VERSION: i64 = 1 << 40;

pub(crate) fn routes(runtime: &Arc<Runtime>) -> Router {
    Router::new().route("/metrics", get(metrics)).with_state(Arc::clone(runtime))
}

async fn metrics(State(runtime): State<Arc<Runtime>>) -> impl IntoResponse {
    let mut registry = Registry::with_prefix("quadrat");
    runtime.metrics.register(&mut registry);
    register_cluster(&runtime, &mut registry);
    register_memory(&runtime, &mut registry);
    register_store(runtime.cluster.cache(), &mut registry);
    register_freshness(&runtime, &mut registry);
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).expect("writing to memory cannot fail");
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}

fn register_cluster(runtime: &Runtime, registry: &mut Registry) {
    let cluster = &runtime.cluster;
    let status = cluster.protocol(|protocol, _| protocol.status());
    let members = cluster.protocol(|protocol, _| protocol.members());
    let scale = runtime.scale_indicator(&members);
    for (name, help, value) in [
        ("cluster_nodes", "Live nodes", members.len() as f64),
        ("cluster_scale_indicator", "The cluster's load against its target: scale out above 1", scale),
        ("load", "Queries served a second, by shares", status.load),
        ("cache_bytes", "Bytes counted against the cache's budget", status.used as f64),
        (
            "cache_gazetteer_bytes",
            "Bytes set aside for the gazetteer of POIs",
            cluster.cache().gazetteer_bytes() as f64,
        ),
        ("cache_copied_bytes", "Bytes in copies of other nodes' hot parcels", cluster.copied_bytes() as f64),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    registry.register("served", "Queries served, by shares", ConstCounter::new(cluster.served()));
    let copied = ConstCounter::new(cluster.served_from_copies());
    registry.register("served_from_copies", "The part of those that came from copies of hot parcels", copied);
}

fn register_memory(runtime: &Runtime, registry: &mut Registry) {
    let cache = runtime.cluster.cache();
    let usage = cache.usage();
    for (name, help, value) in [
        ("cache_parcels", "Parcels in memory", usage.parcels),
        ("cache_features", "Distinct features in memory", usage.features),
        ("cache_size_bytes", "The cache's budget", runtime.limits.cache_size),
        ("large_page_bytes", "Memory that large responses hold", runtime.large_pages.sending.in_use() << 10),
    ] {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
    let evictions = ConstCounter::new(cache.evictions());
    registry.register("cache_evictions", "Parcels dropped to fit the budget", evictions);
}

fn register_store(cache: &Cache, registry: &mut Registry) {
    let calls = cache.store().calls();
    let outcomes = CountersBy::default();
    for (outcome, count) in [("answered", calls.answered), ("failed", calls.failed), ("shed", calls.shed)] {
        outcomes.get_or_create(&[("outcome", outcome)]).inc_by(count);
    }
    registry.register("store_calls", "Reads from PostGIS", outcomes);
    let seconds = ConstCounter::new(calls.time.as_secs_f64());
    registry.register("store_call_seconds", "Time in reads from PostGIS, with waiting", seconds);
    for (name, help, value) in [
        ("store_calls_running", "Reads that have a connection", calls.running),
        ("store_calls_waiting", "Reads that wait for a connection", calls.waiting),
    ] {
        registry.register(name, help, ConstGauge::new(value as i64));
    }
}

fn register_freshness(runtime: &Runtime, registry: &mut Registry) {
    let staleness = ConstGauge::new(runtime.change_feed.worst_staleness().as_secs_f64());
    registry.register("staleness_seconds", "For how long changes have not been followed", staleness);
    let version = runtime.cluster.cache().version(Source::Osm).0;
    if version > MIN_TIMED_VERSION {
        let changed = SystemTime::UNIX_EPOCH + Duration::from_micros(version.cast_unsigned());
        let age = ConstGauge::new(changed.elapsed().unwrap_or_default().as_secs_f64());
        registry.register("data_age_seconds", "Time since the last import or update that is served", age);
    }
}
