//! What keeps a node running, whatever it is asked: the change feed, limits, metrics, probes and problems.

mod backlog;
mod change_feed;
pub(crate) mod exposition;
pub(crate) mod fills;
mod limits;
mod log_limiter;
mod metrics;
mod page_memory;
pub(crate) mod probes;
mod problem;
mod query_stats;
pub(crate) mod tls;
mod warnings;

pub(crate) use backlog::Backlog;
use change_feed::ChangeFeed;
pub use limits::Limits;
use log_limiter::LogLimiter;
pub(crate) use metrics::{Metrics, PeerCalls};
pub(crate) use page_memory::LARGE_PAGE_BYTES;
use page_memory::{PageMemory, STALL_TIMEOUT};
pub(crate) use problem::{Cause, PROBLEM_JSON, Problem};
use quadrat_cluster::{Cluster, Member};
use quadrat_store::Limiter;
use query_stats::QueryStats;
pub(crate) use warnings::Warnings;

pub(crate) struct Runtime {
    /// The cache, as part of a cluster's. A node that is alone is a cluster of one.
    pub(crate) cluster: Cluster,
    pub(crate) change_feed: ChangeFeed,
    pub(crate) limits: Limits,
    pub(crate) large_pages: PageMemory,
    pub(crate) backlog: Backlog,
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
            large_pages: PageMemory::new(limits.page_bytes()),
            backlog: Backlog::new(limits.backlog_bytes()),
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
