//! The routes for operators and autoscalers, on the internal port.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::header::{CONTENT_TYPE, ORIGIN};
use axum::http::{HeaderMap, StatusCode};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use quadrat_cluster::Member;
use serde_json::{Value, json};

use crate::Node;
use crate::peers::Refusal;

pub(crate) fn routes() -> Router<Arc<Node>> {
    Router::new()
        .route("/cluster", get(cluster))
        .route("/cluster/retire", post(retire))
        .route("/metrics", get(metrics))
}

async fn cluster(State(node): State<Arc<Node>>) -> impl IntoResponse {
    let (id, members) = node.cluster.protocol(|protocol, _| (protocol.id(), protocol.members()));
    let describe = |Member { id, url, is_steward, status, zones, focus }: &Member| {
        json!({
            "id": id.to_string(),
            "url": url,
            "zones": zones.iter().map(|zone| zone.to_array()).collect::<Vec<_>>(),
            "focus": focus,
            "load": rounded(status.load),
            "cache_used": status.used,
            "cache_size": status.capacity,
            "steward": is_steward,
            "leaving": status.is_leaving,
        })
    };
    let nodes: Vec<Value> = members.iter().map(describe).collect();
    let body = json!({"self": id.to_string(), "scale_indicator": rounded(scale_indicator(&node, &members)), "nodes": nodes});
    ([(CONTENT_TYPE, "application/json")], body.to_string())
}

async fn retire(State(node): State<Arc<Node>>, request: HeaderMap) -> Result<StatusCode, Refusal> {
    node.peers.credentials.check_secret(&request)?;
    // Without a secret, any web page open on this machine could send this.
    if request.contains_key(ORIGIN) {
        return Ok(StatusCode::FORBIDDEN);
    }
    // Before the answer, so that whoever asked cannot find the node ready and take it for restarted.
    node.cluster.protocol(|protocol, now| protocol.begin_leaving(now));
    node.retirement.notify_one();
    Ok(StatusCode::ACCEPTED)
}

async fn metrics(State(node): State<Arc<Node>>) -> impl IntoResponse {
    let (status, members) = node.cluster.protocol(|protocol, _| (protocol.status(), protocol.members()));
    let mut registry = Registry::with_prefix("quadrat");
    for (name, help, value) in [
        ("cluster_nodes", "Live nodes", members.len() as f64),
        (
            "cluster_scale_indicator",
            "The cluster's load against its target: scale out above 1",
            scale_indicator(&node, &members),
        ),
        ("load", "Queries served a second, by shares", status.load),
        ("cache_bytes", "Bytes counted against the cache's budget", status.used as f64),
        (
            "cache_copied_bytes",
            "Bytes in copies of other nodes' hot parcels",
            node.cluster.copied_bytes() as f64,
        ),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    registry.register("served", "Queries served, by shares", ConstCounter::new(node.cluster.served()));
    let copied = ConstCounter::new(node.cluster.served_from_copies());
    registry.register("served_from_copies", "The part of those that came from copies of hot parcels", copied);
    crate::metrics::register(&node, &mut registry);
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).expect("writing to memory cannot fail");
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}

/// All load, against what the nodes that are staying are meant to serve (Lübbe's thesis, 4.1.1.5).
fn scale_indicator(node: &Node, members: &[Member]) -> f64 {
    // A node without a cache takes no load off the others.
    let serves = |member: &&Member| !member.status.is_leaving && member.status.capacity > 0;
    let staying = members.iter().filter(serves).count().max(1);
    members.iter().map(|member| member.status.load).sum::<f64>() / (staying as f64 * node.target_load)
}

fn rounded(number: f64) -> f64 {
    (number * 1e4).round() / 1e4
}
