//! The imported layers as relations, and their rows as features.

use std::borrow::Cow;
use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use quadrat_model::osm::{self, OsmId, Tags, TypeRule};
use quadrat_model::{Feature, Geometry, Timestamp};
use serde::Deserialize;
use sqlx::Row;
use sqlx::postgres::PgRow;

use super::bound::Bound;
use super::relation::damaged;

pub(super) const COLUMNS: &str = "key, updated, types, tags, extent";
pub(super) const SELECT_LIST: &str = "key, updated, types, tags::text, ST_AsBinary(extent, 'NDR')";

pub(super) fn source(layer: &str, rules: &[TypeRule], bound: &mut Bound) -> String {
    // The fields are in the order of `Schema::osm`.
    let with_types = |types: &str, from: &str| {
        format!(
            "(SELECT key, id, extent, tags, updated, name, osm_type, osm_id, stored_types, stored_keys, {types} AS types,
                name AS p0, ({types})[1] AS p1, {types} AS p2, osm_type AS p3, osm_id AS p4, updated AS p5, tags AS p6
            FROM {from}) AS layer"
        )
    };
    let view =
        format!("(SELECT *, types AS stored_types, type_keys AS stored_keys FROM quadrat.{layer}) AS stored");
    let stored = with_types("stored_types", &view);
    if rules.is_empty() {
        return stored;
    }
    let names = rules.iter().map(|rule| {
        format!("CASE WHEN {} THEN {} END", bound.filter(&rule.filter), bound.value(rule.name.as_str()))
    });
    with_types(
        &format!("(stored_types || array_remove(ARRAY[{}], NULL))", names.collect::<Vec<_>>().join(", ")),
        &stored,
    )
}

/// Borrows from the row unless it has escapes.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

pub(super) fn feature(row: &PgRow) -> sqlx::Result<Option<Feature>> {
    let Some(key) = row.try_get(0)? else { return Ok(None) };
    let id = OsmId::from_key(key).ok_or_else(|| damaged(key, "the key is no OSM id"))?;
    let updated = row.try_get::<Option<DateTime<Utc>>, _>(1)?.map(Timestamp::from);
    let types: Vec<String> = row.try_get(2)?;
    let tags: BTreeMap<Text, Text> =
        serde_json::from_str(row.try_get(3)?).map_err(|error| damaged(key, error))?;
    let tags = Tags::new(tags.into_iter().map(|(key, value)| (key.0, value.0)).collect());
    let geometry = Geometry::from_wkb(row.try_get(4)?).map_err(|error| damaged(key, error))?;
    Ok(Some(osm::feature(id, updated, &types, &tags, geometry)))
}
