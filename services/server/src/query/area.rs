//! The area that `within` names, as a filter.
//!
//! It is read apart from the features in it, yet an answer must not mix two states of the data. So each answer is
//! checked against the area afterwards, and made again if that has changed.

use axum::http::StatusCode;
use moka::ops::compute::Op;
use quadrat_cache::CacheStatus;
use quadrat_model::osm::OsmId;
use quadrat_model::{BBox, Feature, FeatureKey, Filter, Layer, Query, Region, Schema, Source, Version};

use super::Engine;
use super::parameters::WITHIN;
use crate::runtime::Problem;

/// Enough for the border of most countries.
const MAX_VERTICES: usize = 200_000;

/// About what a vertex takes, with the index of the edges.
const VERTEX_BYTES: usize = 110;
const CACHE_BYTES: u64 = 24 << 20;

/// Indexing a vertex takes as long as this many steps of a query.
const VERTEX_STEPS: usize = 8;

/// After so many tries from parcels, a busy stream of changes is sidestepped by asking the store.
const TRIES_FROM_PARCELS: usize = 2;
const MAX_TRIES: usize = 5;

/// By id, and by whether the features to test are imported ones, whose geometries are known to be valid.
pub(super) struct AreaCache(moka::future::Cache<(i64, bool), Area, foldhash::fast::RandomState>);

#[derive(Clone)]
pub(super) struct Area {
    id: OsmId,
    filter: Filter,
    bounds: BBox,
    vertices: usize,
    digest: u32,
    /// The cache's version, unless the store was ahead of that when the area was read.
    version: Option<Version>,
    /// Whether the store was asked for it by the request that has it now.
    was_read: bool,
}

/// The tries at one answer.
pub(super) struct Tries<'a> {
    engine: &'a Engine,
    id: OsmId,
    schema: &'a Schema,
    count: usize,
}

impl AreaCache {
    pub(super) fn new() -> Self {
        let weight = |_: &_, area: &Area| (1024 + VERTEX_BYTES * area.vertices) as u32;
        let builder = moka::future::Cache::builder().eviction_policy(moka::policy::EvictionPolicy::lru());
        Self(builder.max_capacity(CACHE_BYTES).weigher(weight).build_with_hasher(Default::default()))
    }
}

impl<'a> Tries<'a> {
    pub(super) fn new(engine: &'a Engine, id: OsmId, schema: &'a Schema) -> Self {
        Self { engine, id, schema, count: 0 }
    }

    /// The area for the next try.
    pub(super) async fn next(&mut self) -> Result<Area, Problem> {
        self.count += 1;
        if self.count > MAX_TRIES {
            let detail = format!("the area {} keeps changing; try again shortly", self.id);
            return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail));
        }
        let key = (self.id.key(), self.schema.has_tags());
        let version = self.engine.cache().version(Source::Osm);
        let areas = &self.engine.areas.0;
        let is_first_try = self.count == 1;
        let is_good = |area: &Area| is_first_try && area.version == Some(version);
        if is_first_try && let Some(area) = areas.get(&key).await {
            let now = area
                .version
                .and_then(|read| self.engine.cache().unchanged_since(Layer::Areas, area.bounds, read));
            if now.is_some() {
                return Ok(Area { version: now, ..area });
            }
        }
        // Those who ask for one area take turns, so only the first goes to the store.
        let refreshed = areas.entry(key).and_try_compute_with(|known| async {
            match known.map(moka::Entry::into_value) {
                Some(area) if is_good(&area) => Ok(Op::Nop),
                known => self.read(known, version).await.map(Op::Put),
            }
        });
        let area = refreshed.await?.into_entry().expect("an entry was there, or has been put").into_value();
        let version = area.version.filter(|_| self.count <= TRIES_FROM_PARCELS);
        Ok(Area { version, was_read: true, ..area })
    }

    async fn read(&self, known: Option<Area>, version: Version) -> Result<Area, Problem> {
        let id = self.id;
        let cache = self.engine.cache();
        let feature = cache.store().feature(Layer::Areas, &FeatureKey::Number(id.key())).await?;
        let Some((digest, geometry)) = feature.as_deref().and_then(|it| Some((it.digest(), it.geometry()?)))
        else {
            return Err(Problem::parameter(
                WITHIN.name,
                format_args!("names {id}, which is not among the areas"),
            ));
        };
        let vertices = geometry.vertices();
        if vertices > MAX_VERTICES {
            let complaint =
                format_args!("names {id}, which has more than {MAX_VERTICES} vertices; use a smaller area");
            return Err(Problem::parameter(WITHIN.name, complaint));
        }
        let version = cache.is_latest(Layer::Areas, version).await?.then_some(version);
        let filter = match known.filter(|area| area.digest == digest) {
            Some(area) => area.filter,
            None => {
                cache
                    .threads()
                    .run(VERTEX_STEPS * vertices, || Filter::intersects_area(geometry, self.schema))
                    .await?
            }
        };
        let bounds = geometry.bounds().unwrap_or(BBox::WORLD);
        Ok(Area { id, filter, bounds, vertices, digest, version, was_read: false })
    }
}

impl Area {
    /// The query for what is in the area.
    pub(super) fn restrict(&self, query: &Query) -> Query {
        let mut query = query.clone();
        let selection = &mut query.selection;
        if let (Region::Boxes(asked), Region::Boxes(own)) = (&selection.region, self.filter.implied_region())
            && own.iter().all(|own| asked.iter().any(|asked| asked.covers(own)))
        {
            selection.region = Region::Everywhere;
        }
        selection.restrict(self.filter.clone());
        query
    }

    /// Whether the cache's parcels may be used with it.
    pub(super) fn goes_with_parcels(&self, engine: &Engine) -> bool {
        self.version == Some(engine.cache().version(Source::Osm))
    }

    /// How an answer with this status came about, unless it saw another state of the area.
    pub(super) async fn confirm(
        &self,
        engine: &Engine,
        status: CacheStatus,
    ) -> Result<Option<CacheStatus>, Problem> {
        if status != CacheStatus::Bypass {
            let status =
                if self.was_read && status == CacheStatus::Hit { CacheStatus::Partial } else { status };
            return Ok(self.goes_with_parcels(engine).then_some(status));
        }
        let cache = engine.cache();
        if let Some(version) = self.version
            && cache.is_latest(Layer::Areas, version).await?
        {
            return Ok(Some(status));
        }
        let now = cache.store().feature(Layer::Areas, &FeatureKey::Number(self.id.key())).await?;
        Ok((now.as_deref().map(Feature::digest) == Some(self.digest)).then_some(status))
    }
}
