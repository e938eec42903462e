//! What keeps a node running, whatever it is asked: the change feed, limits, metrics, probes and problems.

mod change_feed;
pub(crate) mod exposition;
pub(crate) mod fills;
mod limits;
mod log_limiter;
mod metrics;
pub(crate) mod probes;
mod problem;
mod query_stats;
pub(crate) mod tls;
mod warnings;

use std::time::Duration;

use change_feed::ChangeFeed;
pub use limits::Limits;
use log_limiter::LogLimiter;
pub(crate) use metrics::{Metrics, PeerCalls};
pub(crate) use problem::{Cause, PROBLEM_JSON, Problem};
use quadrat_cluster::{Cluster, Member};
use quadrat_store::Limiter;
use query_stats::QueryStats;
pub(crate) use warnings::Warnings;

/// Longer than a stalled client may hold memory that others wait for.
const STALL_TIMEOUT: Duration = Duration::from_secs(5);

pub(crate) struct Runtime {
    /// The cache, as part of a cluster's. A node that is alone is a cluster of one.
    pub(crate) cluster: Cluster,
    pub(crate) change_feed: ChangeFeed,
    pub(crate) limits: Limits,
    /// The memory for large pages, in KiB.
    pub(crate) large_pages: Limiter,
    /// The memory for the bodies of long searches, in KiB.
    pub(crate) search_bodies: Limiter,
    pub(crate) metrics: Metrics,
    pub(crate) query_stats: QueryStats,
    pub(crate) failure_log: LogLimiter,
    /// The queries a second for each node at which the scale indicator is 1.
    target_load: f64,
}

impl Runtime {
    pub(crate) fn new(cluster: Cluster, limits: Limits, metrics: Metrics, target_load: f64) -> Self {
        Self {
            cluster,
            change_feed: ChangeFeed::new(),
            limits,
            large_pages: Limiter::new("memory for large pages", limits.page_bytes() >> 10, STALL_TIMEOUT),
            search_bodies: Limiter::new("memory for long searches", limits.body_bytes() >> 10, STALL_TIMEOUT),
            metrics,
            query_stats: QueryStats::default(),
            failure_log: LogLimiter::default(),
            target_load,
        }
    }

    /// All load, against what the nodes that are staying are meant to serve (Lübbe's thesis, 4.1.1.5).
    pub(crate) fn scale_indicator(&self, members: &[Member]) -> f64 {
        // A node without a cache takes no load off the others.
        let serves = |member: &&Member| !member.status.is_leaving && member.status.capacity > 0;
        let staying = members.iter().filter(serves).count().max(1);
        let load: f64 = members.iter().map(|member| member.status.load).sum();
        load / (staying as f64 * self.target_load)
    }
}
