//! Makes a tile, layer by layer, and notes what it was made from.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use quadrat_cache::{Cache, CacheStatus};
use quadrat_model::{BBox, Feature, Layer, Source, Version};
use quadrat_store::Permit;
use tokio::time::sleep;
use xxhash_rust::xxh3::xxh3_64;

use super::dataset::{self, LayerRequest};
use super::{FinishedTile, FoundTile, GZIP_BYTES_A_STEP};
use crate::encode::mvt;
use crate::query::execute::{self, Found, Served};
use crate::query::request::TileRequest;
use crate::query::{Engine, Target};
use crate::runtime::Problem;

/// What all overviews in one tile may take together, before compression.
const MAX_OVERVIEW_BYTES: usize = 499_000;

/// So many bytes of features are written in one of a query's steps.
const BYTES_A_STEP: usize = 8;

/// A tile of several layers is made at most this often, if the data under it changes each time.
const MAX_TRIES: usize = 5;

/// How the change feed is waited for, when the store is ahead of it.
const FEED_WAITS: usize = 40;
const FEED_WAIT: Duration = Duration::from_millis(25);

/// The data that a tile was made from.
pub(super) struct Basis {
    pub(super) begun: Instant,
    places: Vec<Place>,
}

/// A part of one layer.
struct Place {
    layer: Layer,
    bounds: BBox,
    /// The cache's version when the tile was begun, or a later one with no change here.
    version: AtomicI64,
}

/// One layer of a tile.
struct Drawn {
    bytes: Vec<u8>,
    is_thinned: bool,
    served: Served,
    permit: Option<Permit>,
}

pub(super) async fn make(
    engine: &Engine,
    target: Target<'_>,
    with_gzip: bool,
) -> Result<(FoundTile, Basis), Problem> {
    let layers = dataset::layers_at(&engine.published, target)?;
    let requests = layers.iter().map(|layer| layer.read(engine)).collect::<Result<Vec<_>, _>>()?;
    for _ in 0..MAX_TRIES {
        let basis = Basis::of(engine.cache(), &requests)?;
        let (drawn, has_bypassed) = draw_all(&layers, &requests).await?;
        if requests.len() > 1 && !basis.is_one_state(engine.cache(), has_bypassed).await? {
            continue;
        }
        let Drawn { bytes, is_thinned, served, permit } = drawn;
        let minute = requests.iter().find_map(|request| request.parameters.pinned_minute());
        let steps = if with_gzip { bytes.len() / GZIP_BYTES_A_STEP } else { 0 };
        let finish = || {
            let (digest, body) = (xxh3_64(&bytes), bytes.into_boxed_slice().into());
            FinishedTile { body, is_gzip: false, digest, is_thinned, minute }.coded(with_gzip)
        };
        let tile = engine.cache().threads().run(steps, finish).await?;
        engine.runtime.metrics.tiles_made.inc();
        return Ok((FoundTile { tile, served, permit }, basis));
    }
    Err(Problem::new(
        StatusCode::SERVICE_UNAVAILABLE,
        "the data of this tile keeps changing; try again shortly".into(),
    ))
}

/// The layers end to end, and whether the store answered for any. One at a time, so that a tile costs one query's memory.
async fn draw_all(
    layers: &[LayerRequest<'_>],
    requests: &[TileRequest<'_>],
) -> Result<(Drawn, bool), Problem> {
    let served = Served { status: CacheStatus::Hit, is_stale: false };
    let mut all = Drawn { bytes: Vec::new(), is_thinned: false, served, permit: None };
    let mut has_bypassed = false;
    let mut room = MAX_OVERVIEW_BYTES;
    let mut shares: usize = layers.iter().map(|layer| layer.share).sum();
    for (index, (layer, request)) in layers.iter().zip(requests).enumerate() {
        // Nobody may wait for memory while holding some.
        all.permit = None;
        let drawn = draw(request, room / shares * layer.share).await?;
        shares -= layer.share;
        room -= if drawn.is_thinned { drawn.bytes.len().min(room) } else { 0 };
        has_bypassed |= drawn.served.status == CacheStatus::Bypass;
        if index == 0 {
            all = drawn;
            continue;
        }
        all.bytes.extend(drawn.bytes);
        all.is_thinned |= drawn.is_thinned;
        all.served = all.served.and(drawn.served);
        all.permit = drawn.permit;
    }
    Ok((all, has_bypassed))
}

/// With every feature if the zoom calls for that and they are not too many, and else as an overview of `max_bytes`.
async fn draw(request: &TileRequest<'_>, max_bytes: usize) -> Result<Drawn, Problem> {
    let TileRequest { parameters, tile, view, .. } = request;
    let threads = parameters.engine.cache().threads();
    if request.is_whole
        && let Some(Found { page, served, permit }) = execute::whole_tile(request).await?
    {
        let steps = Feature::footprint_of(&page.features) / BYTES_A_STEP;
        let bytes = threads.run(steps, || mvt::write(view, *tile, &page.features)).await?;
        return Ok(Drawn { bytes, is_thinned: false, served, permit });
    }
    let (overview, served) = execute::overview(request, &mvt::overview::detail(*tile, max_bytes)).await?;
    let bytes = threads.run(usize::MAX, || mvt::overview::write(view, *tile, overview, max_bytes)).await?;
    Ok(Drawn { bytes, is_thinned: true, served, permit: None })
}

impl Basis {
    /// The versions are those before anything is read. What is read may be newer, and is then dropped needlessly.
    fn of(cache: &Cache, requests: &[TileRequest]) -> Result<Self, Problem> {
        let begun = Instant::now();
        let mut places = Vec::new();
        let mut add = |layer: Layer, bounds: BBox| {
            places.push(Place { layer, bounds, version: cache.version(layer.source()).0.into() });
        };
        for request in requests {
            add(request.query.selection.layer, request.tile.reach());
            // A feature may meet the area far from the tile.
            if request.parameters.area()?.is_some() {
                add(Layer::Areas, BBox::WORLD);
            }
        }
        Ok(Self { begun, places })
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = Source> {
        self.places.iter().map(|place| place.layer.source())
    }

    pub(super) fn is_unchanged(&self, cache: &Cache) -> bool {
        self.places.iter().all(|place| place.is_unchanged(cache))
    }

    /// Whether the imported layers, which were read one after the other, all saw the same state of the data.
    async fn is_one_state(&self, cache: &Cache, has_bypassed: bool) -> Result<bool, Problem> {
        let imported = || self.places.iter().filter(|place| place.layer.source() == Source::Osm);
        let Some(Place { layer, .. }) = imported().nth(1) else { return Ok(true) };
        for _ in 0..FEED_WAITS {
            let version = cache.version(Source::Osm);
            if !imported().all(|place| place.is_unchanged(cache)) {
                break;
            }
            // What the store answered may be of a version that the change feed has yet to see.
            if !has_bypassed || cache.is_latest(*layer, version).await? {
                return Ok(true);
            }
            sleep(FEED_WAIT).await;
        }
        Ok(false)
    }
}

impl Place {
    fn is_unchanged(&self, cache: &Cache) -> bool {
        let known = Version(self.version.load(Relaxed));
        let version = cache.unchanged_since(self.layer, self.bounds, known);
        if let Some(later) = version.filter(|version| *version != known) {
            self.version.store(later.0, Relaxed);
        }
        version.is_some()
    }
}
