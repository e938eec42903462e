//! Runs queries on the cluster, within the node's limits on staleness and memory.

use std::sync::Arc;
use std::time::Instant;

use axum::http::StatusCode;
use axum::response::Response;
use quadrat_cache::CacheStatus;
use quadrat_cluster::ReadPlan;
use quadrat_model::osm::is_poi_type;
use quadrat_model::overview::{Detail, Overview};
use quadrat_model::{Feature, Layer, Order, Page, Query, Source, TypeCounts, Version};
use quadrat_store::Permit;

use super::parameters::Parameters;
use super::peer_client::relay::{self, Relayed};
use super::quirks::qgis;
use super::request::{FeatureRequest, TileRequest, TypesRequest};
use super::respond::headers;
use super::{Engine, read};
use crate::encode::Format;
use crate::runtime::{LARGE_PAGE_BYTES, Problem, Runtime};

/// About how many times its features' size an HTML page takes while it is written.
const HTML_COPIES: usize = 6;

/// Farther out, the parcels under a tile hold much more than it does, and trying to load them costs more than the tile.
const FIRST_ZOOM_FROM_PARCELS: u8 = 12;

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

impl Served {
    /// That of an answer with both parts.
    pub(super) fn and(self, other: Self) -> Self {
        let status = self.status.combined_with(Some(other.status));
        Self { status, is_stale: status == CacheStatus::Hit && (self.is_stale || other.is_stale) }
    }
}

pub(crate) async fn items(
    engine: &Engine,
    request: &FeatureRequest<'_>,
    query: &Query,
) -> Result<Outcome, Problem> {
    let runtime = &*engine.runtime;
    // An area decides the region, and is not read yet.
    let has_area = request.parameters.area()?.is_some();
    let mut plan = if has_area { None } else { runtime.cluster.plan_ahead(query) };
    if let Some((peer, url)) = plan.as_ref().and_then(ReadPlan::sole_peer)
        && may_relay(request, query)
    {
        let started = Instant::now();
        let layer = query.selection.layer;
        // Boxed, so that the future of a request that stays here is small.
        match Box::pin(relay::ask(engine, url, layer, request.head)).await {
            Relayed::Answered(mut response, status) => {
                headers::set_cache_status(&mut response, admit_answer(runtime, [layer.source()], status)?);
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
    run(&request.parameters, plan, query, copies).await.map(Outcome::Found)
}

pub(crate) async fn item(
    engine: &Engine,
    request: &FeatureRequest<'_>,
) -> Result<(Arc<Feature>, Served), Problem> {
    let collection = &request.view.collection;
    let id = request.feature_id();
    let absent = || Problem::not_found(format!("collection '{}' has no feature '{id}'", collection.id));
    let key = collection.key_of(&id).ok_or_else(absent)?;
    let (mut feature, mut status) = engine.cache().feature(collection.layer, &key).await?;
    if feature.is_none() && collection.layer == Layer::Pois {
        // A closed place is in no list, but a link to it still works.
        (feature, status) = engine.cache().feature(Layer::Markers, &key).await?;
        feature = feature.filter(|marker| marker.types().any(|name| is_poi_type(&name)));
    }
    let served = admit_answer(&engine.runtime, [collection.layer.source()], status)?;
    let feature = feature.filter(|feature| collection.everything().contains(feature)).ok_or_else(absent)?;
    Ok((feature, served))
}

/// All of a tile's features, unless it has too many.
pub(super) async fn whole_tile(request: &TileRequest<'_>) -> Result<Option<Found>, Problem> {
    let TileRequest { parameters, query, tile, .. } = request;
    let runtime = &*parameters.engine.runtime;
    let cache = runtime.cluster.cache();
    // The tile is kept when it is finished, so its parcels are worth less than those that they would displace.
    let would_displace = || runtime.cluster.is_alone() && cache.would_displace(&query.selection);
    if tile.zoom() >= FIRST_ZOOM_FROM_PARCELS && !would_displace() {
        let found = run(parameters, None, query, 1).await?;
        return Ok(found.page.next.is_none().then_some(found));
    }
    let store = cache.store();
    let started = Instant::now();
    let all_of = |selection| async move { store.all_of(&selection, query.limit).await };
    let mut claim = runtime.large_pages.claim(1);
    loop {
        let Some(features) = read::from_store(parameters, query, all_of).await? else { return Ok(None) };
        if let Some(page) = claim.cover(query.finish_page(features, Vec::new(), None)).await? {
            let served = admit_bypass(runtime, query, started)?;
            return Ok(Some(Found { page, served, permit: claim.into_permit() }));
        }
    }
}

pub(super) async fn overview(
    request: &TileRequest<'_>,
    detail: &Detail,
) -> Result<(Overview, Served), Problem> {
    let TileRequest { parameters, query, .. } = request;
    let store = parameters.engine.cache().store();
    let started = Instant::now();
    let overview =
        read::from_store(
            parameters,
            query,
            |selection| async move { store.overview(&selection, detail).await },
        )
        .await?;
    Ok((overview, admit_bypass(&parameters.engine.runtime, query, started)?))
}

pub(crate) async fn types(request: &TypesRequest<'_>) -> Result<(TypeCounts, Served), Problem> {
    let TypesRequest { parameters, query } = request;
    let runtime = &parameters.engine.runtime;
    let started = Instant::now();
    let (counts, status) = read::type_counts(parameters, query).await?;
    let served = admit_answer(runtime, [query.selection.layer.source()], status)?;
    runtime.query_stats.count(started, status);
    Ok((counts, served))
}

/// The page of a request that a peer has relayed, if it is small. That peer does the counting.
pub(crate) async fn relayed(request: &FeatureRequest<'_>, version: Version, query: &Query) -> Option<Found> {
    let parameters = &request.parameters;
    let cluster = &parameters.engine.runtime.cluster;
    if !may_relay(request, query) {
        return None;
    }
    let (page, status) = cluster.page_for_peer(version, query, &|| parameters.url_for_peers()).await?;
    let is_small = Feature::footprint_of(&page.features) <= LARGE_PAGE_BYTES;
    is_small.then_some(Found { page, served: Served { status, is_stale: false }, permit: None })
}

/// `copies` is how many times its features' size a large page takes while it is written.
async fn run(
    parameters: &Parameters<'_>,
    mut plan: Option<ReadPlan>,
    query: &Query,
    copies: usize,
) -> Result<Found, Problem> {
    let runtime = &*parameters.engine.runtime;
    let started = Instant::now();
    let url_for_peers = || parameters.url_for_peers();
    let area = parameters.area()?;
    let mut claim = runtime.large_pages.claim(copies);
    loop {
        let (page, status) = match area {
            Some(id) => Box::pin(read::page_within(parameters, id, query)).await?,
            None => runtime.cluster.read_page(plan.take(), query, &url_for_peers).await?,
        };
        let Some(page) = claim.cover(page).await? else { continue };
        let served = admit_answer(runtime, [query.selection.layer.source()], status)?;
        runtime.query_stats.count(started, status);
        return Ok(Found { page, served, permit: claim.into_permit() });
    }
}

fn admit_bypass(runtime: &Runtime, query: &Query, started: Instant) -> Result<Served, Problem> {
    runtime.query_stats.count(started, CacheStatus::Bypass);
    admit_answer(runtime, [query.selection.layer.source()], CacheStatus::Bypass)
}

/// Whether a peer may be asked to write the whole response.
fn may_relay(request: &FeatureRequest, query: &Query) -> bool {
    let is_sorted = matches!(&query.order, Order::By(keys) if !keys.is_empty());
    let is_long = request.head.uri.query().map_or(0, str::len) > MAX_RELAYED_QUERY_BYTES;
    let parameters = &request.parameters;
    let is_all_in_url = request.body.is_none() && parameters.pinned_minute().is_none();
    request.format != Format::Html
        && !is_sorted
        && !is_long
        && is_all_in_url
        && !qgis::is_sampling_fields(request.head)
        && matches!(parameters.area(), Ok(None))
}

/// Counts an answer, or refuses one from memory if changes have gone unseen for too long.
pub(super) fn admit_answer(
    runtime: &Runtime,
    sources: impl IntoIterator<Item = Source>,
    status: CacheStatus,
) -> Result<Served, Problem> {
    let worst = sources.into_iter().filter_map(|source| runtime.change_feed.staleness(source)).max();
    let staleness = worst.filter(|_| status == CacheStatus::Hit);
    if staleness.is_some_and(|staleness| staleness >= runtime.limits.serve_stale) {
        let detail = "the database has been out of reach for too long; try again shortly";
        return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail.into()));
    }
    let is_stale = staleness.is_some();
    runtime.metrics.count_answer(status, is_stale);
    Ok(Served { status, is_stale })
}
