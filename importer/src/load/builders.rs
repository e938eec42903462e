//! Builds a large region's indexes side by side, each on a connection of its own.
//!
//! Other sessions can index a table only once it is committed. So it is filled outside the import's transaction, which
//! takes it over in the swap. Should that transaction not commit, a [`Sweeper`] drops the table.
//!
//! Until the swap, the import must take no exclusive lock on such a table. A `pg_dump` would wait for that lock while
//! it holds one on `quadrat.objects`, which the swap waits for.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use quadrat_store::postgis::{Database, writer};
use sqlx::{AssertSqlSafe, Executor, PgConnection};
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::timeout;

use crate::Region;

/// Drops what an import has left behind. Only a writer whose turn it is may run this.
pub(super) const SWEEP: &str = include_str!("sql/sweep.sql");

/// The indexes of a smaller input take about a second on one connection.
const MIN_INPUT_BYTES: u64 = 8 << 20;

/// A pooler makes a transaction wait while it has no connection to spare.
const BEGIN_TIMEOUT: Duration = Duration::from_secs(2);

/// The sweeper may be queued behind another import, and then does its work after this process has ended.
const SWEEP_TIMEOUT: Duration = Duration::from_secs(5);

/// At least two connections, each in a transaction.
pub(super) struct Builders(Vec<PgConnection>);

/// Indexes that are under way. Dropping this cancels them.
#[derive(Default)]
pub(super) struct Building(JoinSet<sqlx::Result<()>>);

/// A session that waits for the import's transaction to end, and then drops the tables that it has not taken over.
/// The server carries on with that even if this process is killed.
#[derive(Default)]
pub(super) struct Sweeper(Option<JoinHandle<()>>);

impl Builders {
    /// As many as the server lets build one index. There are none for a small region, or without connections to spare.
    pub(super) async fn connect(
        database: &Database,
        import: &mut PgConnection,
        region: &Region,
        sweeper: &mut Sweeper,
    ) -> sqlx::Result<Option<Self>> {
        if region.input_bytes() < MIN_INPUT_BYTES {
            return Ok(None);
        }
        let allowed = "SELECT current_setting('max_parallel_maintenance_workers')::integer + 1";
        let allowed: i32 = sqlx::query_scalar(allowed).fetch_one(import).await?;
        if allowed < 2 || !sweeper.start(database).await {
            return Ok(None);
        }
        let mut connections = Vec::new();
        while connections.len() < allowed as usize
            && let Some(connection) = spare_connection(database).await
        {
            connections.push(connection);
        }
        Ok((connections.len() >= 2).then_some(Self(connections)))
    }

    /// The connection on which the table is to be created and filled.
    pub(super) fn first(&mut self) -> &mut PgConnection {
        &mut self.0[0]
    }

    /// Commits the table, and shares the statements out in their order.
    pub(super) async fn start(mut self, statements: Vec<String>) -> sqlx::Result<Building> {
        self.first().execute("COMMIT").await?;
        writer::begin_beside(self.first()).await?;
        let statements = Arc::new(Mutex::new(statements.into_iter()));
        let build = |mut connection: PgConnection| {
            let statements = Arc::clone(&statements);
            let next = move || statements.lock().unwrap_or_else(PoisonError::into_inner).next();
            async move {
                connection.execute("SET LOCAL max_parallel_maintenance_workers = 0").await?;
                while let Some(statement) = next() {
                    connection.execute(AssertSqlSafe(statement)).await?;
                }
                connection.execute("COMMIT").await.map(drop)
            }
        };
        Ok(Building(self.0.into_iter().map(build).collect()))
    }
}

impl Building {
    pub(super) async fn finish(mut self) -> sqlx::Result<()> {
        while let Some(built) = self.0.join_next().await {
            built.expect("a builder neither panics nor is cancelled")?;
        }
        Ok(())
    }
}

impl Sweeper {
    /// Says whether it has a connection, now or from before.
    async fn start(&mut self, database: &Database) -> bool {
        if self.0.is_none()
            && let Some(mut connection) = spare_connection(database).await
        {
            // The next import sweeps too, so a failure here loses nothing.
            let sweep = async move { _ = writer::run_after_writer(&mut connection, SWEEP).await };
            self.0 = Some(tokio::spawn(sweep));
        }
        self.0.is_some()
    }

    /// Waits for the sweep, once the import's transaction has ended.
    pub(super) async fn finish(self) {
        if let Some(sweeping) = self.0 {
            _ = timeout(SWEEP_TIMEOUT, sweeping).await;
        }
    }
}

async fn spare_connection(database: &Database) -> Option<PgConnection> {
    let mut connection = database.connect().await.ok()?;
    timeout(BEGIN_TIMEOUT, writer::begin_beside(&mut connection)).await.ok()?.ok()?;
    Some(connection)
}
