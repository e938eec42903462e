//! Transactions that change the imported data.

use quadrat_store::postgis::{Database, Migrated, writer};
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use crate::{ImportError, progress};

/// The server holds each message of a COPY whole, so rows are sent in pieces.
pub(crate) const MESSAGE_BYTES: usize = 256 << 10;

/// A region's row in `quadrat.regions`, and so its partitions. Each import gives it a new one.
pub(crate) type RegionId = i32;

/// Creates the schema or brings it up to date, and shows its progress on standard error.
pub async fn migrate(database: &Database) -> Result<Migrated, ImportError> {
    Ok(database.migrate_with(&progress::show).await?)
}

/// Waits for any other writer. Dropping the connection before the commit rolls everything back.
pub(crate) async fn begin(connection: &mut PgConnection) -> sqlx::Result<()> {
    writer::begin(connection, &progress::show).await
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
    let script = script.replace("{region}", &id.to_string());
    connection.execute(AssertSqlSafe(script)).await.map(drop)
}
