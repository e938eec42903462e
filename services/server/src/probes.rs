//! `/health` and `/ready`, for load balancers and orchestrators.

use std::sync::Arc;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use crate::Node;

/// A node starts to answer only when its data is in reach, so it is ready whenever it is alive.
pub(crate) fn routes() -> Router<Arc<Node>> {
    let ok = || get(async || ([(CONTENT_TYPE, "application/json")], r#"{"status":"ok"}"#));
    Router::new().route("/health", ok()).route("/ready", ok())
}
