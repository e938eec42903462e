//! The headers of successful responses: the media type, `ETag`, `Cache-Control`, `Cache-Status` and `Content-Crs`.

use std::time::SystemTime;

use axum::body::Body;
use axum::http::header::{self, HeaderName};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::Response;
use quadrat_cache::CacheStatus;
use quadrat_model::Crs;

use crate::query::execute::Served;

pub(crate) const CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");
const CONTENT_CRS: HeaderName = HeaderName::from_static("content-crs");
pub(super) const NUMBER_MATCHED: HeaderName = HeaderName::from_static("ogc-numbermatched");
pub(super) const NUMBER_RETURNED: HeaderName = HeaderName::from_static("ogc-numberreturned");

/// The headers that scripts of other origins may read.
pub(crate) const EXPOSED: &str = "Cache-Status, Content-Crs, ETag, Link, OGC-NumberMatched, OGC-NumberReturned, Quadrat-Thinned, Retry-After";

/// Enough for those that the layers add too.
const USUAL_HEADERS: usize = 12;

/// The body, or 304 without making it if the client has the one with this digest.
pub(crate) fn with_etag<B: Into<Body>>(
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
    let mut response = Response::default();
    if is_held(request, &etag) {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
    } else {
        *response.body_mut() = body().into();
    }
    let headers = response.headers_mut();
    headers.reserve(USUAL_HEADERS);
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    headers
        .insert(header::ETAG, HeaderValue::from_bytes(&etag).expect("hexadecimal digits are a valid header"));
    headers.insert(header::VARY, const { HeaderValue::from_static("Accept, Accept-Encoding") });
    response
}

fn is_held(request: &HeaderMap, weak_etag: &[u8]) -> bool {
    let lists = request.get_all(header::IF_NONE_MATCH).into_iter().filter_map(|value| value.to_str().ok());
    let mut tags = lists.flat_map(|list| list.split(',')).map(|tag| tag.trim().as_bytes());
    tags.any(|tag| tag == b"*" || tag == weak_etag || Some(tag) == weak_etag.strip_prefix(b"W/"))
}

/// For how long browsers and CDNs may keep features and tiles.
#[derive(Clone)]
pub(crate) struct MaxAge {
    seconds: u64,
    header: HeaderValue,
}

impl MaxAge {
    pub(crate) fn new(seconds: u64) -> Self {
        Self { seconds, header: format!("public, max-age={seconds}").try_into().expect("it is plain text") }
    }

    /// An answer for `open=now` holds only to the end of its `minute`.
    pub(crate) fn set(&self, response: &mut Response, minute: Option<i64>) {
        let header = match minute {
            None => self.header.clone(),
            Some(minute) => {
                let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
                let last_second = minute.saturating_mul(60).saturating_add(59).try_into().unwrap_or(0_u64);
                Self::new(last_second.saturating_sub(now).min(self.seconds)).header
            }
        };
        response.headers_mut().insert(header::CACHE_CONTROL, header);
    }
}

pub(super) fn set_crs(response: &mut Response, crs: &Crs) {
    let value = if crs.is_crs84() {
        const { HeaderValue::from_static("<http://www.opengis.net/def/crs/OGC/1.3/CRS84>") }
    } else {
        HeaderValue::try_from(format!("<{}>", crs.uri())).expect("a URI is a valid header")
    };
    response.headers_mut().insert(CONTENT_CRS, value);
}

pub(crate) fn set_cache_status(response: &mut Response, served: Served) {
    let text = if served.is_stale { "quadrat; hit; detail=stale" } else { cache_status(served.status) };
    response.headers_mut().insert(CACHE_STATUS, HeaderValue::from_static(text));
}

pub(crate) fn cache_status(status: CacheStatus) -> &'static str {
    match status {
        CacheStatus::Hit => "quadrat; hit",
        CacheStatus::Partial => "quadrat; fwd=partial",
        CacheStatus::Miss => "quadrat; fwd=miss",
        CacheStatus::Bypass => "quadrat; fwd=bypass",
    }
}

pub(in crate::query) fn cache_status_in(response: &HeaderMap) -> Option<CacheStatus> {
    let said = response.get(CACHE_STATUS)?;
    let all = [CacheStatus::Hit, CacheStatus::Partial, CacheStatus::Miss, CacheStatus::Bypass];
    all.into_iter().find(|status| said == cache_status(*status))
}
