//! The values of one statement. Whatever a client wrote is bound here, never pasted into SQL.

use chrono::{DateTime, Utc};
use quadrat_model::osm::TYPE_KEYS;
use quadrat_model::{BBox, FeatureKey, Geometry, Kind, Property, Type, TypeSet, Value, json};
use sqlx::postgres::PgArguments;
use sqlx::{Arguments, AssertSqlSafe, Encode, Postgres};

/// A longer statement holds a large filter, and is not worth the memory of a kept plan.
const MAX_KEPT_LENGTH: usize = 4000;

/// SQL with its values.
#[derive(Clone)]
pub(super) struct Statement {
    sql: String,
    values: PgArguments,
    is_kept: bool,
}

impl Statement {
    /// A plan that was made for one box can be very slow for another.
    pub(super) fn planned_each_time(self) -> Self {
        Self { is_kept: false, ..self }
    }

    /// A statement for its plan, as lines of text.
    pub(super) fn explained(&self) -> Self {
        Self { sql: format!("EXPLAIN {}", self.sql), values: self.values.clone(), is_kept: false }
    }

    /// A statement that runs it as far as its first row, for the rows that each step has then given.
    pub(super) fn started(self) -> Self {
        let options = "ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF";
        let sql = format!(
            "EXPLAIN ({options}) WITH found AS MATERIALIZED ({}) SELECT FROM found LIMIT 1",
            self.sql
        );
        Self { sql, is_kept: false, ..self }
    }

    /// A statement for the number of its rows, which stops at `max_rows` if there is one.
    pub(super) fn counted(self, max_rows: Option<usize>) -> Self {
        let limit = max_rows.map_or(String::new(), |max_rows| format!("LIMIT {max_rows}"));
        Self { sql: format!("SELECT count(*) FROM ({} {limit}) AS counted", self.sql), ..self }
    }

    /// A statement for any of its rows, up to so many.
    pub(super) fn limited(self, max_rows: usize) -> Self {
        Self { sql: format!("{} LIMIT {max_rows}", self.sql), ..self }
    }

    pub(super) fn query(self) -> sqlx::query::Query<'static, Postgres, PgArguments> {
        sqlx::query_with(AssertSqlSafe(self.sql), self.values).persistent(self.is_kept)
    }
}

/// Each method binds some values, and returns SQL that refers to them and to the columns of a
/// [`super::relation::Relation`].
#[derive(Default)]
pub(super) struct Params {
    values: PgArguments,
    is_generic: bool,
    pub(super) hides_terms: bool,
}

impl Params {
    /// For a statement whose one plan serves for any values.
    pub(super) fn generic() -> Self {
        Self { is_generic: true, ..Self::default() }
    }

    /// For a statement that is to search the terms together with another index. The planner is not shown several
    /// that are all needed. It takes the trigrams of a word to leave hardly a row, and would see no use in the other.
    pub(super) fn hiding_terms() -> Self {
        Self { hides_terms: true, ..Self::default() }
    }

    /// An expression of values alone. A generic plan would work it out for each row, but not in a subquery.
    pub(super) fn constant(&self, sql: String) -> String {
        if self.is_generic { format!("(SELECT {sql})") } else { sql }
    }

    pub(super) fn value<'q>(&mut self, value: impl Encode<'q, Postgres> + sqlx::Type<Postgres>) -> String {
        self.values.add(value).expect("values are far smaller than PostgreSQL's limits");
        format!("${}", self.values.len())
    }

    pub(super) fn scalar(&mut self, value: &Value) -> String {
        match value {
            Value::Boolean(value) => self.value(value),
            Value::Integer(value) => self.value(value),
            Value::Number(value) => self.value(value),
            Value::Decimal(value) => self.value(value.as_str()) + "::numeric",
            Value::Text(value) => self.value(&**value),
            Value::Date(value) => self.value(DateTime::<Utc>::from(*value).date_naive()),
            Value::Timestamp(value) => self.value(DateTime::<Utc>::from(*value)),
        }
    }

    pub(super) fn key(&mut self, key: &FeatureKey) -> String {
        match key {
            FeatureKey::Number(number) => self.value(number),
            FeatureKey::Text(text) => self.value(&**text),
        }
    }

    pub(super) fn is_none_of(&mut self, keys: &[FeatureKey]) -> String {
        let mut numbers = Vec::new();
        let mut texts = Vec::new();
        for key in keys {
            match key {
                FeatureKey::Number(number) => numbers.push(*number),
                FeatureKey::Text(text) => texts.push(&**text),
            }
        }
        match keys.first() {
            None => "true".into(),
            Some(FeatureKey::Number(_)) => format!("key <> ALL({})", self.value(numbers)),
            Some(FeatureKey::Text(_)) => format!("key <> ALL({})", self.value(texts)),
        }
    }

    pub(super) fn geometry(&mut self, geometry: &Geometry) -> String {
        let wkb = self.value(&*geometry.wkb());
        self.constant(format!("ST_GeomFromWKB({wkb}, 4326)"))
    }

    pub(super) fn envelope(&mut self, bbox: &BBox) -> String {
        let edges = bbox.to_array().map(|edge| self.value(edge)).join(", ");
        self.constant(format!("ST_MakeEnvelope({edges}, 4326)"))
    }

    /// An array of geometries.
    pub(super) fn shapes(&mut self, boxes: &[BBox]) -> String {
        let shapes: Vec<Vec<u8>> =
            boxes.iter().map(|bbox| Geometry::of_box(bbox).wkb().into_owned()).collect();
        let shapes = self.value(shapes);
        self.constant(format!("{shapes}::bytea[]::geometry[]")) + "::geometry[]"
    }

    /// Text compares by code point, whatever the database's collation.
    pub(super) fn property(&mut self, property: &Property) -> String {
        let column = match property {
            Property::Id(_) => "id".into(),
            Property::Field { index, .. } => format!("p{index}"),
            Property::TypedTag { key, kind } => self.typed_tag(key, *kind),
            Property::Tag(key) => {
                // Searching the text is quicker than parsing it, and most objects lack most keys.
                let mut spelling = String::new();
                json::write_string(&mut spelling, key);
                let spelling = self.value(spelling);
                let key = self.value(&**key);
                format!("(CASE WHEN strpos(tags::text, {spelling}) > 0 THEN tags ->> {key} END)")
            }
        };
        if property.kind() == Kind::Text { format!("({column} COLLATE \"C\")") } else { column }
    }

    /// Never NULL.
    pub(super) fn has_type(&mut self, types: &TypeSet) -> String {
        let TypeSet::Any(types) = types else { return "true".into() };
        // By whether the key is a stored one and whether it is bare.
        let tests = [
            (true, false, "stored_types && ?"),
            (true, true, "stored_keys && ?"),
            (false, false, "types && ?"),
            (
                false,
                true,
                "EXISTS (SELECT FROM unnest(types) AS name WHERE split_part(name, '.', 1) = ANY(?))",
            ),
        ];
        any_of(tests.into_iter().filter_map(|(is_stored, is_bare, test)| {
            let applies =
                |kind: &&Type| (TYPE_KEYS.contains(&kind.key()), kind.is_bare_key()) == (is_stored, is_bare);
            let names: Vec<&str> = types.iter().filter(applies).map(Type::as_str).collect();
            (!names.is_empty()).then(|| test.replace('?', &self.value(names)))
        }))
    }

    pub(super) fn into_statement(self, sql: String) -> Statement {
        Statement { is_kept: sql.len() <= MAX_KEPT_LENGTH, sql, values: self.values }
    }
}

/// The value of a query that few rows need, which is of `sql_type`. The planner would charge every row for it, and
/// then see no difference between a scan and an index. So it is put between a start that is free and many rows that are
/// never asked for. The start has no row, since the column `present` is not NULL.
pub(super) fn seldom(query: &str, sql_type: &str, present: &str) -> String {
    format!(
        "(SELECT NULL::{sql_type} WHERE {present} IS NULL UNION ALL ({query} OFFSET 0)
            UNION ALL SELECT NULL FROM (SELECT generate_series(1, 1e15::bigint)) AS many LIMIT 1)"
    )
}

pub(super) fn any_of(conditions: impl IntoIterator<Item = String>) -> String {
    joined(conditions, " OR ", "false")
}

pub(super) fn all_of(conditions: impl IntoIterator<Item = String>) -> String {
    joined(conditions, " AND ", "true")
}

fn joined(conditions: impl IntoIterator<Item = String>, operator: &str, if_none: &str) -> String {
    let conditions: Vec<String> = conditions.into_iter().collect();
    if conditions.is_empty() { if_none.into() } else { format!("({})", conditions.join(operator)) }
}
