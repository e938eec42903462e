//! The size and extent of each collection. The store is asked once for each version.
//!
//! A table has to be read whole for that, so it is done in the background. Meanwhile the last summary is served.

use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use moka::ops::compute::Op;
use quadrat_cache::Cache;
use quadrat_model::{Collection, Layer, Summary, Version};
use quadrat_store::StoreError;

use super::is_osm;

/// From the start of a table's first reading, and of any later one, how long requests wait for it.
const FIRST_PATIENCE: Duration = Duration::from_secs(3);
const PATIENCE: Duration = Duration::from_millis(500);

/// A table that takes longer than that is left alone for this many times as long as it took.
const REST: u32 = 10;

/// By the collection's id and layer. The last one is kept, and served while the store is out of reach.
#[derive(Clone)]
pub(super) struct Summaries(moka::future::Cache<(String, Layer), Reading>);

#[derive(Clone)]
struct Reading {
    version: Version,
    started: Instant,
    /// What the last one that succeeded before it gave.
    earlier: Option<Summary>,
    /// With the time that it took.
    outcome: Shared<BoxFuture<'static, (Result<Summary, StoreError>, Duration)>>,
}

impl Summaries {
    pub(super) fn new() -> Self {
        Self(moka::future::Cache::builder().build())
    }

    /// Drops those of all other collections.
    pub(super) async fn keep_to(&self, collections: &[Collection]) {
        for (key, _) in &self.0 {
            if collections.iter().all(|collection| (&collection.id, collection.layer) != (&key.0, key.1)) {
                self.0.invalidate(&*key).await;
            }
        }
    }

    /// A table that has never been read whole has none. Its trouble is in the log, and is no error here.
    pub(super) async fn of(
        &self,
        collection: &Collection,
        cache: &Cache,
    ) -> Result<Option<Summary>, StoreError> {
        let Reading { started, earlier, outcome, .. } = self.reading(collection, cache).await;
        if is_osm(collection) {
            return match outcome.await.0 {
                Err(StoreError::Unreachable { .. } | StoreError::Refused { .. }) if earlier.is_some() => {
                    Ok(earlier)
                }
                outcome => outcome.map(Some),
            };
        }
        let patience = if earlier.is_some() { PATIENCE } else { FIRST_PATIENCE };
        let outcome = tokio::time::timeout_at((started + patience).into(), outcome).await;
        Ok(outcome.ok().and_then(|(summary, _)| summary.ok()).or(earlier))
    }

    /// The one under way or at hand, or else a new one.
    async fn reading(&self, collection: &Collection, cache: &Cache) -> Reading {
        let version = cache.version(collection.layer.source());
        let entry = self.0.entry((collection.id.clone(), collection.layer)).and_compute_with(async |last| {
            let Some(last) = last.map(moka::Entry::into_value) else {
                return Op::Put(Reading::start(collection, cache, version, None));
            };
            let (summary, took) = match last.outcome.peek() {
                // Imported data is never served with the summary of an earlier version.
                None if is_osm(collection) && last.version != version => (None, Duration::ZERO),
                None => return Op::Nop,
                Some((outcome, took)) => (outcome.as_ref().ok(), *took),
            };
            let is_resting = !is_osm(collection) && took > PATIENCE && last.started.elapsed() < REST * took;
            if summary.is_some() && (last.version == version || is_resting) {
                return Op::Nop;
            }
            Op::Put(Reading::start(collection, cache, version, summary.cloned().or(last.earlier)))
        });
        entry.await.into_entry().expect("an entry was there, or has been put").into_value()
    }
}

impl Reading {
    fn start(collection: &Collection, cache: &Cache, version: Version, earlier: Option<Summary>) -> Self {
        let started = Instant::now();
        let (collection, cache) = (collection.clone(), cache.clone());
        let reading = async move {
            let summary = cache.store().summary(&collection).await;
            if let Err(error @ StoreError::Table { .. }) = &summary {
                tracing::warn!("{error}");
            }
            (summary, started.elapsed())
        };
        let outcome = reading.boxed().shared();
        tokio::spawn(outcome.clone());
        Self { version, started, earlier, outcome }
    }
}
