//! The regions that a database holds.

use quadrat_model::Timestamp;
use quadrat_store::StoreError;
use quadrat_store::postgis::Database;
use sqlx::postgres::PgRow;
use sqlx::types::chrono::{DateTime, Utc};
use sqlx::{PgConnection, Row};

use crate::error::TransactionError;
use crate::writer::RegionId;
use crate::{Clip, ImportError};

/// A region as it stands.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredRegion {
    pub(crate) id: RegionId,
    /// Its name.
    pub name: String,
    /// Whether it keeps what updates need.
    pub updatable: bool,
    /// How many objects it holds, including those that are served from another region.
    pub objects: i64,
    /// How many points, lines, areas and POIs are served from it.
    pub served: [i64; 4],
    /// How many routes are.
    pub routes: i64,
    /// Whether a release without routes imported it, so that it has only those that were edited since.
    pub lacks_routes: bool,
    /// West, south, east and north of those, if there are any.
    pub extent: Option<[f64; 4]>,
    /// How recent its data is.
    pub data_timestamp: Option<Timestamp>,
    /// Where its diffs come from.
    pub replication_url: Option<String>,
    /// The last diff that it includes.
    pub sequence: Option<i64>,
    /// It includes every change up to this time.
    pub(crate) replication_timestamp: Option<Timestamp>,
    pub(crate) clip: Option<Clip>,
}

/// All the regions, by name. This only reads, so it works on a replica.
pub async fn regions(database: &Database) -> Result<Vec<StoredRegion>, ImportError> {
    let mut connection = database.connect().await?;
    list(&mut connection, None).await.map_err(|error| database.explain(error).into())
}

/// Checks that the region is there before anything is written, and then brings the schema up to date.
pub(crate) async fn prepare(database: &Database, name: &str) -> Result<StoredRegion, ImportError> {
    let mut connection = database.connect().await?;
    let region = find(database, &mut connection, name).await.map_err(|failure| failure.explain(database))?;
    crate::migrate(database).await?;
    Ok(region)
}

pub(crate) async fn find(
    database: &Database,
    connection: &mut PgConnection,
    name: &str,
) -> Result<StoredRegion, TransactionError> {
    if let Some(region) = list(connection, Some(name)).await?.pop() {
        return Ok(region);
    }
    let known: Vec<String> = list(connection, None).await?.into_iter().map(|region| region.name).collect();
    Err(TransactionError::Other(if known.is_empty() {
        StoreError::NothingImported { database: database.to_string() }.into()
    } else {
        ImportError::UnknownRegion { name: name.escape_debug().to_string(), known }
    }))
}

async fn list(connection: &mut PgConnection, name: Option<&str>) -> sqlx::Result<Vec<StoredRegion>> {
    let has_schema = sqlx::query_scalar::<_, bool>("SELECT to_regclass('quadrat.regions') IS NOT NULL");
    if !has_schema.fetch_one(&mut *connection).await? {
        return Ok(Vec::new());
    }
    sqlx::query(include_str!("list.sql")).bind(name).try_map(region).fetch_all(connection).await
}

fn region(row: PgRow) -> sqlx::Result<StoredRegion> {
    let time = |column| row.try_get::<Option<DateTime<Utc>>, _>(column).map(|time| time.map(Timestamp::from));
    Ok(StoredRegion {
        id: row.try_get("id")?,
        name: row.try_get("name")?,
        updatable: row.try_get("updatable")?,
        objects: row.try_get("object_count")?,
        served: row.try_get("served")?,
        routes: row.try_get("routes")?,
        lacks_routes: row.try_get("lacks_routes")?,
        extent: row.try_get("extent")?,
        data_timestamp: time("data_timestamp")?,
        replication_url: row.try_get("replication_url")?,
        sequence: row.try_get("replication_sequence")?,
        replication_timestamp: time("replication_timestamp")?,
        clip: row.try_get::<Option<_>, _>("bbox")?.map(Clip),
    })
}
