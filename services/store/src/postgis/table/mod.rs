//! A table or view of the user's, published as a layer.

mod change_tracker;
mod columns;
mod inspect;
mod trigger;

use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use quadrat_model::json;
use quadrat_model::{BBox, Collection, Feature, FeatureKey, Geometry, Kind, Value};
use sqlx::Row;
use sqlx::postgres::PgRow;

use super::params::{Params, any_of};
use super::relation::damaged;
use change_tracker::ChangeTracker;

/// A larger box is not transformed into a table's SRID: few projections are good for more.
const MAX_TRANSFORMED_DEGREES: f64 = 20.0;

/// A table that the operator has named.
#[derive(Clone, Debug, Default)]
pub struct TableChoice {
    /// `schema.name`, or a name on the search path.
    pub name: String,
    /// The collection's id, if it is not the table's name.
    pub collection: Option<String>,
    /// The collection's title, if it is not the table's name.
    pub title: Option<String>,
    /// The collection's description, if it is not the table's comment.
    pub description: Option<String>,
    /// The column that identifies rows, if it is not to be guessed. So too the next two.
    pub id_column: Option<String>,
    /// The column of geometry or geography.
    pub geometry_column: Option<String>,
    /// The date or timestamp that `datetime` is about.
    pub time_column: Option<String>,
    /// How long its parcels are served at most, while it has no triggers. Not zero.
    pub expiry: Duration,
}

pub(super) struct Table {
    pub(super) collection: Collection,
    /// What follows `FROM`. Beside the columns of any relation it has `native`, the geometry as stored.
    pub(super) source: String,
    /// The SRID of `native`, if it has one and an index on it can answer for boxes.
    srid: Option<i32>,
    /// Degrees by which an edge that is straight in that SRID may stray from one that is straight in degrees.
    sag: f64,
    /// Whether an index can give its rows in the order of their distance from a point.
    pub(super) has_spatial_index: bool,
    pub(super) change_tracker: ChangeTracker,
}

impl Table {
    pub(super) fn is_in_degrees(&self) -> bool {
        self.srid == Some(4326)
    }

    /// A condition on `native` that holds for whatever meets one of the boxes.
    pub(super) fn may_meet_natively(&self, boxes: &[BBox], params: &mut Params) -> String {
        let size = |bbox: &BBox| (bbox.east - bbox.west).max(bbox.north - bbox.south);
        let padding = |bbox: &BBox| size(bbox) / 50.0 + self.sag + 1e-5;
        let padded = |bbox: &BBox| {
            let by = padding(bbox);
            BBox::new(bbox.west - by, bbox.south - by, bbox.east + by, bbox.north + by)
        };
        let is_safe = |bbox: &BBox| size(bbox) <= MAX_TRANSFORMED_DEGREES && BBox::WORLD.covers(bbox);
        let Some(srid) = self.srid.filter(|_| boxes.iter().map(padded).all(|bbox| is_safe(&bbox))) else {
            return "true".into();
        };
        any_of(boxes.iter().map(padded).map(|bbox| {
            let outline = params.geometry(&Geometry::of_box(&bbox));
            let step = params.value(size(&bbox) / 8.0);
            format!(
                "native && {}",
                params.constant(format!("ST_Transform(ST_Segmentize({outline}, {step}), {srid})"))
            )
        }))
    }

    pub(super) fn columns(&self) -> String {
        let fields = (0..self.collection.schema.fields.len()).map(|index| format!(", p{index}"));
        format!("key, extent{}", fields.collect::<String>())
    }

    pub(super) fn select_list(&self) -> String {
        let fields = self.collection.schema.fields.iter().enumerate();
        let fields = fields.map(|(index, field)| {
            format!(", p{index}{}", if field.kind == Kind::Json { "::text" } else { "" })
        });
        format!("key, ST_AsBinary(extent, 'NDR'){}", fields.collect::<String>())
    }

    pub(super) fn feature(&self, row: &PgRow) -> sqlx::Result<Option<Feature>> {
        let schema = &self.collection.schema;
        let key = match scalar(row, 0, schema.id_kind)? {
            Some(Value::Integer(number)) => FeatureKey::Number(number),
            Some(Value::Text(text)) => FeatureKey::Text(text.into()),
            _ => return Ok(None),
        };
        let geometry = row.try_get::<Option<&[u8]>, _>(1)?.map(Geometry::from_wkb);
        let geometry = geometry.transpose().map_err(|error| damaged(&key, error))?;
        let mut values = Vec::with_capacity(schema.fields.len());
        for (field, column) in schema.fields.iter().zip(2..) {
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
