//! Finds a request's features within the node's limits on staleness and memory.

use std::time::Instant;

use axum::http::{HeaderValue, StatusCode, Uri};
use axum::response::Response;
use quadrat_cache::CacheStatus;
use quadrat_cluster::Plan;
use quadrat_model::{Feature, Layer, Order, Page, Query, Version};
use quadrat_store::Pass;

use super::{Problem, reply};
use crate::Node;

/// A page whose features take more needs a share of the room for large pages.
const LARGE_BYTES: usize = 1 << 20;

/// A longer query may take long, which would hold up the others that are relayed with it.
const SHORT_QUERY: usize = 400;

pub(super) struct Found {
    pub(super) page: Page,
    pub(super) status: CacheStatus,
    pub(super) freshness: Freshness,
    /// A large page's share of the room, in KiB, to be held for as long as its bytes are.
    pub(super) share: Option<Pass>,
}

#[derive(Clone, Copy)]
pub(super) enum Freshness {
    Fresh,
    PossiblyStale,
}

/// `copies` is how many times its features' size a large page takes while it is written.
pub(super) async fn page(
    node: &Node,
    mut plan: Option<Plan>,
    query: &Query,
    uri: &Uri,
    copies: usize,
) -> Result<Found, Problem> {
    let (asked, question) = (Instant::now(), || uri.to_string());
    let mut share = None;
    loop {
        let (page, status) = node.cluster.page(plan.take(), query, &question).await?;
        let bytes = Feature::footprint_of(&page.features);
        if bytes > LARGE_BYTES && share.is_none() {
            let wanted = (copies * bytes) >> 10;
            share = node.large_pages.try_enter(wanted);
            if share.is_none() {
                // Waiting with the features in hand would take the very memory that is short.
                drop(page);
                share = Some(Box::pin(node.large_pages.enter(wanted)).await?);
                continue;
            }
        }
        let freshness = freshness(node, query.selection.layer, status)?;
        node.answers.count(asked, status);
        return Ok(Found { page, status, freshness, share });
    }
}

/// Whether a peer may be asked to write the whole response.
pub(super) fn may_relay(query: &Query, uri: &Uri) -> bool {
    !is_sorted(query) && !is_long(uri)
}

/// The page of a relayed request, if it is small. The node that relayed it does the counting.
pub(super) async fn page_for_peer(node: &Node, version: Version, query: &Query, uri: &Uri) -> Option<Found> {
    let (page, status) = node.cluster.page_for_peer(version, query, &|| uri.to_string()).await?;
    (Feature::footprint_of(&page.features) <= LARGE_BYTES).then_some(Found {
        page,
        status,
        freshness: Freshness::Fresh,
        share: None,
    })
}

fn is_sorted(query: &Query) -> bool {
    matches!(&query.order, Order::By(keys) if !keys.is_empty())
}

fn is_long(uri: &Uri) -> bool {
    uri.query().map_or(0, str::len) > SHORT_QUERY
}

/// Counts an answer, and refuses one from memory if changes have gone unseen for too long.
pub(super) fn freshness(node: &Node, layer: Layer, status: CacheStatus) -> Result<Freshness, Problem> {
    let staleness = node.following.staleness(layer.source()).filter(|_| status == CacheStatus::Hit);
    if staleness.is_some_and(|staleness| staleness >= node.limits.serve_stale) {
        let detail = "the database has been out of reach for too long; try again shortly";
        return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail.into()));
    }
    node.traffic.count_answer(status, staleness.is_some());
    Ok(staleness.map_or(Freshness::Fresh, |_| Freshness::PossiblyStale))
}

impl Freshness {
    pub(super) fn mark(self, mut response: Response) -> Response {
        if let Self::PossiblyStale = self {
            let status = HeaderValue::from_static("quadrat; hit; detail=stale");
            response.headers_mut().insert(reply::CACHE_STATUS, status);
        }
        response
    }
}
