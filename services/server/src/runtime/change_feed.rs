//! Follows the store's changes, and knows for how long that has failed.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::mem::discriminant;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use futures_util::future::join_all;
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
    asked_at: Vec<(Source, AtomicU64)>,
}

impl ChangeFeed {
    pub(crate) fn new(sources: BTreeSet<Source>) -> Self {
        let asked_at = sources.into_iter().map(|source| (source, UP_TO_DATE.into())).collect();
        Self { started: Instant::now(), asked_at }
    }

    /// For how long a source's parcels may have been out of date, if they may be.
    pub(crate) fn staleness(&self, source: Source) -> Option<Duration> {
        let asked_at = self.asked_at.iter().find(|(known, _)| *known == source)?.1.load(Relaxed);
        if asked_at == UP_TO_DATE {
            return None;
        }
        self.started.elapsed().checked_sub(Duration::from_millis(asked_at) + GRACE)
    }

    pub(crate) fn worst_staleness(&self) -> Duration {
        self.asked_at.iter().filter_map(|(source, _)| self.staleness(*source)).max().unwrap_or_default()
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
    pub(crate) async fn catch_up(&self, cache: &Cache) -> Result<(), StoreError> {
        let looks = self.asked_at.iter().map(|(source, asked_at)| async move {
            asked_at.fetch_min(self.started.elapsed().as_millis() as u64, Relaxed);
            cache.catch_up(*source).await.inspect(|()| asked_at.store(UP_TO_DATE, Relaxed))
        });
        join_all(looks).await.into_iter().collect()
    }
}
