//! Installs and removes the triggers through which a table's changes reach the log.

use sqlx::{AssertSqlSafe, Connection, Executor};

use super::entry;
use super::fault::Fault;
use crate::StoreError;
use crate::postgis::Database;

/// The version of the schema that has what the triggers need.
const FIRST_VERSION: i64 = 2;

/// Each event, with the rows that its trigger sees.
const EVENTS: [(&str, &str); 4] = [
    ("insert", "REFERENCING NEW TABLE AS new_rows"),
    ("update", "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows"),
    ("delete", "REFERENCING OLD TABLE AS old_rows"),
    ("truncate", ""),
];

impl Database {
    /// Installs the triggers on a table, or removes them. Returns the table's full name.
    pub async fn set_triggers(&self, name: &str, wanted: bool) -> Result<String, StoreError> {
        let mut connection = self.connect().await?;
        let checked = async {
            let table = entry::named(&mut connection, name).await?.ok_or_else(Fault::absent)?.full_name;
            let plain = "SELECT relkind = 'r' AND NOT EXISTS (SELECT FROM pg_inherits WHERE oid IN (inhrelid, inhparent))
                FROM pg_class WHERE oid = $1::regclass";
            if sqlx::query_scalar(plain).bind(&table).fetch_one(&mut connection).await? {
                return Ok(table);
            }
            Err(Fault::Table(
                "is a view or a foreign table, or has or is a partition or an heir, so a trigger on it would miss changes; use --table-expiry".into(),
            ))
        };
        let table = checked.await.map_err(|fault| fault.explain(self, name))?;
        let missing =
            sqlx::query_scalar::<_, Option<String>>(include_str!("../sql/trigger_grants.sql")).bind(wanted);
        if let Some(grants) = missing.fetch_one(&mut connection).await.map_err(|error| self.explain(error))? {
            return Err(self.lacks(&grants));
        }
        // Rewriting the imported data would be more than was asked for.
        if self.schema_version(&mut connection).await? < FIRST_VERSION {
            self.migrate().await?;
        }
        let changed = async {
            let mut transaction = connection.begin().await?;
            let source = format!("table {table}");
            let literal: String = sqlx::query_scalar("SELECT quote_literal($1)")
                .bind(&source)
                .fetch_one(&mut *transaction)
                .await?;
            for (event, rows) in EVENTS {
                let mut sql = format!("DROP TRIGGER IF EXISTS quadrat_{event} ON {table};");
                if wanted {
                    sql += &format!(
                        "CREATE TRIGGER quadrat_{event} AFTER {event} ON {table} {rows}
                        FOR EACH STATEMENT EXECUTE FUNCTION quadrat.note_table_change({literal})"
                    );
                }
                transaction.execute(AssertSqlSafe(sql)).await?;
            }
            // Wakes the nodes, which then see for themselves whether the triggers are there.
            let wake = sqlx::query("INSERT INTO quadrat.pending_changes (source) VALUES ($1)").bind(&source);
            wake.execute(&mut *transaction).await?;
            transaction.commit().await
        };
        changed.await.map_err(|error| self.explain(error))?;
        Ok(table)
    }
}
