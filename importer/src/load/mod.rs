//! Loads regions into PostGIS in one transaction.
//!
//! Each region is copied into a new table that no reader can see. The tables are indexed as
//! partitions of `quadrat.incoming`, and move to `quadrat.objects` just before the commit.

mod copy;
mod rows;
mod swap;

use quadrat_store::postgis::Database;
use sqlx::types::chrono::{DateTime, Utc};
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use self::swap::Swap;
use crate::progress::Step;
use crate::{ImportError, Region, Report};

/// The advisory lock that whoever changes the imported data holds: "quadrat" in ASCII.
const WRITER_LOCK: i64 = i64::from_be_bytes(*b"\0quadrat");

/// A region that is now served.
#[derive(Debug)]
pub struct Imported {
    /// Its name.
    pub name: String,
    /// Whether it took the place of a region of that name.
    pub replaced: bool,
    /// What it holds, and what was left out.
    pub report: Report,
}

/// A region's row in `quadrat.regions`, and so its partition. Each import gives it a new one.
type RegionId = i32;

/// Creates or migrates the schema, and then stores all of the regions or none.
pub async fn import(database: &Database, regions: Vec<Region>) -> Result<Vec<Imported>, ImportError> {
    let explain = |error| database.explain(error);
    database.migrate().await?;
    // Any early return drops the connection, which rolls everything back.
    let mut connection = database.connect().await?;
    begin(&mut connection).await.map_err(explain)?;

    let (mut imported, mut swap) = (Vec::new(), Swap::default());
    for region in regions {
        let (id, former) = register(&mut connection, &region).await.map_err(explain)?;
        let name = region.name.clone();
        let report;
        (connection, report) = copy::copy(database.clone(), connection, region, id).await?;
        let _step = Step::begin("Building indexes");
        run_on_partition(&mut connection, include_str!("sql/index.sql"), id).await.map_err(explain)?;
        imported.push(Imported { name, replaced: former.is_some(), report });
        swap.incoming.push(id);
        swap.outgoing.extend(former);
    }
    swap.commit(&mut connection).await.map_err(explain)?;
    Ok(imported)
}

async fn begin(connection: &mut PgConnection) -> sqlx::Result<()> {
    connection.execute(include_str!("sql/begin.sql")).await?;
    let try_lock = sqlx::query_scalar::<_, bool>("SELECT pg_try_advisory_xact_lock($1)");
    if !try_lock.bind(WRITER_LOCK).fetch_one(&mut *connection).await? {
        let _step = Step::begin("Waiting for another import to end");
        sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(WRITER_LOCK).execute(&mut *connection).await?;
    }
    connection.execute(include_str!("sql/stage.sql")).await.map(drop)
}

/// Gives the region a row and an empty table. Returns its id, and that of the region it replaces.
async fn register(
    connection: &mut PgConnection,
    region: &Region,
) -> sqlx::Result<(RegionId, Option<RegionId>)> {
    let former = sqlx::query_scalar(include_str!("sql/retire.sql")).bind(&region.name);
    let former = former.fetch_optional(&mut *connection).await?;
    let origin = region.origin();
    let id = sqlx::query_scalar(include_str!("sql/register.sql"))
        .bind(&region.name)
        .bind(origin.timestamp.map(DateTime::<Utc>::from))
        .bind(origin.replication_url)
        .bind(origin.replication_sequence)
        .fetch_one(&mut *connection)
        .await?;
    run_on_partition(connection, include_str!("sql/create.sql"), id).await?;
    Ok((id, former))
}

/// Runs a script that names a region's table, which no bound parameter can.
async fn run_on_partition(connection: &mut PgConnection, script: &str, id: RegionId) -> sqlx::Result<()> {
    connection.execute(AssertSqlSafe(for_partition(script, id))).await.map(drop)
}

fn for_partition(script: &str, id: RegionId) -> String {
    script.replace("{region}", &id.to_string())
}
