//! Which data a database holds, and roughly where it lies.

use std::sync::Arc;

use sqlx::{AssertSqlSafe, PgConnection};
use xxhash_rust::xxh3::xxh3_64;

use super::table::Table;
use crate::{DENSITY_SAMPLES, Dataset};

pub(super) async fn describe(
    connection: &mut PgConnection,
    has_imports: bool,
    tables: &[Arc<Table>],
) -> sqlx::Result<Dataset> {
    // A replica has the same of either.
    let identity: String = sqlx::query_scalar(if has_imports {
        "SELECT id::text FROM quadrat.dataset"
    } else {
        "SELECT oid || datname FROM pg_database WHERE datname = current_database()"
    })
    .fetch_one(&mut *connection)
    .await?;
    let mut density: Vec<(f64, f64)> = Vec::new();
    if has_imports {
        density = sqlx::query_as(include_str!("sql/density.sql"))
            .bind(DENSITY_SAMPLES as i64)
            .fetch_all(&mut *connection)
            .await?;
    }
    for table in tables {
        // A view cannot be sampled, so its first rows stand for it until there is load to go by.
        let sql = format!(
            "SELECT ST_XMin(extent), ST_YMin(extent) FROM (SELECT extent FROM {} LIMIT {}) AS first WHERE extent IS NOT NULL",
            table.source(),
            DENSITY_SAMPLES / tables.len()
        );
        // A table that fails says so when it is asked for. It only has to be left out here.
        let sample = sqlx::query_as::<_, (f64, f64)>(AssertSqlSafe(sql))
            .persistent(false)
            .fetch_all(&mut *connection)
            .await;
        density.extend(sample.unwrap_or_default());
    }
    Ok(Dataset {
        identity: xxh3_64(identity.as_bytes()),
        density: density.into_iter().map(Into::into).collect(),
    })
}
