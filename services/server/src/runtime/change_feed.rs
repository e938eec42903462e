//! Follows the store's changes, and knows for how long that has failed.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::mem::discriminant;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use parking_lot::RwLock;
use quadrat_cache::Cache;
use quadrat_model::Source;
use quadrat_store::StoreError;

const RETRY: Duration = Duration::from_millis(250);

/// With the time between two looks at the log, this is the second within which changes are promised.
const GRACE: Duration = Duration::from_millis(750);

const UP_TO_DATE: u64 = u64::MAX;

pub(crate) struct ChangeFeed {
    started: Instant,
    /// For each source, the milliseconds from `started` to the first look that is still unanswered.
    asked_at: RwLock<BTreeMap<Source, Arc<AtomicU64>>>,
}

impl ChangeFeed {
    pub(crate) fn new() -> Self {
        Self { started: Instant::now(), asked_at: RwLock::default() }
    }

    /// From now on follows these sources too, and brings the cache to their versions.
    pub(crate) async fn follow(&self, sources: &BTreeSet<Source>, cache: &Cache) -> Result<(), StoreError> {
        for source in sources {
            self.asked_at.write().entry(*source).or_insert_with(|| Arc::new(UP_TO_DATE.into()));
        }
        self.catch_up(cache).await
    }

    /// Stops following all other sources, whose parcels go.
    pub(crate) async fn keep_to(&self, sources: &BTreeSet<Source>, cache: &Cache) {
        let gone: Vec<_> =
            self.asked_at.read().keys().filter(|source| !sources.contains(source)).copied().collect();
        for source in gone {
            self.asked_at.write().remove(&source);
            _ = cache.catch_up(source).await;
        }
    }

    /// For how long a source's parcels may have been out of date, if they may be.
    pub(crate) fn staleness(&self, source: Source) -> Option<Duration> {
        self.staleness_since(self.asked_at.read().get(&source)?)
    }

    fn staleness_since(&self, asked_at: &AtomicU64) -> Option<Duration> {
        let asked_at = asked_at.load(Relaxed);
        if asked_at == UP_TO_DATE {
            return None;
        }
        self.started.elapsed().checked_sub(Duration::from_millis(asked_at) + GRACE)
    }

    pub(crate) fn worst_staleness(&self) -> Duration {
        self.asked_at
            .read()
            .values()
            .filter_map(|asked_at| self.staleness_since(asked_at))
            .max()
            .unwrap_or_default()
    }

    pub(crate) async fn run(&self, cache: &Cache) -> Infallible {
        loop {
            cache.store().wait_for_change().await;
            let mut reported = None;
            while let Err(error) = self.catch_up(cache).await {
                if reported.replace(discriminant(&error)) != Some(discriminant(&error)) {
                    tracing::warn!("cannot follow changes: {error}");
                }
                tokio::time::sleep(RETRY).await;
            }
            if reported.is_some() {
                tracing::info!("following changes again");
            }
        }
    }

    /// A source that fails does not hold the others back.
    async fn catch_up(&self, cache: &Cache) -> Result<(), StoreError> {
        let sources = self.asked_at.read().clone();
        let looks = sources.iter().map(|(source, asked_at)| async move {
            asked_at.fetch_min(self.started.elapsed().as_millis() as u64, Relaxed);
            cache.catch_up(*source).await.inspect(|()| asked_at.store(UP_TO_DATE, Relaxed))
        });
        join_all(looks).await.into_iter().collect()
    }
}
