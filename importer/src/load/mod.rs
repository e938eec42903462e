//! Loads regions into PostGIS, or removes one, in one transaction.
//!
//! Each region is copied into a new table that no node reads. The tables are indexed, and become
//! partitions of `quadrat.objects` just before the commit.

mod builders;
mod copy;
mod indexes;
mod pois;
mod swap;
mod tallies;

use quadrat_store::postgis::Database;
use sqlx::types::chrono::{DateTime, Utc};
use sqlx::{Executor, PgConnection};
use tokio::task::block_in_place;

use self::builders::{Builders, SWEEP, Sweeper};
use self::copy::Copied;
use self::swap::Swap;
use self::tallies::Tallies;
use crate::error::TransactionError;
use crate::progress::Step;
use crate::read::ReadSummary;
use crate::writer::{self, RegionId, run_on_partition};
use crate::{Clip, ImportError, Region, Report, Scratch, catalog, overlap};

/// How regions are imported.
#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// Also keep what updates will need.
    pub updatable: bool,
    /// Store only the objects that meet this box, now and in updates.
    pub clip: Option<Clip>,
    /// Where the working data goes.
    pub scratch: &'a Scratch,
}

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

/// Creates or migrates the schema, and then stores all of the regions or none.
/// Reading blocks the thread, so this needs a runtime with several.
pub async fn import(
    database: &Database,
    regions: Vec<Region>,
    options: Options<'_>,
) -> Result<Vec<Imported>, ImportError> {
    writer::migrate(database).await?;
    let mut connection = database.connect().await?;
    let mut sweeper = Sweeper::default();
    let importing = async {
        let connection = &mut connection;
        begin(connection).await?;
        let mut imported = Vec::new();
        let mut swap = Swap::default();
        for region in regions {
            let former = retire(connection, &region.name).await?;
            let builders = Builders::connect(database, connection, &region, &mut sweeper).await?;
            let (id, report, tallies) = load(database, connection, builders, &region, options).await?;
            if report.objects() == 0 && former.is_some_and(|(_, objects)| objects > 0) {
                let remark = report.warnings().next();
                return Err(ImportError::NothingToStore { region: region.name, remark }.into());
            }
            imported.push(Imported { name: region.name, replaced: former.is_some(), report });
            swap.incoming.push((id, tallies));
            swap.outgoing.extend(former.map(|(id, _)| id));
        }
        let conflicts = swap.prepare(connection).await?;
        for ((id, _), Imported { report, .. }) in swap.incoming.iter().zip(&mut imported) {
            overlap::account(connection, &conflicts, *id, report).await?;
            swap.note_vain_deletions(connection, report).await?;
        }
        swap.commit(connection).await?;
        Ok(imported)
    };
    let imported = importing.await.map_err(|failure: TransactionError| failure.explain(database));
    drop(connection);
    sweeper.finish().await;
    imported
}

/// Removes a region. What another region also holds is served from there.
pub async fn remove(database: &Database, name: &str) -> Result<(), ImportError> {
    catalog::prepare(database, name).await?;
    let connection = &mut database.connect().await?;
    let removing = async {
        begin(connection).await?;
        let region = catalog::find(database, connection, name).await?;
        retire(connection, name).await?;
        let swap = Swap { incoming: Vec::new(), outgoing: vec![region.id] };
        swap.prepare(connection).await?;
        Ok(swap.commit(connection).await?)
    };
    removing.await.map_err(|failure: TransactionError| failure.explain(database))
}

async fn begin(connection: &mut PgConnection) -> sqlx::Result<()> {
    writer::begin(connection).await?;
    connection.execute(SWEEP).await?;
    // Boxes that hold whatever starts or stops being served. It is dropped before the commit.
    let touched = "CREATE TABLE quadrat.touched (west float8, south float8, east float8, north float8)";
    connection.execute(touched).await.map(drop)
}

/// Returns the id of the region, if there is one, and how many objects it holds.
async fn retire(connection: &mut PgConnection, name: &str) -> sqlx::Result<Option<(RegionId, i64)>> {
    sqlx::query_as(include_str!("sql/retire.sql")).bind(name).fetch_optional(connection).await
}

/// Gives the region a row, and tables that are filled and indexed.
async fn load(
    database: &Database,
    connection: &mut PgConnection,
    mut builders: Option<Builders>,
    region: &Region,
    options: Options<'_>,
) -> Result<(RegionId, Report, Tallies), TransactionError> {
    let origin = region.origin();
    let id = sqlx::query_scalar(include_str!("sql/register.sql"))
        .bind(&region.name)
        .bind(options.updatable)
        .bind(options.clip.map(|clip| clip.0))
        .bind(&origin.replication_url)
        .bind(origin.replication_sequence)
        .fetch_one(&mut *connection)
        .await?;
    let loader = builders.as_mut().map_or(&mut *connection, Builders::first);
    run_on_partition(loader, include_str!("sql/create.sql"), id).await?;
    let Copied { summary: ReadSummary { report, newest_edits }, tallies, elements } =
        block_in_place(|| copy::objects(database, loader, region, id, options))?;
    if options.clip.is_some() && report.objects() == 0 {
        return Err(ImportError::NothingInBox(region.name.clone()).into());
    }

    let timestamp = region.timestamp(&newest_edits);
    // The newest edit is not the time of a sequence number, and would seem to contradict it.
    let replicated = if origin.replication_sequence.is_some() { origin.timestamp } else { timestamp };
    let describe = "UPDATE quadrat.regions SET object_count = $2, data_timestamp = $3, \
        replication_timestamp = $4 WHERE id = $1";
    sqlx::query(describe)
        .bind(id)
        .bind(report.objects() as i64)
        .bind(timestamp.map(DateTime::<Utc>::from))
        .bind(replicated.map(DateTime::<Utc>::from))
        .execute(&mut *connection)
        .await?;

    if options.updatable {
        run_on_partition(connection, include_str!("sql/create_elements.sql"), id).await?;
        block_in_place(|| copy::elements(database, connection, id, elements))?;
    }

    let _step = Step::begin("Building indexes");
    let building = indexes::build(connection, builders, id).await?;
    if options.updatable {
        // Nodes do not read the elements, so these need not wait for the swap.
        let attach = "ALTER TABLE quadrat.elements ATTACH PARTITION quadrat.elements_{region} \
            FOR VALUES IN ({region})";
        run_on_partition(connection, attach, id).await?;
    }
    building.finish().await?;
    run_on_partition(connection, "ANALYZE quadrat.objects_{region}", id).await?;
    Ok((id, report, tallies))
}
