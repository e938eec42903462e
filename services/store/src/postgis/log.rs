//! Follows the log of changes. Notifications only say when to look: the log is what counts.

use std::time::Duration;

use quadrat_model::{BBox, Changes, Version};
use sqlx::PgPool;
use sqlx::postgres::PgListener;
use tokio::sync::Mutex;
use tokio::time::{sleep, timeout};

/// How often to look while notifications are not to be had, as on a read replica.
const POLL_WHEN_DEAF: Duration = Duration::from_millis(250);

/// How often to look although nothing was heard.
const POLL_WHEN_LISTENING: Duration = Duration::from_secs(5);

/// The imported data's name in the log.
pub(super) const IMPORTS: &str = "osm";

/// SQL for a source's version, given SQL for its name.
pub(super) fn version_of(source: &str) -> String {
    format!("(SELECT version FROM quadrat.sources WHERE name = {source})")
}

pub(super) async fn changes_since(pool: &PgPool, source: &str, known: Version) -> sqlx::Result<Changes> {
    let rows: Vec<(i64, Option<i64>, Option<Vec<f64>>)> =
        sqlx::query_as(include_str!("sql/changes.sql")).bind(known.0).bind(source).fetch_all(pool).await?;
    let (version, previous, _) = *rows.first().ok_or(sqlx::Error::RowNotFound)?;
    let touched = if version == known.0 {
        Some(Vec::new())
    } else if previous == Some(known.0) {
        let edges: Option<Vec<Vec<f64>>> = rows.into_iter().map(|(_, _, touched)| touched).collect();
        let to_box = |&[west, south, east, north]: &[f64; 4]| BBox::new(west, south, east, north);
        edges.map(|edges| edges.concat().as_chunks().0.iter().map(to_box).collect())
    } else {
        // The log was pruned past the known version, or the database was restored or rebuilt.
        None
    };
    Ok(Changes { version: Version(version), touched })
}

/// Wakes the follower of the log.
#[derive(Default)]
pub(super) struct Alarm(Mutex<Option<PgListener>>);

impl Alarm {
    /// Also returns whenever listening starts or fails, since a notification may be lost at those times.
    pub(super) async fn wait(&self, pool: &PgPool) {
        let mut slot = self.0.lock().await;
        if let Some(listener) = slot.as_mut() {
            match timeout(POLL_WHEN_LISTENING, listener.try_recv()).await {
                Ok(Ok(Some(_))) => while listener.next_buffered().is_some() {},
                Ok(Ok(None) | Err(_)) => *slot = None,
                Err(_elapsed) => {}
            }
        } else {
            match listen(pool).await {
                Ok(listener) => *slot = Some(listener),
                Err(_) => sleep(POLL_WHEN_DEAF).await,
            }
        }
    }
}

async fn listen(pool: &PgPool) -> sqlx::Result<PgListener> {
    let mut listener = PgListener::connect_with(pool).await?;
    listener.eager_reconnect(false);
    listener.listen("quadrat_changes").await?;
    Ok(listener)
}
