//! The response with a vector tile, which is made for each request from the same parcels as features are.

use axum::http::request::Parts;
use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use tokio::task::block_in_place;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::{features, headers, stream};
use crate::encode::media_types::MVT;
use crate::encode::mvt;
use crate::query::execute::Found;
use crate::query::request::TileRequest;

const THINNED: HeaderName = HeaderName::from_static("quadrat-thinned");

/// `points` has how many each feature stands for, if the tile is thinned.
pub(crate) async fn tile(
    head: &Parts,
    request: &TileRequest<'_>,
    found: Found,
    points: Option<Vec<Option<u64>>>,
) -> Response {
    let Found { page, served, permit } = found;
    let features = page.features.iter().map(|feature| &**feature);
    // This spelling of the request has the time that `open=now` stands for.
    let asked = xxh3_64(request.parameters.url_for_peers().as_bytes());
    let counts = points.iter().flatten().copied();
    let counted =
        counts.clone().flatten().fold(asked, |hash, count| xxh3_64_with_seed(&count.to_le_bytes(), hash));
    let digest = features::digest(counted, features.clone());
    let features = features.zip(counts.chain(std::iter::repeat(None)));
    let mut is_empty = false;
    let mut response = headers::with_etag(&head.headers, MVT, digest, || {
        let write = || mvt::write(&request.view, request.tile, features);
        // A large tile would hold up the thread's other requests.
        let body = if permit.is_some() { block_in_place(write) } else { write() };
        is_empty = body.is_empty();
        body
    });
    if is_empty {
        *response.status_mut() = StatusCode::NO_CONTENT;
    }
    if points.is_some() {
        response.headers_mut().insert(THINNED, HeaderValue::from_static("?1"));
    }
    headers::set_cache_status(&mut response, served);
    stream::holding(response, permit).await
}
