//! Keeps checking a key that no constraint guards, without reading a slow table that nobody asks for.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sqlx::{AssertSqlSafe, Connection, PgConnection};

use super::key::Key;
use crate::postgis::database::sql_state;

/// What a check may take if no row has been served since the last one, and otherwise. No other table is looked
/// at meanwhile.
const IDLE_TIMEOUT: Duration = Duration::from_millis(200);
const TIMEOUT: Duration = Duration::from_secs(60);

const QUERY_CANCELED: &str = "57014";

#[derive(Default)]
pub(super) struct KeyWatch {
    is_in_use: AtomicBool,
    is_slow: AtomicBool,
}

impl KeyWatch {
    /// Notes that a row has been served.
    pub(super) fn note_use(&self) {
        self.is_in_use.store(true, Relaxed);
    }

    /// Whether the key is found to repeat, or to be null.
    pub(super) async fn has_failed(&self, connection: &mut PgConnection, key: &Key) -> sqlx::Result<bool> {
        let is_in_use = self.is_in_use.swap(false, Relaxed);
        if key.is_guarded() || self.is_slow.load(Relaxed) && !is_in_use {
            return Ok(false);
        }
        let timeout = if is_in_use { TIMEOUT } else { IDLE_TIMEOUT };
        let begin = format!("BEGIN; SET LOCAL statement_timeout = {}", timeout.as_millis());
        let mut transaction = connection.begin_with(AssertSqlSafe(begin)).await?;
        let started = Instant::now();
        let holds = key.holds(&mut transaction).await;
        self.is_slow.store(started.elapsed() >= IDLE_TIMEOUT, Relaxed);
        transaction.rollback().await?;
        match holds {
            Err(error) if sql_state(&error) == QUERY_CANCELED => Ok(false),
            holds => holds.map(|holds| !holds),
        }
    }
}
