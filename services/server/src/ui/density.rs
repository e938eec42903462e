//! Where the data is, so that a map opens on a town and not on the sea in the middle of its extent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use moka::Expiry;
use moka::future::Cache;
use quadrat_store::Store;

/// How long the store's answer is used. While it has no data or fails, it is asked again sooner.
const TIME_TO_LIVE: Duration = Duration::from_secs(300);
const TIME_TO_LIVE_IF_EMPTY: Duration = Duration::from_secs(5);

/// About the reach of a map that shows streets, in degrees.
const NEIGHBOURHOOD: f64 = 0.006;

/// Only every so many positions are tried as the centre.
const STRIDE: usize = 10;

pub(super) struct DensityCache(Cache<(), Arc<Density>>);

pub(super) struct Density {
    /// The positions of a random sample of the features.
    pub(super) positions: Vec<[f64; 2]>,
    /// The middle of the neighbourhood with the most of them.
    pub(super) busiest: Option<[f64; 2]>,
}

struct SoonerIfEmpty;

impl DensityCache {
    pub(super) fn new() -> Self {
        Self(Cache::builder().expire_after(SoonerIfEmpty).build())
    }

    /// A page is worth showing without it, so a store that fails counts as empty.
    pub(super) async fn get(&self, store: &dyn Store) -> Arc<Density> {
        let sample = async {
            let dataset = store.dataset().await.inspect_err(|error| tracing::warn!("{error}"));
            let positions = dataset.unwrap_or_default().density;
            Arc::new(Density { busiest: busiest(&positions), positions })
        };
        self.0.get_with((), sample).await
    }
}

impl Expiry<(), Arc<Density>> for SoonerIfEmpty {
    fn expire_after_create(&self, (): &(), density: &Arc<Density>, _: Instant) -> Option<Duration> {
        Some(if density.positions.is_empty() { TIME_TO_LIVE_IF_EMPTY } else { TIME_TO_LIVE })
    }
}

fn busiest(density: &[[f64; 2]]) -> Option<[f64; 2]> {
    let around = |[x, y]: [f64; 2]| {
        density.iter().filter(move |at| (at[0] - x).abs().max((at[1] - y).abs()) < NEIGHBOURHOOD)
    };
    let best = *density.iter().step_by(STRIDE).max_by_key(|at| around(**at).count())?;
    let count = around(best).count() as f64;
    Some([0, 1].map(|axis| around(best).map(|at| at[axis]).sum::<f64>() / count))
}
