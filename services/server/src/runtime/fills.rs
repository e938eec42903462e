//! Runs the cache's fills, each when the store is idle, or after a short delay.

use std::convert::Infallible;
use std::time::Duration;

use quadrat_cache::Cache;
use tokio::time::{Instant, sleep};

const POLL_INTERVAL: Duration = Duration::from_millis(10);
const MAX_DELAY: Duration = Duration::from_millis(250);

/// The request that started a fill is still waiting for the store, and the two would slow each other down.
pub(crate) async fn run(cache: Cache) -> Infallible {
    let until_idle = || async {
        let started = Instant::now();
        sleep(POLL_INTERVAL).await;
        while cache.store().calls().running > 0 && started.elapsed() < MAX_DELAY {
            sleep(POLL_INTERVAL).await;
        }
    };
    cache.keep_filling(until_idle).await
}
