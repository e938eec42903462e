//! Compresses responses with zstd, gzip or brotli, by tower-http. Gzip of GeoJSON has an encoder of its own,
//! and tiles come with gzip already.

use std::convert::Infallible;
use std::future::ready;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{self, HeaderMap, HeaderValue};
use axum::response::Response;
use futures_util::{FutureExt, TryFutureExt};
use tower::{Layer, Service, service_fn};
use tower_http::compression::predicate::SizeAbove;
use tower_http::compression::{CompressionLayer, CompressionLevel};

use super::Stack;
use crate::encode::gzip;
use crate::encode::media_types::GEOJSON;
use crate::query::parameters::weight;

/// A response that fits one packet gains nothing.
const MIN_BYTES: u64 = 1024;

/// In the path of every tile, whose handler sends gzip by itself.
const TILE_PATH: &str = "/tiles/WebMercatorQuad/";

pub(super) fn wrap(mut inner: impl Stack) -> impl Stack {
    service_fn(move |request: Request| {
        let is_gzip_tile = |codings: &&str| has_gzip(codings) && request.uri().path().contains(TILE_PATH);
        let codings = best_codings(request.headers()).filter(|codings| !is_gzip_tile(codings));
        inner.call(request).map_ok(move |response| match codings {
            Some(codings) => compressed(response, codings),
            None => response,
        })
    })
}

fn compressed(mut response: Response, codings: &'static str) -> Response {
    let Some(length) = response.body().size_hint().exact() else {
        // A stream keeps its encoder for as long as the client takes, and gzip's is the smallest.
        return by_tower_http(if has_gzip(codings) { "gzip" } else { codings }, response);
    };
    if length < MIN_BYTES {
        return response;
    }
    let media_type = response.headers().get(CONTENT_TYPE);
    if has_gzip(codings) && media_type.is_some_and(|it| it.as_bytes().starts_with(GEOJSON.as_bytes())) {
        response.headers_mut().remove(CONTENT_LENGTH);
        response.headers_mut().insert(CONTENT_ENCODING, const { HeaderValue::from_static("gzip") });
        return response.map(|body| gzip::of_geojson(&read_now(body)).into());
    }
    // Compressed at once, it has a length, and a slow client holds no encoder.
    by_tower_http(codings, response).map(|body| read_now(body).into())
}

/// The codings that the client likes best, for tower-http to choose from. By itself, it would rank the slower
/// brotli above gzip, and answer 406 to a client that accepts none.
fn best_codings(request: &HeaderMap) -> Option<&'static str> {
    if request.get(ACCEPT_ENCODING)? == "gzip" && request.get_all(ACCEPT_ENCODING).iter().nth(1).is_none() {
        return Some("gzip");
    }
    let weights = ["zstd", "gzip", "br"].map(|coding| weight_of(coding, request));
    let best = weights.into_iter().fold(0.0, f32::max);
    match weights.map(|weight| weight > 0.0 && weight == best) {
        [true, true, _] => Some("zstd, gzip"),
        [true, false, _] => Some("zstd"),
        [false, true, _] => Some("gzip"),
        [false, false, true] => Some("br"),
        [false, false, false] => None,
    }
}

/// Whether gzip is among the codings that the client likes best.
pub(in crate::http) fn takes_gzip(request: &HeaderMap) -> bool {
    best_codings(request).is_some_and(has_gzip)
}

fn has_gzip(codings: &str) -> bool {
    codings.ends_with("gzip")
}

/// By RFC 9110, section 12.5.3, except that `*` stands only for gzip, which every client can read.
fn weight_of(coding: &str, request: &HeaderMap) -> f32 {
    let lists = request.get_all(ACCEPT_ENCODING).into_iter().filter_map(|list| list.to_str().ok());
    let is_gzip = coding == "gzip";
    let mut of_wildcard = 0.0;
    for choice in lists.flat_map(|list| list.split(',')) {
        let (name, parameters) = choice.split_once(';').unwrap_or((choice, ""));
        let name = name.trim();
        if name.eq_ignore_ascii_case(coding) || is_gzip && name.eq_ignore_ascii_case("x-gzip") {
            return weight(parameters);
        }
        if is_gzip && name == "*" {
            of_wildcard = weight(parameters);
        }
    }
    of_wildcard
}

/// Passes a finished response through its layer, so that the others are spared that.
fn by_tower_http(codings: &'static str, response: Response) -> Response {
    let layer =
        CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(SizeAbove::new(MIN_BYTES));
    let giving =
        service_fn(|request: http::Request<Response>| ready(Ok::<_, Infallible>(request.into_body())));
    let mut request = http::Request::new(response);
    request.headers_mut().insert(ACCEPT_ENCODING, HeaderValue::from_static(codings));
    let Ok(response) = layer.layer(giving).call(request).now_or_never().expect("the response is ready");
    response.map(Body::new)
}

fn read_now(body: Body) -> Bytes {
    let read = axum::body::to_bytes(body, usize::MAX).now_or_never();
    read.and_then(Result::ok).expect("a body in memory is ready")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_heaviest_codings_are_chosen_and_brotli_only_if_it_alone_is() {
        for (header, expected) in [
            ("gzip", Some("gzip")),
            ("X-GZIP;q=0.1", Some("gzip")),
            ("gzip, deflate, br, zstd", Some("zstd, gzip")),
            ("gzip, deflate, br", Some("gzip")),
            ("br;q=1.0, GZIP;q=0.1", Some("br")),
            ("br, zstd", Some("zstd")),
            ("*", Some("gzip")),
            ("gzip;q=0, *", None),
            ("*;q=0, gzip", Some("gzip")),
            ("identity;q=0", None),
            ("", None),
        ] {
            let request = HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static(header))]);
            assert_eq!(best_codings(&request), expected, "{header}");
        }
    }
}
