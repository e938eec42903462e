//! The pages for people. Templates escape all that they are given, and the policy allows only our own scripts.

mod assets;
mod base_map;
mod cluster;
mod documents;
mod features;
mod frame;
mod outline;
mod whereabouts;

use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;
use axum::routing::get;
use xxhash_rust::xxh3::xxh3_64;

pub use base_map::BaseMap;
pub(crate) use cluster::routes as internal_routes;
pub use cluster::{Adjustment, Progress, Scene, Watched, watch};
pub(crate) use documents::{Layout, Preview, document};
pub(crate) use features::{Card, Condition, Listing, Table, feature, features};
pub(crate) use whereabouts::Whereabouts;

use crate::Node;
use crate::api::reply;

/// Those of the public port that are no OGC resources.
pub(crate) fn routes() -> Router<Arc<Node>> {
    assets::routes().route("/nearby", get(documents::nearby))
}

fn respond(request: &HeaderMap, base_map: Option<&BaseMap>, page: &impl Template) -> Response {
    let text = page.render().expect("templates only write text to memory");
    let mut response = reply::tagged(request, reply::HTML_UTF8, xxh3_64(text.as_bytes()), || text);
    let images = base_map.map(|map| format!(" {}", map.origin())).unwrap_or_default();
    let policy = format!(
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'{images}; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
    );
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::try_from(policy).expect("an origin is ASCII"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // A page's address can hold the user's position.
    headers.insert(REFERRER_POLICY, HeaderValue::from_static("strict-origin"));
    response
}

/// With a comma between thousands.
fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}
