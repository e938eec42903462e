//! The routes for operators and autoscalers, on the internal port.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, ORIGIN};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use quadrat_cluster::Member;
use serde_json::{Value, json};

use super::Peer;
use crate::query::peer_client::{RETIRE_PATH, Refusal};

pub(super) fn routes() -> Router<Arc<Peer>> {
    Router::new().route("/cluster", get(cluster)).route(RETIRE_PATH, post(retire))
}

async fn cluster(State(peer): State<Arc<Peer>>) -> impl IntoResponse {
    let id = peer.cluster().protocol(|protocol, _| protocol.id());
    let members = peer.cluster().protocol(|protocol, _| protocol.members());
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
    let scale = peer.engine.runtime.scale_indicator(&members);
    let body = json!({"self": id.to_string(), "scale_indicator": rounded(scale), "nodes": nodes});
    ([(CONTENT_TYPE, "application/json")], body.to_string())
}

async fn retire(State(peer): State<Arc<Peer>>, request: Request) -> Result<StatusCode, Refusal> {
    peer.engine.peers.credentials.check_operator(&request)?;
    // Without a secret, any web page open on this machine could send this.
    if request.headers().contains_key(ORIGIN) {
        return Ok(StatusCode::FORBIDDEN);
    }
    // Before the answer, so that whoever asked cannot find the node ready and take it for restarted.
    peer.cluster().protocol(|protocol, now| protocol.begin_leaving(now));
    peer.retirement.notify_one();
    Ok(StatusCode::ACCEPTED)
}

fn rounded(number: f64) -> f64 {
    (number * 1e4).round() / 1e4
}
