//! Finds the geometries that a statement has failed on, so that the next one does not.
//!
//! SQL cannot catch an error, and a node may create no function. So the rows that PostGIS cannot transform are listed
//! by their hashes, and are served without a geometry. The answers are the same whenever a node finds them.

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tokio::sync::MutexGuard;

use super::Shapes;
use crate::postgis::database::sql_state;
use crate::postgis::table::fault::Fault;

/// Every statement on the table lists them.
const MAX_FAILURES: usize = 50_000;

const MAX_KEYS_IN_WARNING: usize = 10;

#[derive(Default)]
pub(super) struct Oddities {
    /// Whether some geometries are not plain.
    pub(super) needs_care: bool,
    /// The hashes of those that raise an error even with care.
    failures: Vec<i64>,
    /// Whether a row has come in another SRID, so that the table needs a new definition.
    has_other_srid: bool,
    /// How often they have been looked for.
    searches: u64,
}

impl Oddities {
    /// A condition on `native`, unless no geometry is known to fail.
    pub(super) fn is_known_to_fail(&self) -> Option<String> {
        let hashes: Vec<String> = self.failures.iter().map(i64::to_string).collect();
        (!hashes.is_empty())
            .then(|| format!("hashtextextended(native::text, 0) = ANY('{{{}}}')", hashes.join(",")))
    }
}

/// Whether an error may be one that PostGIS raised for a geometry.
pub(in crate::postgis) fn is_from_postgis(error: &sqlx::Error) -> bool {
    sql_state(error) == "XX000"
}

impl Shapes {
    pub(in crate::postgis::table) fn searches(&self) -> u64 {
        self.oddities.read().searches
    }

    pub(in crate::postgis::table) fn is_outdated(&self) -> bool {
        self.oddities.read().has_other_srid
    }

    /// Those who have met the same oddity need only one search.
    pub(in crate::postgis::table) async fn turn_to_search(&self) -> MutexGuard<'_, ()> {
        self.searching.lock().await
    }

    /// Reads the whole table. `key` is SQL that names a row.
    pub(in crate::postgis::table) async fn find_oddities(
        &self,
        connection: &mut PgConnection,
        table: &str,
        key: &str,
    ) -> Result<(), Fault> {
        if let Some(srid) = self.unguarded_srid() {
            let others = format!(
                "SELECT EXISTS (SELECT FROM {table} WHERE NOT ST_IsEmpty({0}::geometry) AND ST_SRID({0}) NOT IN (0, {srid}))",
                self.column
            );
            if sqlx::query_scalar(AssertSqlSafe(others)).persistent(false).fetch_one(&mut *connection).await?
            {
                self.oddities.write().has_other_srid = true;
                return Err(Fault::Table("has a geometry in a new SRID, and is being published anew".into()));
            }
        }
        let rows = format!(
            "SELECT * FROM (SELECT {key}::text AS key, {} FROM {table}) AS stored WHERE NOT ST_IsEmpty(native)",
            self.stored_columns()
        );
        let count =
            |is_careful| format!("SELECT count({}) FROM unnest($1) AS native", self.extent_with(is_careful));
        let settings = sqlx::query(
            "SELECT set_config('quadrat.rows', $1, true), set_config('quadrat.plain', $2, true),
                set_config('quadrat.careful', $3, true), set_config('quadrat.max_failures', $4, true)",
        );
        let settings =
            settings.bind(rows).bind(count(false)).bind(count(true)).bind(MAX_FAILURES.to_string());
        let findings = sqlx::query_as(
            "SELECT current_setting('quadrat.needs_care')::boolean, current_setting('quadrat.failures')::bigint[],
                array_remove(current_setting('quadrat.lost_keys')::text[], NULL)",
        );
        let mut transaction = connection.begin().await?;
        settings.execute(&mut *transaction).await?;
        transaction.execute(include_str!("../sql/find_oddities.sql")).await?;
        let (needs_care, failures, lost): (bool, Vec<i64>, Vec<String>) =
            findings.fetch_one(&mut *transaction).await?;
        transaction.rollback().await?;

        let examples = lost[..lost.len().min(MAX_KEYS_IN_WARNING)].join(", ");
        if failures.len() > MAX_FAILURES {
            // Those who wait for their turn need not find the same again.
            self.oddities.write().searches += 1;
            return Err(Fault::Table(format!(
                "has over {MAX_FAILURES} geometries that cannot be transformed, with keys such as {examples}; check its SRID"
            )));
        }
        if !lost.is_empty() {
            let count = lost.len();
            tracing::warn!(
                "{table} has {count} geometries that stand for no place, which are served as null; see the keys {examples}"
            );
        }
        let oddities = &mut *self.oddities.write();
        *oddities = Oddities { needs_care, failures, has_other_srid: false, searches: oddities.searches + 1 };
        Ok(())
    }
}
