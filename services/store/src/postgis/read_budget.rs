//! What one read may take of the node. Any number of reads may be cheap and small, but only a few expensive or large.

use std::time::Duration;

use quadrat_model::Feature;

use super::ReadLimits;
use crate::{Limiter, Permit, StoreError};

const LARGE_BYTES: usize = 1 << 20;

/// Only one read at a time may take more. No load of the cache does.
const HUGE_BYTES: usize = 32 << 20;

const LARGE_READ_STALL_TIMEOUT: Duration = Duration::from_secs(5);

/// One connection in so many may run an expensive read.
const EXPENSIVE_SHARE: usize = 3;
const EXPENSIVE_READ_STALL_TIMEOUT: Duration = Duration::from_secs(20);

/// The permits that reads compete for, beside a connection.
pub(super) struct ReadLimiters {
    pub(super) expensive: Limiter,
    large: Limiter,
    huge: Limiter,
}

impl ReadLimiters {
    pub(super) fn new(limits: ReadLimits) -> Self {
        let expensive = (limits.connections / EXPENSIVE_SHARE).max(1);
        Self {
            expensive: Limiter::new(
                "connections for expensive queries",
                expensive,
                EXPENSIVE_READ_STALL_TIMEOUT,
            ),
            large: Limiter::new("memory for large reads", limits.large_reads, LARGE_READ_STALL_TIMEOUT),
            huge: Limiter::new("memory for large reads", 1, EXPENSIVE_READ_STALL_TIMEOUT),
        }
    }
}

/// The permits of one read, and the features that it has taken in.
pub(super) struct ReadBudget<'a> {
    limiters: &'a ReadLimiters,
    /// Whether it waited for the expensive share before it took its connection.
    has_queued: bool,
    expensive: Option<Permit>,
    large: Option<Permit>,
    huge: Option<Permit>,
    pub(super) bytes: usize,
}

/// Why a read ended early.
pub(super) enum Stop {
    Driver(sqlx::Error),
    Shed(StoreError),
    /// It must give its connection back, wait for the expensive share, and start again.
    MustQueue,
}

impl<'a> ReadBudget<'a> {
    pub(super) fn new(limiters: &'a ReadLimiters, has_queued: bool) -> Self {
        Self { limiters, has_queued, expensive: None, large: None, huge: None, bytes: 0 }
    }

    /// Called before anything that keeps the connection for long.
    pub(super) fn become_expensive(&mut self) -> Result<(), Stop> {
        if !self.has_queued && self.expensive.is_none() {
            self.expensive = Some(self.limiters.expensive.try_acquire(1).ok_or(Stop::MustQueue)?);
        }
        Ok(())
    }

    /// Starts counting again, once the features have been dropped.
    pub(super) fn release(&mut self) {
        self.large = None;
        self.huge = None;
        self.bytes = 0;
    }

    /// While a read waits here, the rest of its rows wait in PostgreSQL.
    pub(super) async fn count(&mut self, feature: &Feature) -> Result<(), Stop> {
        if self.bytes > HUGE_BYTES && self.huge.is_none() {
            self.huge = Some(self.permit_of(&self.limiters.huge).await?);
        }
        self.bytes += feature.footprint();
        if self.bytes > LARGE_BYTES && self.large.is_none() {
            self.large = Some(self.permit_of(&self.limiters.large).await?);
        }
        // Rows that are buffered already would never let other requests run.
        tokio::task::consume_budget().await;
        Ok(())
    }

    async fn permit_of(&mut self, limiter: &Limiter) -> Result<Permit, Stop> {
        if let Some(permit) = limiter.try_acquire(1) {
            return Ok(permit);
        }
        self.become_expensive()?;
        limiter.acquire(1).await.map_err(Stop::Shed)
    }
}

impl From<sqlx::Error> for Stop {
    fn from(error: sqlx::Error) -> Self {
        Self::Driver(error)
    }
}
