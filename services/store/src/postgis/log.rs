//! Follows the log of changes. Notifications only say when to look: the log is what counts.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use quadrat_model::{BBox, Changes, Version};
use sqlx::PgConnection;
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::hosts::Hosts;

/// How often to look although nothing was heard. A replica cannot listen, and a pooler in transaction mode
/// or a dead connection only stays silent, so silence is never taken to mean that nothing has changed.
const POLL: Duration = Duration::from_millis(250);

const LISTEN_AGAIN: Duration = Duration::from_secs(5);

/// The imported data's name in the log.
pub(super) const IMPORTS: &str = "osm";

/// Of some boxes, four to each.
type Edges = Vec<f64>;

/// SQL for a source's version, given SQL for its name.
pub(super) fn version_of(source: &str) -> String {
    format!("(SELECT version FROM quadrat.sources WHERE name = {source})")
}

/// Gives nothing if the database is a replica that has yet to reach `known`.
pub(super) async fn changes_since(
    connection: &mut PgConnection,
    source: &str,
    known: Version,
) -> sqlx::Result<Option<Changes>> {
    let statement = sqlx::query_as(include_str!("sql/changes.sql")).bind(known.0).bind(source);
    let rows: Vec<(i64, Option<i64>, Option<Edges>, bool)> = statement.fetch_all(connection).await?;
    let (version, previous, _, lags) = *rows.first().ok_or(sqlx::Error::RowNotFound)?;
    if lags {
        return Ok(None);
    }
    let touched = if version == known.0 {
        Some(Vec::new())
    } else if previous == Some(known.0) {
        let edges: Option<Vec<Edges>> = rows.into_iter().map(|(_, _, touched, _)| touched).collect();
        let to_box = |&[west, south, east, north]: &[f64; 4]| BBox::new(west, south, east, north);
        edges.map(|edges| edges.concat().as_chunks().0.iter().map(to_box).collect())
    } else {
        // The log was pruned past the known version, or the database was restored or rebuilt.
        None
    };
    Ok(Some(Changes { version: Version(version), touched }))
}

/// Wakes the follower of the log.
pub(super) struct ChangeListener {
    wake: Arc<Notify>,
    task: JoinHandle<Infallible>,
}

impl ChangeListener {
    pub(super) fn new(hosts: Arc<Hosts>) -> Self {
        let wake = Arc::new(Notify::new());
        let notifier = Arc::clone(&wake);
        let task = tokio::spawn(async move {
            loop {
                if let Err(error) = listen(&hosts, &notifier).await {
                    tracing::debug!("only polling for changes: {}", hosts.database().explain(error));
                }
                sleep(LISTEN_AGAIN).await;
            }
        });
        Self { wake, task }
    }

    pub(super) async fn wait(&self) {
        _ = timeout(POLL, self.wake.notified()).await;
    }
}

impl Drop for ChangeListener {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn listen(hosts: &Hosts, wake: &Notify) -> sqlx::Result<()> {
    let Ok(host) = hosts.newest() else { return Ok(()) };
    let mut listener = host.listener(LISTEN_AGAIN).await?;
    listener.eager_reconnect(false);
    listener.listen("quadrat_changes").await?;
    while listener.try_recv().await?.is_some() {
        wake.notify_one();
    }
    Ok(())
}
