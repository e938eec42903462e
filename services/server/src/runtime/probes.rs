//! `/health` and `/ready`, for load balancers and orchestrators.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;

use super::{Problem, Runtime};

pub(crate) fn routes(runtime: &Arc<Runtime>) -> Router {
    Router::new().route("/health", get(health)).route("/ready", get(ready)).with_state(Arc::clone(runtime))
}

/// All routes of a node that has no data yet: it is alive, and not ready.
pub(crate) fn routes_while_starting() -> Router {
    const UNAVAILABLE: StatusCode = StatusCode::SERVICE_UNAVAILABLE;
    Router::new()
        .route("/health", get(health))
        .route("/ready", get(async || answer(UNAVAILABLE, "starting")))
        .fallback(async || Problem::new(UNAVAILABLE, "the server is starting; try again shortly".into()))
}

async fn health() -> impl IntoResponse {
    answer(StatusCode::OK, "ok")
}

/// Neither the database nor a peer counts: their loss would take every node out at once, warm ones too.
async fn ready(State(runtime): State<Arc<Runtime>>) -> impl IntoResponse {
    if runtime.cluster.protocol(|protocol, _| protocol.status().is_leaving) {
        answer(StatusCode::SERVICE_UNAVAILABLE, "leaving")
    } else {
        answer(StatusCode::OK, "ok")
    }
}

fn answer(code: StatusCode, status: &str) -> impl IntoResponse + use<> {
    (code, [(CONTENT_TYPE, "application/json")], format!(r#"{{"status":"{status}"}}"#))
}
