//! Keeps long computations off the threads that serve requests, and bounds how many run at once.

use std::time::Duration;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::{block_in_place, spawn_blocking};

use crate::{Limiter, StoreError};

/// About 5 ms, in the steps of [`quadrat_model::Query::steps`].
pub(crate) const QUICK_STEPS: usize = 100_000;

/// Freeing so many features takes about a millisecond.
const QUICKLY_FREED: usize = 10_000;

const THREADS: usize = 4;
const STALL_TIMEOUT: Duration = Duration::from_secs(20);

/// The share of the threads for scans and sorts that take long.
pub struct ScanThreads(Limiter);

impl Default for ScanThreads {
    fn default() -> Self {
        Self(Limiter::new("threads for long queries", THREADS, STALL_TIMEOUT))
    }
}

impl ScanThreads {
    /// Runs work of so many steps: at once if it is quick, and otherwise on a thread of its own when one is free.
    #[inline]
    pub async fn run<T>(&self, steps: usize, work: impl FnOnce() -> T) -> Result<T, StoreError> {
        if steps <= QUICK_STEPS {
            return Ok(work());
        }
        // Boxed, so that the future of a quick request is small.
        let _permit = Box::pin(self.0.acquire(1)).await?;
        Ok(if has_other_threads() { block_in_place(work) } else { work() })
    }

    /// Drops what holds so many features, on another thread if they are many.
    pub fn free(features: usize, garbage: impl Send + 'static) {
        if features > QUICKLY_FREED && has_other_threads() {
            spawn_blocking(|| drop(garbage));
        }
    }
}

fn has_other_threads() -> bool {
    Handle::try_current().is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread)
}
