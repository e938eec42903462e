//! Transactions that change the imported data. They take turns, so none sees another half done.

use sqlx::{AssertSqlSafe, Executor, PgConnection};

use crate::progress::Step;

/// The advisory lock that whoever changes the imported data holds: "quadrat" in ASCII.
const WRITER_LOCK: i64 = i64::from_be_bytes(*b"\0quadrat");

/// The server holds each message of a COPY whole, so rows are sent in pieces.
pub(crate) const MESSAGE_BYTES: usize = 256 << 10;

/// A region's row in `quadrat.regions`, and so its partitions. Each import gives it a new one.
pub(crate) type RegionId = i32;

/// Dropping the connection before the commit rolls everything back.
pub(crate) async fn begin(connection: &mut PgConnection) -> sqlx::Result<()> {
    connection.execute(include_str!("begin.sql")).await?;
    let try_lock = sqlx::query_scalar::<_, bool>("SELECT pg_try_advisory_xact_lock($1)");
    if !try_lock.bind(WRITER_LOCK).fetch_one(&mut *connection).await? {
        let _step = Step::begin("Waiting for another import or update to end");
        sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(WRITER_LOCK).execute(&mut *connection).await?;
    }
    Ok(())
}

/// Runs a binary COPY of rows that are all at hand.
pub(crate) async fn copy(connection: &mut PgConnection, statement: &str, rows: &[u8]) -> sqlx::Result<()> {
    let mut copy = connection.copy_in_raw(statement).await?;
    for piece in
        [crate::rows::HEADER].into_iter().chain(rows.chunks(MESSAGE_BYTES)).chain([crate::rows::TRAILER])
    {
        copy.send(piece).await?;
    }
    copy.finish().await.map(drop)
}

/// Runs a script that names a region's table, which no bound parameter can.
pub(crate) async fn run_on_partition(
    connection: &mut PgConnection,
    script: &str,
    id: RegionId,
) -> sqlx::Result<()> {
    connection.execute(AssertSqlSafe(for_partition(script, id))).await.map(drop)
}

pub(crate) fn for_partition(script: &str, id: RegionId) -> String {
    script.replace("{region}", &id.to_string())
}
