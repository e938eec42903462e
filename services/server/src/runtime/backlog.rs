//! The bytes that slow clients of the public port make the node hold.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use axum::http::StatusCode;

use super::Problem;

pub(crate) struct Backlog {
    bytes: AtomicUsize,
    limit: usize,
}

impl Backlog {
    /// A socket's buffer takes a response of this size at once, unless its client has left earlier ones unread.
    pub(crate) const SMALL_RESPONSE_BYTES: usize = 32 << 10;

    pub(super) fn new(limit: usize) -> Self {
        Self { bytes: AtomicUsize::new(0), limit }
    }

    /// Counts the bytes in any case, and says whether they fit.
    pub(crate) fn add(&self, bytes: usize) -> bool {
        let held = self.bytes.fetch_add(bytes, Relaxed);
        held == 0 || held + bytes <= self.limit
    }

    pub(crate) fn remove(&self, bytes: usize) {
        self.bytes.fetch_sub(bytes, Relaxed);
    }

    /// If so, no further large response may start. The last eighth is for those that just have, and for small ones.
    pub(crate) fn is_full(&self) -> bool {
        self.bytes.load(Relaxed) > self.limit - self.limit / 8
    }

    /// The answer in place of one that does not fit.
    pub(crate) fn refusal() -> Problem {
        let detail = "the server holds too many responses that clients have yet to take; try again shortly";
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, detail.into())
    }
}
