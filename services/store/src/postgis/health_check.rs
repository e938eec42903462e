//! Tells a database that hangs from a statement that is slow, by sending an empty statement beside it.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use sqlx::{Executor, PgConnection};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::Database;

/// Together these are the longest that a request waits for a database that hangs.
const INTERVAL: Duration = Duration::from_millis(250);
const TIMEOUT: Duration = Duration::from_millis(1500);

/// A late answer still counts, since connecting to a distant server takes many round trips.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub(super) struct HealthCheck {
    is_hung: watch::Receiver<bool>,
}

impl HealthCheck {
    /// Watches until the last clone is dropped.
    pub(super) fn start(database: Database) -> Self {
        let (status, is_hung) = watch::channel(false);
        tokio::spawn(async move {
            tokio::select! {
                () = status.closed() => {}
                never = keep_probing(&database, &status) => match never {},
            }
        });
        Self { is_hung }
    }

    /// Resolves when the database hangs, and at once if it does already.
    pub(super) async fn failure(&self) {
        _ = self.is_hung.clone().wait_for(|is_hung| *is_hung).await;
    }
}

async fn keep_probing(database: &Database, status: &watch::Sender<bool>) -> Infallible {
    let report = |is_hung| status.send_if_modified(|known| std::mem::replace(known, is_hung) != is_hung);
    let mut kept = None;
    loop {
        let mut probing = pin!(probe(database, kept.take()));
        let mut outcome = timeout(TIMEOUT, &mut probing).await;
        if outcome.is_err() {
            report(true);
            outcome = timeout(GRACE, probing).await;
        }
        // A refusal is an answer too. Requests then get their own, and succeed the moment that it ends.
        if let Ok(connection) = outcome {
            kept = connection;
            report(false);
            sleep(INTERVAL).await;
        }
    }
}

async fn probe(database: &Database, kept: Option<PgConnection>) -> Option<PgConnection> {
    let Some(mut connection) = kept else { return database.connect().await.ok() };
    connection.execute("").await.ok().map(|_| connection)
}
