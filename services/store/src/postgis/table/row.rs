//! The select list for a table's features, and the features from its rows.

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use quadrat_model::{Feature, FeatureKey, Geometry, Kind, Value, json};
use sqlx::Row;
use sqlx::postgres::PgRow;

use super::Table;
use crate::postgis::relation::damaged;

/// The position of the first field in a row.
const FIRST_FIELD: usize = 3;

impl Table {
    /// The columns that the select list needs.
    pub(in crate::postgis) fn columns(&self) -> String {
        let fields = (0..self.fields.len()).map(|index| format!(", p{index}"));
        format!("key, extent, original{}", fields.collect::<String>())
    }

    pub(in crate::postgis) fn select_list(&self) -> String {
        let cast = |kind| match kind {
            Kind::Integer => "::bigint",
            Kind::Decimal => "::text",
            _ => "",
        };
        let schema = &self.collection.schema;
        let fields = schema.fields.iter().enumerate();
        // Under other names, or `ORDER BY` would take these for the columns.
        let fields = fields.map(|(index, field)| format!(", p{index}{} AS v{index}", cast(field.kind)));
        format!(
            "key{} AS served_key, ST_AsBinary(extent, 'NDR'), ST_AsBinary(original, 'NDR'){}",
            cast(schema.id_kind),
            fields.collect::<String>()
        )
    }

    pub(in crate::postgis) fn feature(&self, row: &PgRow) -> sqlx::Result<Option<Feature>> {
        let schema = &self.collection.schema;
        let key = match scalar(row, 0, schema.id_kind)? {
            Some(Value::Integer(number)) => FeatureKey::Number(number),
            Some(Value::Text(text)) => FeatureKey::Text(text.into()),
            _ => return Ok(None),
        };
        self.key_watch.note_use();
        let read = |column: usize| {
            let geometry = row.try_get::<Option<&[u8]>, _>(column)?.map(Geometry::from_wkb_with_heights);
            geometry.transpose().map_err(|error| damaged(&key, error))
        };
        let geometry = match read(1)? {
            Some(extent) => Some(read(2)?.map(|original| extent.with_original(&original)).unwrap_or(extent)),
            None => None,
        };
        let mut values = Vec::with_capacity(schema.fields.len());
        for (field, column) in schema.fields.iter().zip(FIRST_FIELD..) {
            values.push((&field.name, json_of(row, column, field.kind)?));
        }
        let properties =
            |out: &mut String| json::write_object(out, values, |out, value| out.push_str(&value));
        Ok(Some(Feature::new(key, geometry, properties)))
    }
}

fn json_of(row: &PgRow, column: usize, kind: Kind) -> sqlx::Result<String> {
    let mut out = String::new();
    match kind {
        Kind::TextList => match row.try_get::<Option<Vec<String>>, _>(column)? {
            Some(texts) => json::write_list(&mut out, texts.iter().map(String::as_str), json::write_string),
            None => out.push_str("null"),
        },
        Kind::Json => {
            json::write_compact(&mut out, row.try_get::<Option<&str>, _>(column)?.unwrap_or("null"));
        }
        Kind::Decimal => {
            let digits = row.try_get::<Option<&str>, _>(column)?.unwrap_or("null");
            out.push_str(if digits.contains('.') {
                digits.trim_end_matches('0').trim_end_matches('.')
            } else {
                digits
            });
        }
        _ => json::write_value(&mut out, scalar(row, column, kind)?.as_ref()),
    }
    Ok(out)
}

fn scalar(row: &PgRow, column: usize, kind: Kind) -> sqlx::Result<Option<Value<'_>>> {
    Ok(match kind {
        Kind::Boolean => row.try_get::<Option<bool>, _>(column)?.map(Value::Boolean),
        Kind::Integer => row.try_get::<Option<i64>, _>(column)?.map(Value::Integer),
        Kind::Number => row.try_get::<Option<f64>, _>(column)?.map(Value::Number),
        Kind::Date => {
            let day = row.try_get::<Option<NaiveDate>, _>(column)?;
            day.map(|day| Value::Date(day.and_time(NaiveTime::MIN).and_utc().into()))
        }
        Kind::Timestamp => {
            row.try_get::<Option<DateTime<Utc>>, _>(column)?.map(|at| Value::Timestamp(at.into()))
        }
        _ => row.try_get::<Option<&str>, _>(column)?.map(|text| Value::Text(text.into())),
    })
}
