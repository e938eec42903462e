//! The responses with features, in every format but HTML: a page of them, or one.

use axum::body::Body;
use axum::http::HeaderValue;
use axum::http::header::LINK;
use axum::response::Response;
use quadrat_model::Feature;
use xxhash_rust::xxh3::xxh3_64;

use super::headers::{self, NUMBER_MATCHED, NUMBER_RETURNED};
use super::links::FeatureLinks;
use super::stream;
use crate::encode::{Row, geojson, json_fg, rows_of};
use crate::query::execute::{Found, Served};
use crate::query::request::FeatureRequest;

pub(crate) fn items(request: &FeatureRequest, found: Found) -> Response {
    let Found { page, served, permit } = found;
    let view = &request.view;
    let links = FeatureLinks::of_page(request, page.next.as_ref());
    let contents = Contents::of(page.features.iter().map(|feature| &**feature), page.matched);
    let response = match request.format.encoder() {
        Some(encoder) => with_links_in_headers(request, &links, contents, || {
            let rows: Vec<Row> = rows_of(&page).collect();
            let Some(permit) = permit else { return (encoder.whole)(view, &rows).into() };
            let writer = (encoder.chunked)(view, &rows);
            stream::page_body(view, page, permit, writer)
        }),
        None => headers::with_etag(
            &request.head.headers,
            request.format.media_type(),
            contents.etag(&links),
            || {
                let profile = request.profile.filter(|profile| profile.is_json_fg());
                let Some(permit) = permit else {
                    return match profile {
                        Some(profile) => json_fg::collection(view, profile, &page, &links).into(),
                        None => geojson::collection(view, &page, &links).into(),
                    };
                };
                let writer = match profile {
                    Some(profile) => json_fg::chunked_collection(view, profile, &page, &links),
                    None => geojson::chunked_collection(&page, &links),
                };
                stream::page_body(view, page, permit, writer)
            },
        ),
    };
    with_page_headers(response, request, &links, served)
}

pub(crate) fn item(request: &FeatureRequest, feature: &Feature, served: Served) -> Response {
    let links = FeatureLinks::of_feature(request);
    let row = (feature, None);
    let response = match request.format.encoder() {
        Some(encoder) => {
            let contents = Contents::of([feature].into_iter(), None);
            with_links_in_headers(request, &links, contents, || (encoder.whole)(&request.view, &[row]).into())
        }
        None => {
            let body = match request.profile.filter(|profile| profile.is_json_fg()) {
                Some(profile) => json_fg::feature(&request.view, profile, row, &links),
                None => geojson::feature(&request.view, row, &links),
            };
            headers::with_etag(
                &request.head.headers,
                request.format.media_type(),
                xxh3_64(body.as_bytes()),
                || body,
            )
        }
    };
    with_feature_headers(response, request, served)
}

/// Adds the headers that a page of items has in any format.
pub(crate) fn with_page_headers(
    mut response: Response,
    request: &FeatureRequest,
    links: &FeatureLinks,
    served: Served,
) -> Response {
    response.headers_mut().append(LINK, link_header(links.queryables_header()));
    with_feature_headers(response, request, served)
}

/// Adds the headers that any response with features has.
pub(crate) fn with_feature_headers(
    mut response: Response,
    request: &FeatureRequest,
    served: Served,
) -> Response {
    headers::set_cache_status(&mut response, served);
    headers::set_crs(&mut response, &request.view.crs);
    if let Some(profile) = request.profile {
        response.headers_mut().append(LINK, link_header(format!(r#"<{}>; rel="profile""#, profile.uri())));
    }
    response
}

/// For a format whose body has no place for links and counts.
fn with_links_in_headers(
    request: &FeatureRequest,
    links: &FeatureLinks,
    contents: Contents,
    body: impl FnOnce() -> Body,
) -> Response {
    let media_type = request.format.content_type();
    let mut response = headers::with_etag(&request.head.headers, media_type, contents.etag(links), body);
    let headers = response.headers_mut();
    headers.insert(LINK, link_header(links.paging_header()));
    if let Some(matched) = contents.matched {
        headers.insert(NUMBER_MATCHED, matched.into());
    }
    headers.insert(NUMBER_RETURNED, contents.returned.into());
    response
}

fn link_header(links: String) -> HeaderValue {
    HeaderValue::try_from(links).expect("URLs are escaped")
}

/// What the headers of a response say of its features.
struct Contents {
    digest: u64,
    matched: Option<u64>,
    returned: usize,
}

impl Contents {
    fn of<'a>(features: impl ExactSizeIterator<Item = &'a Feature>, matched: Option<u64>) -> Self {
        Self { matched, returned: features.len(), digest: digest(1, features) }
    }

    /// The self link's parameters decide how the features are written.
    fn etag(&self, links: &FeatureLinks) -> u64 {
        let parts = [self.digest, self.matched.unwrap_or(u64::MAX), links.digest()];
        xxh3_64(parts.map(u64::to_le_bytes).as_flattened())
    }
}

/// A hash of the features, which goes on from `start`.
pub(super) fn digest<'a>(start: u64, features: impl Iterator<Item = &'a Feature>) -> u64 {
    features.fold(start, |digest, feature| {
        (digest.rotate_left(29) ^ u64::from(feature.digest())).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    })
}
