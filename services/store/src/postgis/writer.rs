//! What imports, updates and migrations share. They take turns, so none sees another half done.

use std::time::Duration;

use sqlx::{AssertSqlSafe, Executor, PgConnection};

use super::database::sql_state;

/// Whatever the role's defaults: after waiting its turn, a writer must see what the last one did.
pub(super) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";

/// The advisory lock that whoever changes the imported data holds: "quadrat" in ASCII.
const WRITER_LOCK: i64 = i64::from_be_bytes(*b"\0quadrat");

/// Between two tries for the lock on the objects, readers have the table to themselves for this long.
const PAUSE: Duration = Duration::from_millis(500);
const LOCK_NOT_AVAILABLE: &str = "55P03";
const DEADLOCK_DETECTED: &str = "40P01";

/// Shows a step of the work, given its title and its length if that is known.
pub type Progress<'a> = &'a (dyn Fn(String, Option<u64>) -> Advance + Sync);

/// Is told of each part of a step that is done. The step ends when this is dropped.
pub type Advance = Box<dyn Fn(u64) + Send + Sync>;

/// Begins a writer's transaction. Dropping the connection before the commit rolls everything back.
pub async fn begin(connection: &mut PgConnection, progress: Progress<'_>) -> sqlx::Result<()> {
    connection.execute(BEGIN).await?;
    take_turn(connection, progress).await
}

/// Begins a transaction that works for the writer whose turn it is.
pub async fn begin_beside(connection: &mut PgConnection) -> sqlx::Result<()> {
    connection.execute(BEGIN).await?;
    connection.execute(include_str!("sql/writing.sql")).await.map(drop)
}

/// In such a transaction, waits for that writer to end, and then runs a script as the next one and commits.
/// It is all one message, so the server does that even if the client has gone.
pub async fn run_after_writer(connection: &mut PgConnection, script: &str) -> sqlx::Result<()> {
    let message = format!(
        "SELECT set_config(name, '0', true) FROM pg_settings WHERE name = 'client_connection_check_interval';
        SELECT pg_advisory_xact_lock({WRITER_LOCK}); {script} COMMIT"
    );
    connection.execute(AssertSqlSafe(message)).await.map(drop)
}

pub(super) async fn take_turn(connection: &mut PgConnection, progress: Progress<'_>) -> sqlx::Result<()> {
    connection.execute(include_str!("sql/writing.sql")).await?;
    let try_lock = sqlx::query_scalar::<_, bool>("SELECT pg_try_advisory_xact_lock($1)");
    if !try_lock.bind(WRITER_LOCK).fetch_one(&mut *connection).await? {
        let _step = progress("Waiting for another import or update to end".into(), None);
        sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(WRITER_LOCK).execute(&mut *connection).await?;
    }
    Ok(())
}

/// Makes the table `quadrat.counted`, with the tallies of some regions. `objects` is a table or a subquery.
pub async fn count(connection: &mut PgConnection, objects: &str, regions: &[i32]) -> sqlx::Result<()> {
    let statement = AssertSqlSafe(include_str!("sql/count.sql").replace("{objects}", objects));
    sqlx::query(statement).bind(regions).execute(connection).await.map(drop)
}

/// Locks a list of tables and views until the commit. New readers queue behind a request for the lock, so each request
/// soon gives up and is made again.
pub async fn lock(
    connection: &mut PgConnection,
    relations: &str,
    progress: Progress<'_>,
) -> sqlx::Result<()> {
    let script = include_str!("sql/lock.sql").replace("{relations}", relations);
    let mut waiting = None;
    connection.execute("SAVEPOINT unlocked").await?;
    loop {
        let Err(error) = connection.execute(AssertSqlSafe(script.as_str())).await else { return Ok(()) };
        if !matches!(sql_state(&error).as_str(), LOCK_NOT_AVAILABLE | DEADLOCK_DETECTED) {
            return Err(error);
        }
        connection.execute("ROLLBACK TO unlocked").await?;
        waiting.get_or_insert_with(|| {
            progress("Waiting for other transactions on quadrat.objects to end".into(), None)
        });
        tokio::time::sleep(PAUSE).await;
    }
}
