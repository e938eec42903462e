//! Finds tables and views in PostgreSQL's catalogue.

use sqlx::postgres::types::Oid;
use sqlx::{PgConnection, Row};

/// A table with more rows than this is never cached whole.
const LARGE_ROWS: f32 = 20_000.0;

/// What the catalogue says of one. If that is the same as before, so is the way to serve it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Entry {
    pub(super) oid: Oid,
    /// Its schema and name as SQL.
    pub(super) full_name: String,
    pub(super) name: String,
    pub(super) comment: Option<String>,
    pub(super) is_partition: bool,
    /// Whether other tables inherit from it. Its constraints do not cover their rows.
    pub(super) has_heirs: bool,
    /// The schema as SQL, if this role may not use it.
    pub(super) closed_schema: Option<String>,
    /// By its statistics, which all nodes see alike.
    pub(super) is_large: bool,
    fingerprint: String,
}

/// The table or view that an operator means by a name.
pub(super) async fn named(connection: &mut PgConnection, name: &str) -> sqlx::Result<Option<Entry>> {
    let find = sqlx::query_scalar(include_str!("sql/find_table.sql")).bind(name);
    let oids = find.fetch_all(&mut *connection).await?;
    Ok(entries(connection, oids).await?.pop())
}

/// The tables and views of a schema, if there is such a schema.
pub(super) async fn in_schema(connection: &mut PgConnection, name: &str) -> sqlx::Result<Option<Vec<Entry>>> {
    let find = sqlx::query_scalar(include_str!("sql/find_schema.sql")).bind(name);
    let Some(oids) = find.fetch_optional(&mut *connection).await? else { return Ok(None) };
    entries(connection, oids).await.map(Some)
}

async fn entries(connection: &mut PgConnection, oids: Vec<Oid>) -> sqlx::Result<Vec<Entry>> {
    let describe = sqlx::query(include_str!("sql/entries.sql")).bind(oids).bind(LARGE_ROWS);
    let rows = describe.fetch_all(connection).await?;
    let entries = rows.iter().map(|row| {
        let is_schema_open: bool = row.try_get("is_schema_open")?;
        Ok(Entry {
            oid: row.try_get("oid")?,
            full_name: row.try_get("full_name")?,
            name: row.try_get("name")?,
            comment: row.try_get("comment")?,
            is_partition: row.try_get("is_partition")?,
            has_heirs: row.try_get("has_heirs")?,
            closed_schema: Some(row.try_get("schema")?).filter(|_| !is_schema_open),
            is_large: row.try_get("is_large")?,
            fingerprint: row.try_get("fingerprint")?,
        })
    });
    entries.collect()
}
