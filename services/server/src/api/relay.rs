//! Passes a request whose parcels are all one peer's on to that peer, and its response back as it is.
//!
//! The peer writes only small pages, and only from parcels of the version that the asking node has. If it
//! declines, the query goes the way of any other.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use axum::body::Body;
use axum::http::header::{ACCEPT, CONNECTION, IF_NONE_MATCH};
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use quadrat_model::{Layer, Version};

use super::items::{self, Asked};
use super::{Problem, finding, reply};
use crate::Node;
use crate::access::LINK_BASE;

/// Marks a relayed request.
pub(crate) const VERSION: HeaderName = HeaderName::from_static("quadrat-version");

pub(super) enum Relayed {
    Answered(Result<Response, Problem>),
    Declined,
    Failed,
}

pub(super) async fn ask(node: &Node, url: &str, layer: Layer, request: &Parts) -> Relayed {
    let asked = Instant::now();
    let Ok(base) = HeaderValue::try_from(node.public_url.base(&request.headers)) else {
        return Relayed::Declined;
    };
    let mut headers = node.peers.credentials.headers();
    headers.insert(VERSION, node.cluster.cache().version(layer.source()).0.into());
    headers.insert(LINK_BASE, base);
    for name in [ACCEPT, IF_NONE_MATCH] {
        for value in request.headers.get_all(&name) {
            headers.append(&name, value.clone());
        }
    }
    let target = request.uri.path_and_query().map_or("", |target| target.as_str());
    let Some(mut response) = node.peers.get(url, target, headers).await else { return Relayed::Failed };
    let Some(status) = reply::cache_status_in(response.headers()) else { return Relayed::Declined };
    response.headers_mut().remove(CONNECTION);
    Relayed::Answered(finding::freshness(node, layer, status).map(|freshness| {
        node.answers.count(asked, status);
        node.traffic.relayed.fetch_add(1, Relaxed);
        freshness.mark(response.map(Body::from))
    }))
}

/// The peer's side. Its credentials have been checked.
pub(crate) async fn answer(node: &Arc<Node>, request: &Parts) -> Response {
    let written = async {
        let version = Version(request.headers.get(VERSION)?.to_str().ok()?.parse().ok()?);
        let asked = Asked::read(node, request).ok()?;
        let found = finding::page_for_peer(node, version, &asked.query, &request.uri).await?;
        Some(items::write(node, request, &asked, found).await)
    };
    written.await.unwrap_or_else(|| StatusCode::NO_CONTENT.into_response())
}
