//! A table's columns, and the fields that they are served as.

use quadrat_model::{Field, Kind};
use sqlx::{PgConnection, Row};

pub(super) struct Column {
    pub(super) name: String,
    /// The name as SQL.
    pub(super) quoted: String,
    /// The name of its type, or of its domain's base type. An array's starts with `_`.
    pub(super) type_name: String,
    comment: Option<String>,
    pub(super) is_in_primary_key: bool,
    /// It has a unique index of its own, and is never null.
    pub(super) is_unique: bool,
}

/// The columns that this role may read.
pub(super) async fn of(connection: &mut PgConnection, table: &str) -> sqlx::Result<Vec<Column>> {
    let rows = sqlx::query(include_str!("../sql/columns.sql")).bind(table).fetch_all(connection).await?;
    let columns = rows.iter().map(|row| {
        Ok(Column {
            name: row.try_get("name")?,
            quoted: row.try_get("quoted")?,
            type_name: row.try_get("type_name")?,
            comment: row.try_get("comment")?,
            is_in_primary_key: row.try_get("is_in_primary_key")?,
            is_unique: row.try_get("is_unique")?,
        })
    });
    columns.collect()
}

impl Column {
    pub(super) fn is_spatial(&self) -> bool {
        matches!(&*self.type_name, "geometry" | "geography")
    }

    pub(super) fn field(&self) -> Field {
        Field { name: self.name.clone(), kind: self.served().0, description: self.comment.clone() }
    }

    /// Its kind, and SQL for its value. What JSON cannot spell, such as NaN or an infinite date, is NULL
    /// already in SQL, so that filters see the same there as in memory.
    pub(super) fn served(&self) -> (Kind, String) {
        let name = &self.quoted;
        let finite =
            |number: String| format!("nullif(nullif(nullif({number}, 'NaN'), 'Infinity'), '-Infinity')");
        let spellable = |value: String| {
            format!("CASE WHEN {name} >= '0001-01-01' AND {name} < '10000-01-01' THEN {value} END")
        };
        match &*self.type_name {
            "bool" => (Kind::Boolean, format!("{name}::boolean")),
            "int2" | "int4" | "int8" | "oid" => (Kind::Integer, format!("{name}::bigint")),
            "float8" | "numeric" => (Kind::Number, finite(format!("{name}::float8"))),
            // By way of text, or 1.1 would become 1.100000023841858.
            "float4" => (Kind::Number, finite(format!("{name}::text::float8"))),
            "date" => (Kind::Date, spellable(format!("{name}::date"))),
            "timestamp" | "timestamptz" => (Kind::Timestamp, spellable(format!("{name}::timestamptz"))),
            "_text" | "_varchar" | "_bpchar" => {
                let texts =
                    format!("ARRAY(SELECT item::text FROM unnest({name}) AS item WHERE item IS NOT NULL)");
                (Kind::TextList, format!("CASE WHEN {name} IS NOT NULL THEN {texts} END"))
            }
            other if other.starts_with('_') || matches!(other, "json" | "jsonb" | "hstore") => {
                (Kind::Json, format!("to_jsonb({name})"))
            }
            _ => (Kind::Text, format!("{name}::text")),
        }
    }
}
