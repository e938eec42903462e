//! Tells a host that hangs from a statement that is slow, by sending a short statement beside it.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use sqlx::{Executor, PgConnection};
use tokio::time::{sleep, timeout};

use super::position::Position;
use super::topology::Status;
use crate::StoreError;
use crate::postgis::Database;
use crate::postgis::database::Role;

/// Together these are the longest that a request waits for a host that hangs.
const INTERVAL: Duration = Duration::from_millis(250);
const TIMEOUT: Duration = Duration::from_millis(1500);

/// A late answer still counts, since connecting to a distant server takes many round trips.
const GRACE: Duration = Duration::from_secs(3);

pub(super) struct HealthCheck {
    host: Database,
    /// Whether there are other hosts to compare it with.
    has_rivals: bool,
    kept: Option<PgConnection>,
    /// The kept connection has been denied the host's position, and asking again would fill the server's log.
    hides_position: bool,
}

impl HealthCheck {
    pub(super) fn new(host: Database, has_rivals: bool) -> Self {
        Self { host, has_rivals, kept: None, hides_position: false }
    }

    pub(super) async fn run(mut self, report: impl Fn(Status)) -> Infallible {
        loop {
            let mut probing = pin!(self.probe());
            let mut outcome = timeout(TIMEOUT, &mut probing).await;
            if outcome.is_err() {
                report(Status::Hung);
                outcome = timeout(GRACE, probing).await;
            }
            if let Ok(status) = outcome {
                report(status.unwrap_or_else(Status::Down));
                sleep(INTERVAL).await;
            }
        }
    }

    async fn probe(&mut self) -> Result<Status, StoreError> {
        let mut connection = match self.kept.take() {
            Some(connection) => connection,
            None => {
                self.hides_position = false;
                self.host.connect().await?
            }
        };
        let status = self.ask(&mut connection).await?;
        self.kept = Some(connection);
        Ok(status)
    }

    async fn ask(&mut self, connection: &mut PgConnection) -> Result<Status, StoreError> {
        if !self.has_rivals {
            connection.execute("").await.map_err(|error| self.host.explain(error))?;
            return Ok(Status::Unknown);
        }
        let position = self.position(connection).await?;
        // Second, so that a host that is promoted in between is not taken for a standby on a new timeline.
        let role = Role::of(connection).await.map_err(|error| self.host.explain(error))?;
        Ok(Status::Up(role, position))
    }

    async fn position(&mut self, connection: &mut PgConnection) -> Result<Option<Position>, StoreError> {
        if self.hides_position {
            return Ok(None);
        }
        match Position::of(connection).await.map_err(|error| self.host.explain(error)) {
            Err(error) if !error.is_transient() => {
                tracing::warn!("cannot tell which replicas are current: {error}");
                self.hides_position = true;
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}
