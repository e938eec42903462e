//! Puts the loaded regions in the place of the old ones, holding readers up for only a moment.

use std::time::Duration;

use sqlx::{Executor, PgConnection};

use crate::progress::Step;
use crate::writer::{RegionId, run_on_partition};

/// Between two tries for the lock, readers have the table to themselves for this long.
const PAUSE: Duration = Duration::from_millis(500);
const LOCK_NOT_AVAILABLE: &str = "55P03";
const DEADLOCK_DETECTED: &str = "40P01";

#[derive(Default)]
pub(super) struct Swap {
    pub(super) incoming: Vec<RegionId>,
    pub(super) outgoing: Vec<RegionId>,
}

impl Swap {
    pub(super) async fn commit(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let step = Step::begin("Counting and publishing");
        let mut to_count = self.incoming.clone();
        let has_neighbours = sqlx::query_scalar("SELECT count(*) > 1 FROM quadrat.regions");
        if self.incoming.is_empty() || has_neighbours.fetch_one(&mut *connection).await? {
            let supersede = sqlx::query_scalar::<_, RegionId>(include_str!("sql/supersede.sql"));
            to_count.extend(supersede.bind(&self.outgoing).fetch_all(&mut *connection).await?);
        }
        sqlx::query(include_str!("sql/group.sql")).bind(&to_count).execute(&mut *connection).await?;
        let tally = sqlx::query(include_str!("sql/tally.sql")).bind(&to_count).bind(&self.incoming);
        tally.execute(&mut *connection).await?;
        drop(step);

        lock_out_readers(connection).await?;
        for id in &self.outgoing {
            run_on_partition(connection, include_str!("sql/drop.sql"), *id).await?;
        }
        for id in &self.incoming {
            run_on_partition(connection, include_str!("sql/attach.sql"), *id).await?;
        }
        connection.execute(include_str!("sql/commit.sql")).await.map(drop)
    }
}

/// New readers queue behind a request for the lock, so each request soon gives up and is made again.
async fn lock_out_readers(connection: &mut PgConnection) -> sqlx::Result<()> {
    let mut waiting = None;
    connection.execute("SAVEPOINT unlocked").await?;
    loop {
        let Err(error) = connection.execute(include_str!("sql/lock.sql")).await else { return Ok(()) };
        let code = error.as_database_error().and_then(|error| error.code());
        if !matches!(code.as_deref(), Some(LOCK_NOT_AVAILABLE | DEADLOCK_DETECTED)) {
            return Err(error);
        }
        connection.execute("ROLLBACK TO unlocked").await?;
        waiting
            .get_or_insert_with(|| Step::begin("Waiting for other transactions on quadrat.objects to end"));
        tokio::time::sleep(PAUSE).await;
    }
}
