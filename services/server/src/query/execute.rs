//! Runs queries on the cluster, within the node's limits on staleness and memory.

use std::sync::Arc;
use std::time::Instant;

use axum::http::{StatusCode, Uri};
use axum::response::Response;
use quadrat_cache::CacheStatus;
use quadrat_cluster::ReadPlan;
use quadrat_model::{Feature, Layer, Order, Page, Query, Version};
use quadrat_store::Permit;

use super::Engine;
use super::peer_client::relay::{self, Relayed};
use super::request::{FeatureRequest, MAX_TILE_FEATURES, TileRequest};
use super::respond::headers;
use crate::encode::Format;
use crate::runtime::{Problem, Runtime};

/// A page whose features take more needs a permit for its memory.
const LARGE_PAGE_BYTES: usize = 1 << 20;

/// About how many times its features' size an HTML page takes while it is written.
const HTML_COPIES: usize = 6;

/// A longer query may take long, which would hold up the others that are relayed with it.
const MAX_RELAYED_QUERY_BYTES: usize = 400;

pub(crate) enum Outcome {
    Found(Found),
    /// The peer that owns all the query's parcels has written the response.
    Relayed(Response),
}

pub(crate) struct Found {
    pub(crate) page: Page,
    pub(crate) served: Served,
    /// A large page's memory, in KiB, to be held for as long as its bytes are.
    pub(crate) permit: Option<Permit>,
}

/// How an answer came about.
#[derive(Clone, Copy)]
pub(crate) struct Served {
    pub(crate) status: CacheStatus,
    /// Whether it came from memory while changes could not be followed.
    pub(super) is_stale: bool,
}

pub(crate) async fn items(
    engine: &Engine,
    request: &FeatureRequest<'_>,
    query: &Query,
) -> Result<Outcome, Problem> {
    let runtime = &*engine.runtime;
    let mut plan = runtime.cluster.plan_ahead(query);
    if let Some((peer, url)) = plan.as_ref().and_then(ReadPlan::sole_peer)
        && may_relay(request, query)
    {
        let started = Instant::now();
        let layer = query.selection.layer;
        // Boxed, so that the future of a request that stays here is small.
        match Box::pin(relay::ask(engine, url, layer, request.head)).await {
            Relayed::Answered(mut response, status) => {
                headers::set_cache_status(&mut response, admit_answer(runtime, layer, status)?);
                runtime.query_stats.count(started, status);
                runtime.metrics.relayed.inc();
                return Ok(Outcome::Relayed(response));
            }
            Relayed::Declined => {}
            Relayed::Failed => {
                runtime.cluster.back_off_from(peer);
                plan = None;
            }
        }
    }
    let copies = if request.format == Format::Html { HTML_COPIES } else { 1 };
    run(runtime, plan, query, &request.head.uri, copies).await.map(Outcome::Found)
}

pub(crate) async fn item(
    engine: &Engine,
    request: &FeatureRequest<'_>,
) -> Result<(Arc<Feature>, Served), Problem> {
    let collection = &request.view.collection;
    let id = request.feature_id();
    let absent = || Problem::not_found(format!("collection '{}' has no feature '{id}'", collection.id));
    let key = collection.key_of(&id).ok_or_else(absent)?;
    let (feature, status) = engine.cache().feature(collection.layer, &key).await?;
    let served = admit_answer(&engine.runtime, collection.layer, status)?;
    let feature = feature.filter(|feature| collection.everything().contains(feature)).ok_or_else(absent)?;
    Ok((feature, served))
}

pub(crate) async fn tile(engine: &Engine, request: &TileRequest<'_>, uri: &Uri) -> Result<Found, Problem> {
    let found = run(&engine.runtime, None, &request.query, uri, 1).await?;
    if found.page.next.is_some() {
        let detail =
            format!("this tile has more than {MAX_TILE_FEATURES} features; zoom in, or ask for fewer");
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail));
    }
    Ok(found)
}

/// The page of a request that a peer has relayed, if it is small. That peer does the counting.
pub(crate) async fn relayed(engine: &Engine, version: Version, query: &Query, uri: &Uri) -> Option<Found> {
    let (page, status) = engine.runtime.cluster.page_for_peer(version, query, &|| uri.to_string()).await?;
    let is_small = Feature::footprint_of(&page.features) <= LARGE_PAGE_BYTES;
    is_small.then_some(Found { page, served: Served { status, is_stale: false }, permit: None })
}

/// `copies` is how many times its features' size a large page takes while it is written.
async fn run(
    runtime: &Runtime,
    mut plan: Option<ReadPlan>,
    query: &Query,
    uri: &Uri,
    copies: usize,
) -> Result<Found, Problem> {
    let started = Instant::now();
    let url_for_peers = || uri.to_string();
    let mut permit = None;
    loop {
        let (page, status) = runtime.cluster.read_page(plan.take(), query, &url_for_peers).await?;
        let bytes = Feature::footprint_of(&page.features);
        if bytes > LARGE_PAGE_BYTES && permit.is_none() {
            let kibibytes = (copies * bytes) >> 10;
            permit = runtime.large_pages.try_acquire(kibibytes);
            if permit.is_none() {
                // Waiting with the features in hand would take the very memory that is short.
                drop(page);
                permit = Some(Box::pin(runtime.large_pages.acquire(kibibytes)).await?);
                continue;
            }
        }
        let served = admit_answer(runtime, query.selection.layer, status)?;
        runtime.query_stats.count(started, status);
        return Ok(Found { page, served, permit });
    }
}

/// Whether a peer may be asked to write the whole response.
fn may_relay(request: &FeatureRequest, query: &Query) -> bool {
    let is_sorted = matches!(&query.order, Order::By(keys) if !keys.is_empty());
    let is_long = request.head.uri.query().map_or(0, str::len) > MAX_RELAYED_QUERY_BYTES;
    request.format != Format::Html && !is_sorted && !is_long
}

/// Counts an answer, or refuses one from memory if changes have gone unseen for too long.
fn admit_answer(runtime: &Runtime, layer: Layer, status: CacheStatus) -> Result<Served, Problem> {
    let staleness = runtime.change_feed.staleness(layer.source()).filter(|_| status == CacheStatus::Hit);
    if staleness.is_some_and(|staleness| staleness >= runtime.limits.serve_stale) {
        let detail = "the database has been out of reach for too long; try again shortly";
        return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail.into()));
    }
    let is_stale = staleness.is_some();
    runtime.metrics.count_answer(status, is_stale);
    Ok(Served { status, is_stale })
}
