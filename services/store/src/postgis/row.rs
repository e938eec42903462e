//! Turns rows into features.

use std::borrow::Cow;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use quadrat_model::osm::{self, OsmId, Tags};
use quadrat_model::{Feature, FeatureKey, Geometry, Timestamp};
use serde::Deserialize;
use sqlx::postgres::PgRow;
use sqlx::{ColumnIndex, Row};

/// The select list that [`feature`] reads. Whatever else a statement returns comes after it.
pub(super) const SELECT_FEATURE: &str = "key, updated, types, tags::text, ST_AsBinary(extent, 'NDR')";
pub(super) const FEATURE_COLUMNS: usize = 5;

/// Borrows from the row unless it has escapes.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// The row's feature. A statement that found none returns one row without a key.
pub(super) fn feature(row: &PgRow) -> sqlx::Result<Option<Arc<Feature>>> {
    let Some(key) = row.try_get(0)? else { return Ok(None) };
    let id = OsmId::from_key(FeatureKey(key)).ok_or_else(|| damaged(key, "the key is no OSM id"))?;
    let types: Vec<String> = row.try_get(2)?;
    let tags: std::collections::BTreeMap<Text, Text> =
        serde_json::from_str(row.try_get(3)?).map_err(|error| damaged(key, error))?;
    let tags = Tags::new(tags.into_iter().map(|(key, value)| (key.0, value.0)).collect());
    let geometry = Geometry::from_wkb(row.try_get(4)?).map_err(|error| damaged(key, error))?;
    Ok(Some(Arc::new(osm::feature(id, timestamp(row, 1)?, &types, &tags, geometry))))
}

pub(super) fn timestamp(row: &PgRow, column: impl ColumnIndex<PgRow>) -> sqlx::Result<Option<Timestamp>> {
    Ok(row.try_get::<Option<DateTime<Utc>>, _>(column)?.map(Timestamp::from))
}

fn damaged(key: i64, cause: impl std::fmt::Display) -> sqlx::Error {
    sqlx::Error::Decode(format!("the row with key {key} is damaged: {cause}").into())
}
