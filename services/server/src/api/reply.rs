//! The headers of successful responses: media type, ETag, CORS and `Cache-Status`.

use axum::body::Body;
use axum::http::header::{self, HeaderName};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::Response;
use quadrat_cache::CacheStatus;
use quadrat_model::Crs;
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

pub(super) const JSON: &str = "application/json";
pub(super) const GEOJSON: &str = "application/geo+json";
pub(super) const HTML: &str = "text/html";
pub(crate) const HTML_UTF8: &str = "text/html; charset=utf-8";
pub(super) const OPENAPI: &str = "application/vnd.oai.openapi+json;version=3.0";
pub(super) const CRS84: &str = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";

pub(crate) const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");

const METHODS: HeaderValue = HeaderValue::from_static("GET, HEAD, OPTIONS");

/// A small JSON document.
pub(super) fn document(request: &HeaderMap, media_type: &'static str, document: &Value) -> Response {
    let text = document.to_string();
    tagged(request, media_type, xxh3_64(text.as_bytes()), || text)
}

/// The body, or 304 without making it if the client has the one with this digest.
pub(crate) fn tagged<B: Into<Body>>(
    request: &HeaderMap,
    media_type: &'static str,
    digest: u64,
    body: impl FnOnce() -> B,
) -> Response {
    // Weak, because the compressed body has the same tag.
    let mut etag = *b"W/\"0123456789abcdef\"";
    for (place, digit) in etag[3..19].iter_mut().rev().enumerate() {
        *digit = b"0123456789abcdef"[(digest >> (4 * place)) as usize % 16];
    }
    let held = request.get_all(header::IF_NONE_MATCH).into_iter().filter_map(|value| value.to_str().ok());
    let is_held = held
        .flat_map(|list| list.split(','))
        .map(|tag| tag.trim().as_bytes())
        .any(|tag| tag == b"*" || tag == etag || *tag == etag[2..]);
    let mut response = if is_held {
        shared_with_any_origin(StatusCode::NOT_MODIFIED, Body::empty())
    } else {
        shared_with_any_origin(StatusCode::OK, body().into())
    };
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers
        .insert(header::ETAG, HeaderValue::from_bytes(&etag).expect("hexadecimal digits are a valid header"));
    headers.insert(header::VARY, const { HeaderValue::from_static("Accept, Accept-Encoding") });
    response
}

/// Adds what a response with features says about them.
pub(super) fn of_features(response: Response, status: CacheStatus, crs: &Crs) -> Response {
    let crs = if crs.is_crs84() {
        const { HeaderValue::from_static("<http://www.opengis.net/def/crs/OGC/1.3/CRS84>") }
    } else {
        HeaderValue::try_from(format!("<{}>", crs.uri())).expect("a URI is a valid header")
    };
    let mut response = with_cache_status(response, status);
    response.headers_mut().insert(const { HeaderName::from_static("content-crs") }, crs);
    response
}

pub(super) fn with_cache_status(mut response: Response, status: CacheStatus) -> Response {
    response.headers_mut().insert(CACHE_STATUS, HeaderValue::from_static(cache_status(status)));
    response
}

pub(super) fn cache_status(status: CacheStatus) -> &'static str {
    match status {
        CacheStatus::Hit => "quadrat; hit",
        CacheStatus::Partial => "quadrat; fwd=partial",
        CacheStatus::Miss => "quadrat; fwd=miss",
        CacheStatus::Bypass => "quadrat; fwd=bypass",
    }
}

pub(super) fn cache_status_in(response: &HeaderMap) -> Option<CacheStatus> {
    let said = response.get(CACHE_STATUS)?;
    let all = [CacheStatus::Hit, CacheStatus::Partial, CacheStatus::Miss, CacheStatus::Bypass];
    all.into_iter().find(|status| said == cache_status(*status))
}

/// Adds the links and counts that the body has no place for.
pub(super) fn with_paging(
    mut response: Response,
    links: String,
    matched: Option<u64>,
    returned: usize,
) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::LINK, HeaderValue::try_from(links).expect("URLs are escaped"));
    if let Some(matched) = matched {
        headers.insert(HeaderName::from_static("ogc-numbermatched"), matched.into());
    }
    headers.insert(HeaderName::from_static("ogc-numberreturned"), returned.into());
    let exposed = "Cache-Status, Content-Crs, ETag, Link, OGC-NumberMatched, OGC-NumberReturned";
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(exposed));
    response
}

/// Answers a browser's preflight, and tells QGIS that there is no editing.
pub(super) fn options() -> Response {
    let mut response = shared_with_any_origin(StatusCode::NO_CONTENT, Body::empty());
    let headers = response.headers_mut();
    headers.insert(header::ALLOW, METHODS);
    headers.insert(header::ACCESS_CONTROL_ALLOW_METHODS, METHODS);
    headers.insert(header::ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("*, Authorization"));
    headers.insert(header::ACCESS_CONTROL_MAX_AGE, HeaderValue::from_static("86400"));
    response
}

/// Every response starts here. The CORS headers never vary, so they need no middleware.
pub(super) fn shared_with_any_origin(status: StatusCode, body: Body) -> Response {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = response.headers_mut();
    headers.reserve(10);
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, const { HeaderValue::from_static("*") });
    let exposed = const { HeaderValue::from_static("Cache-Status, Content-Crs, ETag, Link, Retry-After") };
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    response
}
