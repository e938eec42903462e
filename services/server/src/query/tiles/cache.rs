//! Keeps finished tiles by their URL, for as long as no change touches them.
//!
//! A change does not look for its tiles. A tile is checked against the changes when it is next asked for, which also
//! covers one that was still being made.

use std::sync::Arc;
use std::time::Instant;

use axum::http::Uri;
use moka::Equivalent;
use moka::ops::compute::Op;
use quadrat_cache::CacheStatus;

use super::make::{Basis, make};
use super::{FinishedTile, FoundTile, GZIP_BYTES_A_STEP};
use crate::query::Engine;
use crate::query::execute::admit_answer;
use crate::query::parameters::current_minute;
use crate::runtime::Problem;

/// Tiles take up to one part in so many of the cache's budget. Parcels have all that they leave.
const BUDGET_SHARE: usize = 3;

/// What they take is set aside in so many steps, each of which locks the parcels for a moment.
const BUDGET_STEPS: u64 = 256;

/// What an entry takes beside its URL and its body.
const ENTRY_BYTES: usize = 640;

/// The path and query, and whether the body is compressed.
type Key = (Box<str>, bool);

/// Hashes as a [`Key`] does.
#[derive(Hash)]
struct BorrowedKey<'a>(&'a str, bool);

impl Equivalent<Key> for BorrowedKey<'_> {
    fn equivalent(&self, (target, is_gzip): &Key) -> bool {
        (self.0, self.1) == (target, *is_gzip)
    }
}

pub(in crate::query) struct TileCache {
    entries: moka::future::Cache<Key, Arc<Entry>, foldhash::fast::RandomState>,
    budget: u64,
}

struct Entry {
    tile: FinishedTile,
    basis: Arc<Basis>,
}

impl TileCache {
    pub(in crate::query) fn new(cache_size: usize) -> Self {
        let budget = (cache_size / BUDGET_SHARE) as u64;
        let weight = |(target, _): &Key, entry: &Arc<Entry>| {
            u32::try_from(ENTRY_BYTES + target.len() + entry.tile.body.len()).unwrap_or(u32::MAX)
        };
        let builder = moka::future::Cache::builder().max_capacity(budget).weigher(weight);
        Self { entries: builder.build_with_hasher(Default::default()), budget }
    }

    async fn current(&self, engine: &Engine, key: &BorrowedKey<'_>) -> Option<Arc<Entry>> {
        self.entries.get(key).await.filter(|entry| entry.is_current(engine))
    }

    /// Evicts what is too much, and has the parcels make room for the rest.
    async fn settle(&self, engine: &Engine) {
        self.entries.run_pending_tasks().await;
        let bytes = self.entries.weighted_size();
        engine.runtime.metrics.tile_bytes.set(bytes.cast_signed());
        engine.cache().set_aside(bytes.next_multiple_of(self.budget.div_ceil(BUDGET_STEPS)) as usize);
    }
}

impl Entry {
    fn is_current(&self, engine: &Engine) -> bool {
        self.tile.minute.is_none_or(|minute| minute == current_minute())
            && self.basis.is_unchanged(engine.cache())
    }

    fn hit(&self, engine: &Engine, asked: Instant) -> Result<FoundTile, Problem> {
        let served = admit_answer(&engine.runtime, self.basis.sources(), CacheStatus::Hit)?;
        engine.runtime.query_stats.count(asked, CacheStatus::Hit);
        Ok(FoundTile { tile: self.tile.clone(), served, permit: None })
    }
}

/// The tile that a URL names, of a collection or of the whole dataset.
pub(crate) async fn get(engine: &Engine, uri: &Uri, takes_gzip: bool) -> Result<FoundTile, Problem> {
    let asked = Instant::now();
    let key = BorrowedKey(uri.path_and_query().map_or("", |target| target.as_str()), takes_gzip);
    match engine.tiles.current(engine, &key).await {
        Some(entry) => entry.hit(engine, asked),
        // Boxed, so that the future of a hit is small.
        None => Box::pin(get_missing(engine, uri, key, asked)).await,
    }
}

async fn get_missing(
    engine: &Engine,
    uri: &Uri,
    key: BorrowedKey<'_>,
    asked: Instant,
) -> Result<FoundTile, Problem> {
    let (tiles, BorrowedKey(target, takes_gzip)) = (&engine.tiles, &key);
    if tiles.budget == 0 {
        return Ok(make(engine, uri.into(), *takes_gzip).await?.0);
    }
    loop {
        let mut made = None;
        let making = async {
            if let Some(twin) = tiles.current(engine, &BorrowedKey(target, !takes_gzip)).await {
                let recode = || twin.tile.clone().coded(*takes_gzip);
                let tile =
                    engine.cache().threads().run(twin.tile.body.len() / GZIP_BYTES_A_STEP, recode).await?;
                return Ok(Arc::new(Entry { tile, basis: Arc::clone(&twin.basis) }));
            }
            let (found, basis) = make(engine, uri.into(), *takes_gzip).await?;
            let entry = Entry { tile: found.tile.clone(), basis: Arc::new(basis) };
            made = Some(found);
            Ok::<_, Problem>(Arc::new(entry))
        };
        // Those who ask for it meanwhile wait for this one.
        let outcome = tiles.entries.entry(((*target).into(), *takes_gzip)).or_try_insert_with(making).await;
        let entry = outcome.map_err(Arc::unwrap_or_clone)?;
        if entry.is_fresh() {
            tiles.settle(engine).await;
        }
        if let Some(found) = made {
            return Ok(found);
        }
        // One that was begun before this request may lack a change that this request is owed.
        let entry = entry.into_value();
        if entry.basis.begun >= asked || entry.is_current(engine) {
            return entry.hit(engine, asked);
        }
        let is_that_one = |held: &moka::Entry<_, _>| Arc::ptr_eq(held.value(), &entry);
        let remove = |held: Option<_>| {
            std::future::ready(if held.as_ref().is_some_and(is_that_one) { Op::Remove } else { Op::Nop })
        };
        tiles.entries.entry(((*target).into(), *takes_gzip)).and_compute_with(remove).await;
    }
}
