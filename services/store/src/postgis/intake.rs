//! What one read may take of the node. Any number of reads may be cheap and small, but only a few expensive or large.

use std::time::Duration;

use quadrat_model::Feature;

use super::Allowance;
use crate::{Pass, StoreError, Turnstile};

const LARGE_BYTES: usize = 1 << 20;
const LARGE_READ_STANDSTILL: Duration = Duration::from_secs(5);

/// One connection in so many may run an expensive read.
const EXPENSIVE_SHARE: usize = 3;
const EXPENSIVE_READ_STANDSTILL: Duration = Duration::from_secs(20);

/// The passes that reads compete for, beside a connection.
pub(super) struct Shares {
    pub(super) expensive: Turnstile,
    large: Turnstile,
}

impl Shares {
    pub(super) fn new(allowance: Allowance) -> Self {
        let expensive = (allowance.connections / EXPENSIVE_SHARE).max(1);
        Self {
            expensive: Turnstile::new(
                "connections for expensive queries",
                expensive,
                EXPENSIVE_READ_STANDSTILL,
            ),
            large: Turnstile::new("memory for large reads", allowance.large_reads, LARGE_READ_STANDSTILL),
        }
    }
}

/// The passes of one read, and the features that it has taken in.
pub(super) struct Intake<'a> {
    shares: &'a Shares,
    /// Whether it waited for the expensive share before it took its connection.
    has_queued: bool,
    expensive: Option<Pass>,
    large: Option<Pass>,
    pub(super) bytes: usize,
}

/// Why a read ended early.
pub(super) enum Stop {
    Driver(sqlx::Error),
    Shed(StoreError),
    /// It must give its connection back, wait for the expensive share, and start again.
    MustQueue,
}

impl<'a> Intake<'a> {
    pub(super) fn new(shares: &'a Shares, has_queued: bool) -> Self {
        Self { shares, has_queued, expensive: None, large: None, bytes: 0 }
    }

    /// Called before anything that keeps the connection for long.
    pub(super) fn become_expensive(&mut self) -> Result<(), Stop> {
        if !self.has_queued && self.expensive.is_none() {
            self.expensive = Some(self.shares.expensive.try_enter(1).ok_or(Stop::MustQueue)?);
        }
        Ok(())
    }

    /// Starts counting again, once the features have been dropped.
    pub(super) fn release(&mut self) {
        self.large = None;
        self.bytes = 0;
    }

    /// While a read waits here, the rest of its rows wait in PostgreSQL.
    pub(super) async fn count(&mut self, feature: &Feature) -> Result<(), Stop> {
        self.bytes += feature.footprint();
        if self.bytes > LARGE_BYTES && self.large.is_none() {
            self.large = self.shares.large.try_enter(1);
            if self.large.is_none() {
                self.become_expensive()?;
                self.large = Some(self.shares.large.enter(1).await.map_err(Stop::Shed)?);
            }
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
