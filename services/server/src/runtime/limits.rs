//! What an operator sets about time, connections and logging.

use std::time::Duration;

/// How a node guards itself.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The cache's budget, with which the room for responses grows.
    pub cache_size: usize,
    /// How long hits are served while changes cannot be followed.
    pub serve_stale: Duration,
    /// Open connections on each port.
    pub connections: usize,
    /// How long a client may take to send a request's head.
    pub header_timeout: Duration,
    /// How long a connection may stay open between requests.
    pub idle_timeout: Duration,
    /// How long a client may go without taking any of a response.
    pub write_timeout: Duration,
    /// Whether every request is logged, and not only failures.
    pub logs_requests: bool,
}

impl Limits {
    /// For the features of large pages, from when they are found until they are sent.
    pub(crate) fn page_bytes(&self) -> usize {
        (16 << 20) + self.cache_size / 16
    }

    /// For the bodies of long searches, until they are answered.
    pub(crate) fn body_bytes(&self) -> usize {
        (16 << 20) + self.cache_size / 64
    }

    /// For large answers between peers, in both directions.
    pub(crate) fn peer_bytes(&self) -> usize {
        (16 << 20) + self.cache_size / 32
    }

    /// For what slow clients have yet to take, or have sent of a long head.
    pub(crate) fn backlog_bytes(&self) -> usize {
        (16 << 20) + self.cache_size / 32
    }
}
