//! How far a server has got in the write-ahead log.

use sqlx::PgConnection;

/// A place in the WAL, in bytes.
pub(super) type Lsn = i64;

/// Places can be compared only within one history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct History {
    pub(super) system: i64,
    pub(super) timeline: i32,
}

impl History {
    /// Whether a promotion has left this one behind for `other`.
    pub(super) fn precedes(self, other: Self) -> bool {
        self.system == other.system && self.timeline < other.timeline
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub(super) history: History,
    /// A new snapshot sees every commit up to here.
    pub(super) visible: Lsn,
    /// What is on disk: a primary's flushed WAL, or what a standby has received.
    pub(super) durable: Lsn,
}

impl Position {
    pub(super) async fn of(connection: &mut PgConnection) -> sqlx::Result<Self> {
        let (system, timeline, visible, durable) =
            sqlx::query_as(include_str!("../sql/position.sql")).fetch_one(connection).await?;
        Ok(Self { history: History { system, timeline }, visible, durable })
    }
}

/// [`Position::visible`] of a standby, at less cost.
pub(super) async fn replayed(connection: &mut PgConnection) -> sqlx::Result<Lsn> {
    let question = "SELECT coalesce(pg_last_wal_replay_lsn() - '0/0', 0)::bigint";
    sqlx::query_scalar(question).fetch_one(connection).await
}
