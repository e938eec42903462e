//! Lengths on HEAD, and byte ranges (RFC 9110, section 14). GDAL needs both to read a URL as a file.
//!
//! A large page is streamed and never held whole. So it is written once to measure it, and again for a range.

use std::convert::Infallible;
use std::future::ready;
use std::ops::Range;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::{
    ACCEPT_ENCODING, ACCEPT_RANGES, CONTENT_LENGTH, CONTENT_RANGE, ETAG, IF_RANGE, RANGE,
};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt};
use http_range_header::{ParsedRanges, parse_range_header};
use tower::service_fn;

use super::{Stack, only_if};
use crate::runtime::Problem;

pub(super) fn wrap(inner: impl Stack) -> impl Stack {
    let has_work = |request: &Request| {
        request.method() == Method::HEAD
            || request.method() == Method::GET && request.headers().contains_key(RANGE)
    };
    let plain = inner.clone();
    let layered = service_fn(move |request: Request| {
        let inner = inner.clone();
        async move {
            let (request, _) = request.into_parts();
            let is_head = request.method == Method::HEAD;
            Ok::<_, Infallible>(if is_head { head(inner, request).await } else { part(inner, request).await })
        }
    });
    only_if(has_work, layered, plain)
}

/// The whole response.
async fn get(mut inner: impl Stack, mut request: Parts) -> Response {
    request.method = Method::GET;
    // Lengths and ranges are of the plain body, which a tile would otherwise not be.
    request.headers.remove(ACCEPT_ENCODING);
    let Ok(response) = inner.call(Request::from_parts(request, Body::empty())).await;
    response
}

async fn head(inner: impl Stack, request: Parts) -> Response {
    let (mut response, body) = get(inner, request).await.into_parts();
    if matches!(response.status, StatusCode::NOT_MODIFIED | StatusCode::NO_CONTENT) {
        response.headers.remove(CONTENT_LENGTH);
    } else {
        response.headers.insert(CONTENT_LENGTH, measure(body).await.into());
    }
    if response.status == StatusCode::OK {
        response.headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    }
    Response::from_parts(response, Body::empty())
}

async fn part(inner: impl Stack, request: Parts) -> Response {
    let whole = get(inner.clone(), request.clone()).await;
    let Some(wanted) = one_range(&request.headers).filter(|_| whole.status() == StatusCode::OK) else {
        return whole;
    };
    let (length, whole) = match whole.body().size_hint().exact() {
        Some(length) => (length, whole),
        None => {
            let (first, body) = whole.into_parts();
            let length = measure(body).await;
            let again = get(inner, request).await;
            if again.headers().get(ETAG) != first.headers.get(ETAG) {
                return again;
            }
            (length, again)
        }
    };
    match wanted.validate(length).as_deref() {
        Ok([range]) => partial(whole, *range.start()..range.end() + 1, length),
        Ok(_) => whole,
        Err(_) => beyond(length),
    }
}

/// Anything else gets the whole response. So does `If-Range`, which no weak ETag can meet.
fn one_range(request: &HeaderMap) -> Option<ParsedRanges> {
    let parsed = parse_range_header(request.get(RANGE)?.to_str().ok()?).ok()?;
    (parsed.len() == 1 && !request.contains_key(IF_RANGE)).then_some(parsed)
}

async fn measure(body: Body) -> u64 {
    let lengths = body.into_data_stream().map(|chunk| chunk.map_or(0, |chunk| chunk.len() as u64));
    lengths.fold(0, |sum, length| ready(sum + length)).await
}

fn partial(whole: Response, range: Range<u64>, length: u64) -> Response {
    let (mut response, body) = whole.into_parts();
    response.status = StatusCode::PARTIAL_CONTENT;
    let description = format!("bytes {}-{}/{length}", range.start, range.end - 1);
    response.headers.insert(CONTENT_RANGE, description.try_into().expect("digits are a valid header"));
    response.headers.insert(CONTENT_LENGTH, (range.end - range.start).into());
    let mut passed = 0;
    let pieces = body.into_data_stream().map_ok(move |chunk: Bytes| {
        let within = |offset: u64| offset.saturating_sub(passed).min(chunk.len() as u64) as usize;
        let piece = chunk.slice(within(range.start)..within(range.end));
        passed += chunk.len() as u64;
        piece
    });
    Response::from_parts(response, Body::from_stream(pieces))
}

fn beyond(length: u64) -> Response {
    let detail = format!("the range starts beyond the response's {length} bytes");
    let problem = Problem::new(StatusCode::RANGE_NOT_SATISFIABLE, detail);
    ([(CONTENT_RANGE, format!("bytes */{length}"))], problem).into_response()
}
