//! Compresses responses with zstd, gzip or brotli, by tower-http. Only gzip of GeoJSON has an encoder of its own.

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;
use futures_util::{FutureExt, TryFutureExt};
use tower::{Layer, service_fn};
use tower_http::compression::predicate::SizeAbove;
use tower_http::compression::{CompressionBody, CompressionLayer, CompressionLevel};

use super::Stack;
use crate::encode::gzip;
use crate::encode::media_types::GEOJSON;
use crate::query::parameters::weight;

/// A response that fits one packet gains nothing.
const MIN_BYTES: u16 = 1024;

/// The codings on offer, the quickest first.
const CODINGS: [&str; 3] = ["zstd", "gzip", "br"];

pub(super) fn wrap(mut inner: impl Stack) -> impl Stack<CompressionBody<Body>> {
    let with_own_gzip = service_fn(move |request: Request| {
        let prefers_gzip = request.extensions().get::<GzipIsAsGood>().is_some();
        inner
            .call(request)
            .map_ok(move |response| if prefers_gzip { gzip_geojson(response) } else { response })
    });
    let general = CompressionLayer::new()
        .quality(CompressionLevel::Fastest)
        .compress_when(SizeAbove::new(MIN_BYTES.into()));
    tower::util::MapRequest::new(general.layer(with_own_gzip), negotiate)
}

/// Marks a request whose client likes no coding better than gzip.
#[derive(Clone, Copy)]
struct GzipIsAsGood;

/// Leaves only the chosen coding in `Accept-Encoding`. By itself, tower-http would rank the slower brotli above
/// gzip, and answer 406 to a client that accepts none.
fn negotiate(mut request: Request) -> Request {
    if !request.headers().contains_key(ACCEPT_ENCODING) {
        return request;
    }
    let mut best = ("identity", 0.0);
    for coding in CODINGS {
        let weight = weight_of(coding, request.headers());
        if weight > best.1 {
            best = (coding, weight);
        }
    }
    if best.1 > 0.0 && weight_of("gzip", request.headers()) == best.1 {
        request.extensions_mut().insert(GzipIsAsGood);
    }
    request.headers_mut().insert(ACCEPT_ENCODING, HeaderValue::from_static(best.0));
    request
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

/// Compresses GeoJSON that is in memory, and leaves any other response as it is.
fn gzip_geojson(mut response: Response) -> Response {
    let is_geojson =
        response.headers().get(CONTENT_TYPE).is_some_and(|it| it.as_bytes().starts_with(GEOJSON.as_bytes()));
    let length = response.body().size_hint().exact();
    if !is_geojson || length.is_none_or(|length| length < MIN_BYTES.into()) {
        return response;
    }
    let reading = axum::body::to_bytes(std::mem::take(response.body_mut()), usize::MAX);
    let text = reading.now_or_never().and_then(Result::ok).expect("a body of known length is in memory");
    *response.body_mut() = gzip::of_geojson(&text).into();
    response.headers_mut().remove(CONTENT_LENGTH);
    response.headers_mut().insert(CONTENT_ENCODING, const { HeaderValue::from_static("gzip") });
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_heaviest_coding_is_chosen_and_of_equal_ones_the_quickest() {
        for (header, coding, is_gzip_as_good) in [
            ("gzip", "gzip", true),
            ("X-GZIP;q=0.1", "gzip", true),
            ("gzip, deflate, br, zstd", "zstd", true),
            ("gzip, deflate, br", "gzip", true),
            ("br;q=1.0, GZIP;q=0.1", "br", false),
            ("zstd", "zstd", false),
            ("*", "gzip", true),
            ("gzip;q=0, *", "identity", false),
            ("*;q=0, gzip", "gzip", true),
            ("identity;q=0", "identity", false),
            ("", "identity", false),
        ] {
            let request =
                negotiate(Request::get("/").header(ACCEPT_ENCODING, header).body(Body::empty()).unwrap());
            assert_eq!(request.headers()[ACCEPT_ENCODING], coding, "{header}");
            assert_eq!(request.extensions().get::<GzipIsAsGood>().is_some(), is_gzip_as_good, "{header}");
        }
    }
}
