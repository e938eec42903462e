//! Counts what passes the public port, with nothing but atomic additions.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use axum::http::StatusCode;
use quadrat_cache::CacheStatus;

/// The upper ends of the latency histogram's buckets, in microseconds.
pub(crate) const LATENCY_BOUNDS: [u64; 16] = [
    50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000,
    2_500_000, 10_000_000,
];

pub(crate) const CACHE_STATUSES: [&str; 5] = ["hit", "partial", "miss", "bypass", "stale"];

/// An outage fails thousands of requests a second, all for one reason.
const FAILURES_LOGGED_A_SECOND: u64 = 10;

pub(crate) struct Traffic {
    /// In the order of [`CACHE_STATUSES`].
    pub(crate) answers: [AtomicU64; CACHE_STATUSES.len()],
    /// By status code.
    pub(crate) responses: [AtomicU64; 600],
    pub(crate) latencies: [AtomicU64; LATENCY_BOUNDS.len() + 1],
    pub(crate) microseconds: AtomicU64,
    /// Responses that a peer wrote.
    pub(crate) relayed: AtomicU64,
    pub(crate) open_connections: AtomicU64,
    pub(crate) refused_connections: AtomicU64,
    pub(crate) slow_connections: AtomicU64,
    /// Counts lines, and jumps to the start of each second's allowance.
    logged: AtomicU64,
}

impl Traffic {
    pub(crate) fn new() -> Self {
        Self {
            answers: Default::default(),
            responses: std::array::from_fn(|_| AtomicU64::new(0)),
            latencies: Default::default(),
            microseconds: AtomicU64::new(0),
            relayed: AtomicU64::new(0),
            open_connections: AtomicU64::new(0),
            refused_connections: AtomicU64::new(0),
            slow_connections: AtomicU64::new(0),
            logged: AtomicU64::new(0),
        }
    }

    pub(crate) fn count_answer(&self, status: CacheStatus, is_stale: bool) {
        let index = match status {
            _ if is_stale => 4,
            CacheStatus::Hit => 0,
            CacheStatus::Partial => 1,
            CacheStatus::Miss => 2,
            CacheStatus::Bypass => 3,
        };
        self.answers[index].fetch_add(1, Relaxed);
    }

    pub(crate) fn count_response(&self, status: StatusCode, elapsed: Duration) {
        let microseconds = elapsed.as_micros() as u64;
        if let Some(count) = self.responses.get(usize::from(status.as_u16())) {
            count.fetch_add(1, Relaxed);
        }
        self.latencies[LATENCY_BOUNDS.partition_point(|bound| *bound < microseconds)].fetch_add(1, Relaxed);
        self.microseconds.fetch_add(microseconds, Relaxed);
    }

    /// Whether another failure may be logged in this second.
    pub(crate) fn may_log(&self) -> bool {
        let first = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs() * FAILURES_LOGGED_A_SECOND;
        let last = first + FAILURES_LOGGED_A_SECOND;
        let next = |logged| {
            (logged != last).then(|| if (first..last).contains(&logged) { logged } else { first } + 1)
        };
        self.logged.fetch_update(Relaxed, Relaxed, next).is_ok()
    }
}
