//! Passes a request whose parcels are all one peer's on to that peer, and its response back as it is.
//!
//! The peer writes only small pages, and only from parcels of the version that the asking node has. If it
//! declines, the query goes the way of any other.

use axum::body::{Body, Bytes};
use axum::http::header::{ACCEPT, IF_NONE_MATCH};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Request, StatusCode, Uri};
use axum::response::Response;
use quadrat_cache::CacheStatus;
use quadrat_model::{Layer, Version};

use crate::query::respond::headers::{EXPOSED, cache_status_in};
use crate::query::{Engine, LINK_BASE};

/// Names and values.
type Headers<'a> = Vec<(&'a str, &'a str)>;

/// The version, the path with its query, and the headers that matter.
type Question<'a> = (i64, &'a str, Headers<'a>);

/// What comes before the body in an answer: the status and the headers. A peer declines with an empty answer.
type Head<'a> = (u16, Headers<'a>);

pub(in crate::query) enum Relayed {
    Answered(Response, CacheStatus),
    Declined,
    Failed,
}

pub(in crate::query) async fn ask(engine: &Engine, url: &str, layer: Layer, request: &Parts) -> Relayed {
    let version = engine.cache().version(layer.source());
    let question = encode_request(version, request, &engine.published.url.base(&request.headers));
    let Some(answer) = engine.peers.ask(url, question).await else { return Relayed::Failed };
    let Some(response) = decode_response(&answer) else { return Relayed::Declined };
    let Some(status) = cache_status_in(response.headers()) else { return Relayed::Declined };
    Relayed::Answered(response, status)
}

fn encode_request(version: Version, request: &Parts, link_base: &str) -> Vec<u8> {
    let link_base_name = LINK_BASE;
    let mut headers = listed(&request.headers, |name| [ACCEPT, IF_NONE_MATCH].contains(name));
    headers.push((link_base_name.as_str(), link_base));
    let target = request.uri.path_and_query().map_or("", |target| target.as_str());
    let question: Question = (version.0, target, headers);
    postcard::to_extend(&question, Vec::with_capacity(256)).expect("it is plain data")
}

pub(crate) fn decode_request(question: &Bytes) -> Option<(Version, Parts)> {
    let (version, target, headers): Question = postcard::from_bytes(question).ok()?;
    let (mut request, ()) = Request::new(()).into_parts();
    request.uri = Uri::from_maybe_shared(question.slice_ref(target.as_bytes())).ok()?;
    request.headers = mapped(headers, question)?;
    Some((Version(version), request))
}

/// Gives the head and the body.
pub(crate) async fn encode_response(response: Response) -> Option<[Bytes; 2]> {
    let (response, body) = response.into_parts();
    let mut headers = listed(&response.headers, |_| true);
    // A node of release 0.1.0 has no CORS layer, and passes the response on as it is.
    headers.extend([("access-control-allow-origin", "*"), ("access-control-expose-headers", EXPOSED)]);
    let head: Head = (response.status.as_u16(), headers);
    let head = postcard::to_extend(&head, Vec::with_capacity(640)).ok()?;
    Some([head.into(), axum::body::to_bytes(body, usize::MAX).await.ok()?])
}

fn decode_response(answer: &Bytes) -> Option<Response> {
    let ((status, headers), body): (Head, _) = postcard::take_from_bytes(answer).ok()?;
    let mut response = Response::new(Body::from(answer.slice_ref(body)));
    *response.status_mut() = StatusCode::from_u16(status).ok()?;
    *response.headers_mut() = mapped(headers, answer)?;
    Some(response)
}

/// A value that is no text means nothing to any route.
fn listed(headers: &HeaderMap, matters: impl Fn(&HeaderName) -> bool) -> Headers<'_> {
    let mut list = Vec::with_capacity(headers.len() + 2);
    let kept = headers.iter().filter(|(name, _)| matters(name));
    list.extend(
        kept.filter_map(|(name, value)| Some((name.as_str(), str::from_utf8(value.as_bytes()).ok()?))),
    );
    list
}

/// The values stay in the message that they came in.
fn mapped(list: Headers, message: &Bytes) -> Option<HeaderMap> {
    let mut headers = HeaderMap::try_with_capacity(list.len() + 4).ok()?;
    for (name, value) in list {
        let value = HeaderValue::from_maybe_shared(message.slice_ref(value.as_bytes())).ok()?;
        headers.try_append(HeaderName::from_lowercase(name.as_bytes()).ok()?, value).ok()?;
    }
    Some(headers)
}
