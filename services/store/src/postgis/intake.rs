//! Bounds the memory of reads under way: any number may be small, but only a few large.

use quadrat_model::Feature;

use crate::{Pass, StoreError, Turnstile};

const LARGE_BYTES: usize = 1 << 20;

/// The features that one read has taken in.
pub(super) struct Intake<'a> {
    large_reads: &'a Turnstile,
    pass: Option<Pass>,
    pub(super) bytes: usize,
}

/// Why a read ended early.
pub(super) enum Stop {
    Driver(sqlx::Error),
    Shed(StoreError),
}

impl<'a> Intake<'a> {
    pub(super) fn new(large_reads: &'a Turnstile) -> Self {
        Self { large_reads, pass: None, bytes: 0 }
    }

    /// Starts again, once the features have been dropped.
    pub(super) fn release(&mut self) {
        *self = Self::new(self.large_reads);
    }

    /// While a read waits here, the rest of its rows wait in PostgreSQL.
    pub(super) async fn count(&mut self, feature: &Feature) -> Result<(), Stop> {
        self.bytes += feature.footprint();
        if self.bytes > LARGE_BYTES && self.pass.is_none() {
            self.pass = Some(self.large_reads.enter(1).await.map_err(Stop::Shed)?);
        }
        // Rows that are buffered already would never let other requests run.
        tokio::task::consume_budget().await;
        Ok(())
    }
}

impl From<sqlx::Error> for Stop {
    fn from(error: sqlx::Error) -> Self {
        Self::Driver(error)
    }
}
