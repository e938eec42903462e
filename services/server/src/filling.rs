//! Runs the cache's fills, each in a lull if one comes soon.

use std::convert::Infallible;
use std::time::Duration;

use quadrat_cache::Cache;
use tokio::time::{Instant, sleep};

const LOOK_EVERY: Duration = Duration::from_millis(10);
const MAX_DELAY: Duration = Duration::from_millis(250);

/// The request that started a fill is still waiting for the store, and the two would slow each other down.
pub(crate) async fn run(cache: Cache) -> Infallible {
    let lull = || async {
        let started = Instant::now();
        sleep(LOOK_EVERY).await;
        while cache.store().calls().running > 0 && started.elapsed() < MAX_DELAY {
            sleep(LOOK_EVERY).await;
        }
    };
    cache.keep_filling(lull).await
}
