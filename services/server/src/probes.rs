//! `/health` and `/ready`, for load balancers and orchestrators.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;

use crate::Node;

pub(crate) fn routes() -> Router<Arc<Node>> {
    Router::new().route("/health", get(async || answer(StatusCode::OK, "ok"))).route("/ready", get(ready))
}

/// A node starts to answer only when its data is in reach, and needs no peer to do so.
async fn ready(State(node): State<Arc<Node>>) -> impl IntoResponse {
    if node.cluster.protocol(|protocol, _| protocol.status().is_leaving) {
        answer(StatusCode::SERVICE_UNAVAILABLE, "leaving")
    } else {
        answer(StatusCode::OK, "ok")
    }
}

fn answer(code: StatusCode, status: &str) -> impl IntoResponse + use<> {
    (code, [(CONTENT_TYPE, "application/json")], format!(r#"{{"status":"{status}"}}"#))
}
