//! Passes a request whose parcels are all one peer's on to that peer, and its response back as it is.
//!
//! The peer writes only small pages, and only from parcels of the version that the asking node has. If it
//! declines, the query goes the way of any other.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use axum::body::{Body, Bytes};
use axum::http::header::{ACCEPT, IF_NONE_MATCH};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Request, StatusCode, Uri};
use axum::response::Response;
use quadrat_model::{Layer, Version};

use super::items::{self, Asked};
use super::{Problem, finding, reply};
use crate::Node;
use crate::access::LINK_BASE;

/// Names and values.
type Headers<'a> = Vec<(&'a str, &'a str)>;

/// The version, the path with its query, and the headers that matter.
type Question<'a> = (i64, &'a str, Headers<'a>);

/// What comes before the body in an answer: the status and the headers. A peer declines with an empty answer.
type Head<'a> = (u16, Headers<'a>);

pub(super) enum Relayed {
    Answered(Result<Response, Problem>),
    Declined,
    Failed,
}

pub(super) async fn ask(node: &Node, url: &str, layer: Layer, request: &Parts) -> Relayed {
    let asked = Instant::now();
    let (base, link_base) = (node.public_url.base(&request.headers), LINK_BASE);
    let mut headers = listed(&request.headers, |name| [ACCEPT, IF_NONE_MATCH].contains(name));
    headers.push((link_base.as_str(), &base));
    let target = request.uri.path_and_query().map_or("", |target| target.as_str());
    let question: Question = (node.cluster.cache().version(layer.source()).0, target, headers);
    let question = postcard::to_extend(&question, Vec::with_capacity(256)).expect("it is plain data");
    let Some(answer) = node.peers.ask(url, question).await else { return Relayed::Failed };
    let Some(response) = response_in(&answer) else { return Relayed::Declined };
    let Some(status) = reply::cache_status_in(response.headers()) else { return Relayed::Declined };
    Relayed::Answered(finding::freshness(node, layer, status).map(|freshness| {
        node.answers.count(asked, status);
        node.traffic.relayed.fetch_add(1, Relaxed);
        freshness.mark(response)
    }))
}

fn response_in(answer: &Bytes) -> Option<Response> {
    let ((status, headers), body): (Head, _) = postcard::take_from_bytes(answer).ok()?;
    let mut response = Response::new(Body::from(answer.slice_ref(body)));
    *response.status_mut() = StatusCode::from_u16(status).ok()?;
    *response.headers_mut() = mapped(headers, answer)?;
    Some(response)
}

/// The peer's side: the head and the body. The asker's credentials have been checked.
pub(crate) async fn answer(node: Arc<Node>, question: Bytes) -> [Bytes; 2] {
    let written = async {
        let (version, target, headers): Question = postcard::from_bytes(&question).ok()?;
        let (mut request, ()) = Request::new(()).into_parts();
        request.uri = Uri::from_maybe_shared(question.slice_ref(target.as_bytes())).ok()?;
        request.headers = mapped(headers, &question)?;
        let asked = Asked::read(&node, &request).ok()?;
        let found = finding::page_for_peer(&node, Version(version), &asked.query, &request.uri).await?;
        let (response, body) = items::write(&node, &request, &asked, found).await.into_parts();
        let head: Head = (response.status.as_u16(), listed(&response.headers, |_| true));
        let head = postcard::to_extend(&head, Vec::with_capacity(640)).ok()?;
        Some([head.into(), axum::body::to_bytes(body, usize::MAX).await.ok()?])
    };
    written.await.unwrap_or_default()
}

/// A value that is no text means nothing to any route.
fn listed(headers: &HeaderMap, matters: impl Fn(&HeaderName) -> bool) -> Headers<'_> {
    let mut list = Vec::with_capacity(headers.len() + 1);
    let kept = headers.iter().filter(|(name, _)| matters(name));
    list.extend(
        kept.filter_map(|(name, value)| Some((name.as_str(), str::from_utf8(value.as_bytes()).ok()?))),
    );
    list
}

/// The values stay in the message that they came in.
fn mapped(list: Headers, message: &Bytes) -> Option<HeaderMap> {
    let mut headers = HeaderMap::try_with_capacity(list.len() + 2).ok()?;
    for (name, value) in list {
        let value = HeaderValue::from_maybe_shared(message.slice_ref(value.as_bytes())).ok()?;
        headers.try_append(HeaderName::from_lowercase(name.as_bytes()).ok()?, value).ok()?;
    }
    Some(headers)
}
