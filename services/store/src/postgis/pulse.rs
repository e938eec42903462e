//! Tells a database that hangs from a statement that is slow, by asking a trivial question beside it.

use std::convert::Infallible;
use std::pin::pin;
use std::time::Duration;

use sqlx::{Executor, PgConnection};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::Database;

/// Together these are the longest that a request waits for a database that hangs.
const INTERVAL: Duration = Duration::from_millis(250);
const PATIENCE: Duration = Duration::from_millis(1500);

/// A late answer still ends the silence, since connecting to a distant server takes many round trips.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub(super) struct Pulse {
    is_silent: watch::Receiver<bool>,
}

impl Pulse {
    /// Watches until the last clone is dropped.
    pub(super) fn of(database: Database) -> Self {
        let (verdict, is_silent) = watch::channel(false);
        tokio::spawn(async move {
            tokio::select! {
                () = verdict.closed() => {}
                never = keep_asking(&database, &verdict) => match never {},
            }
        });
        Self { is_silent }
    }

    /// Resolves when the database hangs, and at once if it does already.
    pub(super) async fn silence(&self) {
        _ = self.is_silent.clone().wait_for(|is_silent| *is_silent).await;
    }
}

async fn keep_asking(database: &Database, verdict: &watch::Sender<bool>) -> Infallible {
    let tell = |is_silent| verdict.send_if_modified(|told| std::mem::replace(told, is_silent) != is_silent);
    let mut kept = None;
    loop {
        let mut asking = pin!(ask(database, kept.take()));
        let mut outcome = timeout(PATIENCE, &mut asking).await;
        if outcome.is_err() {
            tell(true);
            outcome = timeout(GRACE, asking).await;
        }
        // A refusal is an answer too. Requests then get their own, and succeed the moment that it ends.
        if let Ok(connection) = outcome {
            kept = connection;
            tell(false);
            sleep(INTERVAL).await;
        }
    }
}

async fn ask(database: &Database, kept: Option<PgConnection>) -> Option<PgConnection> {
    let Some(mut connection) = kept else { return database.connect().await.ok() };
    connection.execute("").await.ok().map(|_| connection)
}
