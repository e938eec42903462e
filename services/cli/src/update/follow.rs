//! `--follow`: applies diffs as they appear, and waits out whatever may pass.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use quadrat_importer::{Fault, ImportError, Updater};
use quadrat_store::postgis::Database;

use super::metrics::Metrics;
use super::{Arguments, apply_next, open, print_position};

struct Follower {
    interval: u32,
    metrics: Arc<Metrics>,
    failures_in_a_row: u32,
    has_caught_up: bool,
}

pub(super) async fn run(database: &Database, arguments: &Arguments) -> anyhow::Result<()> {
    let mut follower = Follower {
        interval: arguments.interval,
        metrics: Arc::default(),
        failures_in_a_row: 0,
        has_caught_up: false,
    };
    if let Some(address) = arguments.metrics_listen {
        follower.metrics.serve(address).await?;
    }
    let mut updater = loop {
        match open(database, arguments).await {
            Err(error) if error.downcast_ref().is_some_and(ImportError::is_outage) => {
                follower.back_off(error).await;
            }
            outcome => break outcome?,
        }
    };
    let mut has_found_feed = false;
    loop {
        match follower.round(&mut updater).await {
            Ok(()) => has_found_feed = true,
            Err(error) if !has_found_feed && suggests_wrong_source(&error) => bail!(error),
            Err(error) if error.is_transient() => follower.back_off(error).await,
            Err(error) => bail!(error),
        }
    }
}

impl Follower {
    /// Applies the next diff, or waits for the interval if there is none.
    async fn round(&mut self, updater: &mut Updater) -> Result<(), ImportError> {
        let region = updater.region().await?;
        self.metrics.set_data_timestamp(region.data_timestamp);
        let has_applied = apply_next(updater).await?;
        self.failures_in_a_row = 0;
        if !has_applied {
            if !self.has_caught_up {
                print_position(&region);
            }
            self.has_caught_up = true;
            tokio::time::sleep(Duration::from_secs(self.interval.into())).await;
        }
        Ok(())
    }

    /// The pauses double from a second up to the interval.
    async fn back_off(&mut self, error: impl Display) {
        let seconds = 2_u32.saturating_pow(self.failures_in_a_row).min(self.interval);
        self.failures_in_a_row += 1;
        self.metrics.count_failure();
        tracing::warn!("{error} (trying again in {seconds} s)");
        tokio::time::sleep(Duration::from_secs(seconds.into())).await;
    }
}

/// Until a feed has answered, these are likelier a mistake than an outage.
fn suggests_wrong_source(error: &ImportError) -> bool {
    let ImportError::Input { fault, .. } = error else { return false };
    matches!(fault, Fault::NoDiffs(_) | Fault::Unreadable(_) | Fault::Status(_)) && !error.is_outage()
}
