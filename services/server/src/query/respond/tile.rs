//! The response with a vector tile.

use axum::http::header::CONTENT_ENCODING;
use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::Response;

use super::{headers, stream};
use crate::encode::media_types::MVT;
use crate::query::tiles::FoundTile;
use crate::runtime::{LARGE_PAGE_BYTES, Problem, Runtime};

const THINNED: HeaderName = HeaderName::from_static("quadrat-thinned");

pub(crate) async fn tile(runtime: &Runtime, head: &Parts, found: FoundTile) -> Result<Response, Problem> {
    let FoundTile { tile, served, permit } = found;
    let bytes = tile.body.len();
    let mut response = headers::with_etag(&head.headers, MVT, tile.digest, || tile.body);
    headers::set_cache_status(&mut response, served);
    if tile.is_thinned {
        response.headers_mut().insert(THINNED, HeaderValue::from_static("?1"));
    }
    if response.status() == StatusCode::NOT_MODIFIED {
        return Ok(response);
    }
    if bytes == 0 {
        *response.status_mut() = StatusCode::NO_CONTENT;
    }
    if tile.is_gzip {
        response.headers_mut().insert(CONTENT_ENCODING, const { HeaderValue::from_static("gzip") });
    }
    if bytes <= LARGE_PAGE_BYTES {
        return Ok(response);
    }
    // A slow client keeps the body even after the cache has let it go.
    let permit = match permit {
        Some(permit) => permit,
        None => Box::pin(runtime.large_pages.sending.acquire(bytes >> 10)).await?,
    };
    Ok(Box::pin(stream::holding(response, Some(permit))).await)
}
