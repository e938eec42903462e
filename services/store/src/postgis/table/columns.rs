//! A table's columns, and the fields that they are served as.

use quadrat_model::{DOUBLE_DIGITS, Field, Kind};
use sqlx::{PgConnection, Row};

/// Any integer of this many digits has 64 bits.
const INTEGER_DIGITS: i32 = 18;

#[derive(Clone)]
pub(super) struct Column {
    pub(super) name: String,
    /// The name as SQL.
    pub(super) quoted: String,
    /// The name of its type, or of the one that its domain is built on. An array's starts with `_`, and every enum's
    /// is `anyenum`.
    pub(super) type_name: String,
    /// That type as SQL, of any length.
    pub(super) sql_type: String,
    /// What the type has in brackets, as PostgreSQL packs it. It is -1 if there is nothing.
    pub(super) modifier: i32,
    /// Those of its enum.
    pub(super) labels: Vec<String>,
    /// Whether `=` and `<` are those of its type. An extension's may be in a schema that is not on the search path.
    pub(super) is_comparable: bool,
    /// Whether it is a range of dates or times.
    pub(super) is_period: bool,
    comment: Option<String>,
    pub(super) is_never_null: bool,
}

/// The columns that this role may read.
pub(super) async fn of(connection: &mut PgConnection, table: &str) -> sqlx::Result<Vec<Column>> {
    let rows = sqlx::query(include_str!("sql/columns.sql")).bind(table).fetch_all(connection).await?;
    let columns = rows.iter().map(|row| {
        Ok(Column {
            name: row.try_get("name")?,
            quoted: row.try_get("quoted")?,
            type_name: row.try_get("type_name")?,
            sql_type: row.try_get("sql_type")?,
            modifier: row.try_get("modifier")?,
            labels: row.try_get("labels")?,
            is_comparable: row.try_get("is_comparable")?,
            is_period: row.try_get("is_period")?,
            comment: row.try_get("comment")?,
            is_never_null: row.try_get("is_never_null")?,
        })
    });
    columns.collect()
}

impl Column {
    pub(super) fn is_spatial(&self) -> bool {
        matches!(&*self.type_name, "geometry" | "geography")
    }

    pub(super) fn is_time(&self) -> bool {
        matches!(self.kind(), Kind::Date | Kind::Timestamp)
    }

    pub(super) fn field(&self) -> Field {
        Field { name: self.name.clone(), kind: self.kind(), description: self.comment.clone() }
    }

    pub(super) fn kind(&self) -> Kind {
        match &*self.type_name {
            "bool" => Kind::Boolean,
            "int2" | "int4" | "int8" | "oid" => Kind::Integer,
            "float4" | "float8" => Kind::Number,
            "numeric" => match self.digits() {
                Some((precision, scale)) if scale <= 0 && precision - scale <= INTEGER_DIGITS => {
                    Kind::Integer
                }
                Some((precision, scale @ 1..)) if precision.max(scale) as usize <= DOUBLE_DIGITS => {
                    Kind::Number
                }
                _ => Kind::Decimal,
            },
            "date" => Kind::Date,
            "timestamp" | "timestamptz" => Kind::Timestamp,
            "_text" | "_varchar" | "_bpchar" => Kind::TextList,
            "json" | "jsonb" | "hstore" => Kind::Json,
            array if array.starts_with('_') => Kind::Json,
            _ => Kind::Text,
        }
    }

    /// SQL for its value. What JSON cannot spell, such as NaN or an infinite date, is NULL already in SQL, so that
    /// filters see the same there as in memory. An integer keeps its width, and with that its indexes.
    pub(super) fn value(&self) -> String {
        let name = &self.quoted;
        let finite =
            |number: String| format!("nullif(nullif(nullif({number}, 'NaN'), 'Infinity'), '-Infinity')");
        let spellable = |time: &str| {
            format!("CASE WHEN {name} >= '0001-01-01' AND {name} < '10000-01-01' THEN {name}::{time} END")
        };
        // As text, since `jsonb` refuses some of what `json` holds.
        let json = |value: String| format!(r"nullif(btrim({value}::text, E' \t\r\n'), 'null')");
        match (self.kind(), &*self.type_name) {
            (Kind::Boolean, _) => format!("{name}::boolean"),
            (Kind::Integer, "numeric") => format!("nullif({name}, 'NaN')::bigint"),
            (Kind::Integer, "oid") => format!("{name}::bigint"),
            (Kind::Integer, _) => format!("{name}::{}", self.sql_type),
            // By way of text, or 1.1 would become 1.100000023841858.
            (Kind::Number, "float4") => finite(format!("{name}::text::float8")),
            (Kind::Number, _) => finite(format!("{name}::float8")),
            (Kind::Decimal, _) => {
                format!(
                    "CASE WHEN {name} = 0 OR abs({name}) BETWEEN 1e-307 AND 1e308 THEN {name}::numeric END"
                )
            }
            (Kind::Date, _) => spellable("date"),
            (Kind::Timestamp, _) => spellable("timestamptz"),
            (Kind::TextList, _) => {
                let texts =
                    format!("ARRAY(SELECT item::text FROM unnest({name}) AS item WHERE item IS NOT NULL)");
                format!("CASE WHEN {name} IS NOT NULL THEN {texts} END")
            }
            (Kind::Json, "json" | "jsonb") => json(name.clone()),
            (Kind::Json, _) => json(format!("to_json({name})")),
            _ => format!("{name}::text"),
        }
    }

    /// The precision and the scale of a `numeric`, if it declares them.
    fn digits(&self) -> Option<(i32, i32)> {
        const HEADER: i32 = 4;
        let packed = Some(self.modifier - HEADER).filter(|packed| *packed >= 0)?;
        // The scale has eleven bits, with a sign.
        Some((packed >> 16, packed << 21 >> 21))
    }
}
