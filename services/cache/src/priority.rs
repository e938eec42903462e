//! The order of eviction: small parcels that are used often go last.
//!
//! This is GreedyDual-Size (Cao and Irani, *Cost-Aware WWW Proxy Caching Algorithms*), with a count of uses.
//! Each use raises a parcel's priority, by more the smaller the parcel is. The parcel with the lowest priority
//! is evicted, and the cache's *inflation* rises to that priority. New parcels start from the inflation, so
//! those that are no longer used fall behind.

use std::sync::atomic::{AtomicU64, Ordering};

/// Priorities are in uses for each byte, in fixed point. This is one.
pub(crate) const ONE_USE: u64 = 1 << 28;

/// From about this size on, a parcel's features cost more to load again than the statement does, so
/// being larger hardly counts against it.
const BREAK_EVEN_BYTES: u64 = 64 << 10;

/// A priority is at most this many uses above the inflation, so that a parcel which was hot once does not stay for ever.
const MAX_COUNTED_USES: u64 = 16;

/// One parcel's priority.
pub(crate) struct Priority {
    /// A hit can raise it under the shared lock.
    value: AtomicU64,
    /// What one use adds.
    step: u64,
    /// The value when the parcel was loaded.
    initial: u64,
}

impl Priority {
    /// That of a parcel of this size, which keeps the priority of any that it replaces.
    pub(crate) fn new(bytes: usize, inflation: u64, replaced: Option<&Self>) -> Self {
        let step = ONE_USE / bytes as u64 + ONE_USE / BREAK_EVEN_BYTES;
        let inherited = replaced.map_or(0, Self::get);
        Self { value: AtomicU64::new(inherited.max(inflation + step)), step, initial: 0 }
    }

    pub(crate) fn get(&self) -> u64 {
        self.value.load(Ordering::Relaxed)
    }

    /// Starts again, with the load as the only use.
    pub(crate) fn reset(&mut self, inflation: u64) {
        self.initial = inflation + self.step;
        *self.value.get_mut() = self.initial;
    }

    pub(crate) fn count_use(&self, inflation: u64) {
        let value = self.get();
        // A hot parcel is at the limit and is not written to, so its cache line stays shared between cores.
        // Of two uses at once, one may go uncounted.
        if value + self.step <= inflation + MAX_COUNTED_USES * self.step {
            self.value.store(value.max(inflation) + self.step, Ordering::Relaxed);
        }
    }

    /// Whether the parcel has been used since it was loaded.
    pub(crate) fn was_used(&self) -> bool {
        self.get() > self.initial
    }
}
