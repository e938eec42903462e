//! Compresses responses for the clients that accept gzip.

mod codes;
mod geojson;

use std::cell::RefCell;
use std::io::Write;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::{ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, VARY};
use axum::http::{HeaderMap, HeaderValue};
use axum::middleware::Next;
use axum::response::Response;
use flate2::Compression;
use flate2::write::GzEncoder;
use futures_util::{TryStreamExt, stream};
use libdeflater::{CompressionLvl, Compressor};

use super::negotiation::weight;
use super::reply::GEOJSON;

/// A response that fits one packet gains nothing.
const LEAST_BYTES: u64 = 1024;

thread_local! {
    static COMPRESSOR: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(1).expect("1 is the fastest level")));
}

/// The same as [`is_accepted`] and [`gzip`], for routes.
pub(super) async fn layer(request: Request, next: Next) -> Response {
    let is_accepted = is_accepted(request.headers());
    let mut response = next.run(request).await;
    response.headers_mut().entry(VARY).or_insert(HeaderValue::from_static("Accept-Encoding"));
    if is_accepted { gzip(response).await } else { response }
}

/// By RFC 9110, section 12.5.3.
pub(super) fn is_accepted(request: &HeaderMap) -> bool {
    let lists = request.get_all(ACCEPT_ENCODING).into_iter().filter_map(|list| list.to_str().ok());
    let (mut named, mut any) = (None, 0.0);
    for coding in lists.flat_map(|list| list.split(',')) {
        let (name, parameters) = coding.split_once(';').unwrap_or((coding, ""));
        match name.trim() {
            "*" => any = weight(parameters),
            name if name.eq_ignore_ascii_case("gzip") || name.eq_ignore_ascii_case("x-gzip") => {
                named = Some(weight(parameters));
            }
            _ => {}
        }
    }
    named.unwrap_or(any) > 0.0
}

pub(super) async fn gzip(mut response: Response) -> Response {
    let length = response.body().size_hint().exact();
    if length.is_some_and(|length| length < LEAST_BYTES) {
        return response;
    }
    let media_type = response.headers().get(CONTENT_TYPE);
    let is_geojson = media_type.is_some_and(|it| it.as_bytes().starts_with(GEOJSON.as_bytes()));
    let body = std::mem::take(response.body_mut());
    *response.body_mut() = match length {
        Some(_) => {
            let plain = axum::body::to_bytes(body, usize::MAX).await.expect("the body is in memory");
            if is_geojson && geojson::suits(&plain) { geojson::gzip(&plain).into() } else { whole(&plain) }
        }
        None => streamed(body),
    };
    response.headers_mut().remove(CONTENT_LENGTH);
    response.headers_mut().insert(CONTENT_ENCODING, const { HeaderValue::from_static("gzip") });
    response
}

fn whole(plain: &[u8]) -> Body {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut packed = vec![0; compressor.gzip_compress_bound(plain.len())];
        let length = compressor.gzip_compress(plain, &mut packed).expect("there is room for the worst case");
        packed.truncate(length);
        packed.into()
    })
}

fn streamed(plain: Body) -> Body {
    let start = (plain.into_data_stream(), GzEncoder::new(Vec::new(), Compression::fast()));
    Body::from_stream(stream::try_unfold(Some(start), |state| async {
        let Some((mut chunks, mut encoder)) = state else { return Ok::<_, axum::BoxError>(None) };
        let Some(chunk) = chunks.try_next().await? else { return Ok(Some((encoder.finish()?.into(), None))) };
        encoder.write_all(&chunk)?;
        Ok(Some((Bytes::from(std::mem::take(encoder.get_mut())), Some((chunks, encoder)))))
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gzip_is_accepted_by_name_or_by_wildcard_unless_it_weighs_nothing() {
        for (header, expected) in [
            ("gzip", true),
            ("br;q=1.0, GZIP;q=0.1", true),
            ("*", true),
            ("gzip;q=0, *", false),
            ("*;q=0, gzip", true),
            ("br, identity", false),
            ("", false),
        ] {
            let request = HeaderMap::from_iter([(ACCEPT_ENCODING, HeaderValue::from_static(header))]);
            assert_eq!(is_accepted(&request), expected, "{header}");
        }
    }
}
