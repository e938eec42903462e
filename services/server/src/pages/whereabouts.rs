//! Where the data is, so that a map opens on a town and not on the sea in the middle of its extent.

use std::sync::Arc;
use std::time::{Duration, Instant};

use quadrat_store::Store;
use tokio::sync::Mutex;

/// How long the store's answer is used. While it has no data or fails, it is asked again sooner.
const KEPT: Duration = Duration::from_secs(300);
const KEPT_IF_EMPTY: Duration = Duration::from_secs(5);

/// About the reach of a map that shows streets, in degrees.
const NEIGHBOURHOOD: f64 = 0.006;

/// Only every so many positions are tried as the centre.
const STRIDE: usize = 10;

#[derive(Default)]
pub(crate) struct Whereabouts(Mutex<Option<(Instant, Arc<Spread>)>>);

pub(super) struct Spread {
    /// The positions of a fair draw from the features.
    pub(super) density: Vec<[f64; 2]>,
    /// The middle of the neighbourhood with the most of them.
    pub(super) busiest: Option<[f64; 2]>,
}

impl Whereabouts {
    /// A page is worth showing without it, so a store that fails counts as empty.
    pub(super) async fn of(&self, store: &dyn Store) -> Arc<Spread> {
        let mut known = self.0.lock().await;
        if let Some((_, spread)) = known.as_ref().filter(|(until, _)| Instant::now() < *until) {
            return Arc::clone(spread);
        }
        let dataset = store.dataset().await.inspect_err(|error| tracing::warn!("{error}"));
        let density = dataset.unwrap_or_default().density;
        let until = Instant::now() + if density.is_empty() { KEPT_IF_EMPTY } else { KEPT };
        Arc::clone(&known.insert((until, Arc::new(Spread { busiest: busiest(&density), density }))).1)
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
