//! The reads that are more than one page from the cluster: those within an area, counts by type, those for the store alone, and a peer's part.

use quadrat_cache::CacheStatus;
use quadrat_cluster::{Request, Response};
use quadrat_model::osm::OsmId;
use quadrat_model::{Page, Query, Region, Selection, TypeCounts};
use quadrat_store::StoreError;

use super::Engine;
use super::area::Tries;
use super::parameters::Parameters;
use super::request::query_at;
use crate::runtime::Problem;

pub(super) async fn page_within(
    parameters: &Parameters<'_>,
    id: OsmId,
    query: &Query,
) -> Result<(Page, CacheStatus), Problem> {
    let engine = parameters.engine;
    let mut tries = Tries::new(engine, id, &parameters.collection.schema);
    loop {
        let area = tries.next().await?;
        let query = area.restrict(query);
        let (page, status) = if area.goes_with_parcels(engine) {
            engine.runtime.cluster.read_page(None, &query, &|| parameters.url_for_peers()).await?
        } else {
            engine.cache().bypass(&query).await?
        };
        if let Some(status) = area.confirm(engine, status).await? {
            return Ok((page, status));
        }
    }
}

/// What `read` gets from the store for a query's selection, within any area.
pub(super) async fn from_store<T, F: Future<Output = Result<T, StoreError>>>(
    parameters: &Parameters<'_>,
    query: &Query,
    read: impl Fn(Selection) -> F,
) -> Result<T, Problem> {
    let engine = parameters.engine;
    let Some(id) = parameters.area()? else { return Ok(read(query.selection.clone()).await?) };
    let mut tries = Tries::new(engine, id, &parameters.collection.schema);
    loop {
        let area = tries.next().await?;
        let found = read(area.restrict(query).selection).await?;
        if area.confirm(engine, CacheStatus::Bypass).await?.is_some() {
            return Ok(found);
        }
    }
}

pub(super) async fn type_counts(
    parameters: &Parameters<'_>,
    query: &Query,
) -> Result<(TypeCounts, CacheStatus), Problem> {
    let engine = parameters.engine;
    let Some(id) = parameters.area()? else { return count_types(parameters, query, true).await };
    let mut tries = Tries::new(engine, id, &parameters.collection.schema);
    loop {
        let area = tries.next().await?;
        let (counts, status) =
            count_types(parameters, &area.restrict(query), area.goes_with_parcels(engine)).await?;
        if let Some(status) = area.confirm(engine, status).await? {
            return Ok((counts, status));
        }
    }
}

/// From the query's page if caches have that and it holds every match, and otherwise in the store.
async fn count_types(
    parameters: &Parameters<'_>,
    query: &Query,
    may_use_parcels: bool,
) -> Result<(TypeCounts, CacheStatus), Problem> {
    let mut counts = TypeCounts::default();
    if !parameters.collection.schema.has_tags() {
        return Ok((counts, CacheStatus::Hit));
    }
    let cluster = &parameters.engine.runtime.cluster;
    // Without a place it would take the parcel of the whole world, where the store has tallies and indexes.
    let has_place = query.selection.region != Region::Everywhere || !query.is_by_key();
    if may_use_parcels
        && has_place
        && let Some((page, status)) =
            cluster.read_cached_page(None, query, &|| parameters.url_for_peers()).await?
        && page.next.is_none()
    {
        page.features.iter().for_each(|feature| counts.add_feature(feature));
        return Ok((counts, status));
    }
    Ok((cluster.cache().store().count_types(query).await?, CacheStatus::Bypass))
}

/// Does what a peer asks.
pub(crate) async fn for_peer(engine: &Engine, request: Request) -> Response {
    let cluster = &engine.runtime.cluster;
    let Request::Part { question, .. } = &request else { return cluster.handle(request, |_| None).await };
    let Ok((parameters, query)) = query_at(engine, question) else { return Response::Failed };
    let schema = &parameters.collection.schema;
    let area = match parameters.area() {
        Ok(Some(id)) => Box::pin(Tries::new(engine, id, schema).next()).await,
        Ok(None) => return cluster.handle(request, |_| Some(query)).await,
        Err(_) => return Response::Failed,
    };
    // A table has versions of its own, which do not say whether the peer has read the same area.
    let Some(area) = area.ok().filter(|area| schema.has_tags() && area.goes_with_parcels(engine)) else {
        return Response::AskTheStore;
    };
    let response = cluster.handle(request, |_| Some(area.restrict(&query))).await;
    if area.goes_with_parcels(engine) { response } else { Response::AskTheStore }
}
