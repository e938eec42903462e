//! Counts the queries that clients send to this node, for its heartbeats.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use quadrat_cache::CacheStatus;
use quadrat_cluster::Answered;

#[derive(Default)]
pub(crate) struct QueryStats {
    queries: AtomicU64,
    hits: AtomicU64,
    nanoseconds: AtomicU64,
}

impl QueryStats {
    /// Counts a query whose features were asked for at `asked`, and are now at hand.
    pub(crate) fn count(&self, asked: Instant, status: CacheStatus) {
        self.queries.fetch_add(1, Relaxed);
        self.hits.fetch_add(u64::from(status == CacheStatus::Hit), Relaxed);
        self.nanoseconds.fetch_add(asked.elapsed().as_nanos() as u64, Relaxed);
    }

    pub(crate) fn read(&self) -> Answered {
        Answered {
            hits: self.hits.load(Relaxed),
            queries: self.queries.load(Relaxed),
            microseconds: self.nanoseconds.load(Relaxed) / 1000,
        }
    }
}
