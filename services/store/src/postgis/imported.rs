//! The imported layers as relations, and their rows as features.

use std::ops::RangeInclusive;

use chrono::{DateTime, Utc};
use quadrat_model::json::Json;
use quadrat_model::osm::{self, OsmId, TypeRule};
use quadrat_model::{Feature, Geometry, Layer, Timestamp, TypeSet};
use sqlx::Row;
use sqlx::postgres::PgRow;

use super::layers;
use super::params::Params;
use super::relation::damaged;

pub(super) const COLUMNS: &str = "key, updated, types, tags, extent";
pub(super) const SELECT_LIST: &str = "key, updated, types, tags, ST_AsBinary(extent, 'NDR')";

/// Searching the text is quicker than parsing it. The index of names holds the objects for which this is true.
pub(super) const MAY_HAVE_NAME: &str = r#"strpos(tags::text, '"name":') > 0"#;

/// The type keys that most objects have. Two indexes tell those objects from the others, by the next two conditions.
const MAJOR_KEYS: [&str; 2] = ["building", "highway"];
pub(super) const HAS_MAJOR_KEY: &str = "stored_keys && '{building,highway}'";
pub(super) const HAS_MINOR_KEY: &str = "NOT stored_keys <@ '{building,highway}'";

/// Whether all objects of these types meet [`HAS_MAJOR_KEY`].
pub(super) fn are_major(types: &TypeSet) -> bool {
    *types != TypeSet::All && types.listed().iter().all(|kind| MAJOR_KEYS.contains(&kind.key()))
}

/// Whether all meet [`HAS_MINOR_KEY`].
pub(super) fn are_minor(types: &TypeSet) -> bool {
    let has_major = types.listed().iter().any(|kind| MAJOR_KEYS.contains(&kind.key()));
    *types != TypeSet::All && types.are_stored() && !has_major
}

/// The keys that a layer's features can have. They let a walk in key order start and stop early.
pub(super) fn keys(layer: Layer) -> RangeInclusive<i64> {
    const FIRST_WAY: i64 = 1 << 60;
    const FIRST_RELATION: i64 = 3 << 60;
    match layer {
        Layer::Points => i64::MIN..=FIRST_WAY - 1,
        Layer::Lines | Layer::Areas => FIRST_WAY..=i64::MAX,
        Layer::Routes => FIRST_RELATION..=i64::MAX,
        Layer::Pois | Layer::Markers | Layer::Table(_) => i64::MIN..=i64::MAX,
    }
}

/// It gives what the layer's view does, and `terms` too. Its conditions and `name` are spelt as the indexes are.
pub(super) fn source(layer: Layer, rules: &[TypeRule], params: &mut Params) -> String {
    source_where(layer, &layers::condition(layer), rules, params)
}

/// The same for a search of the terms. The planner would otherwise read all of the layer's spatial index beside them,
/// only to learn which objects are in the layer.
pub(super) fn source_for_terms(layer: Layer, rules: &[TypeRule], params: &mut Params) -> String {
    source_where(layer, &format!("({}) IS TRUE", layers::condition(layer)), rules, params)
}

fn source_where(layer: Layer, is_in_layer: &str, rules: &[TypeRule], params: &mut Params) -> String {
    // The fields are in the order of `Schema::osm`.
    let with_types = |types: &str, from: &str| {
        format!(
            "(SELECT key, left(osm_type, 1) || osm_id AS id, extent, tags, updated, name, osm_type, osm_id, terms,
                importance, unlisted, stored_types, stored_keys, {types} AS types,
                name AS p0, ({types})[1] AS p1, {types} AS p2, osm_type AS p3, osm_id AS p4, updated AS p5, tags AS p6
            FROM {from}) AS layer"
        )
    };
    let extent = layers::shape(layer);
    let view = format!(
        r#"(SELECT key, {extent} AS extent, tags, updated, terms, importance, unlisted,
            types AS stored_types, type_keys AS stored_keys,
            (CASE WHEN {MAY_HAVE_NAME} THEN tags ->> 'name' END) COLLATE "C" AS name,
            (ARRAY['node', 'way', 'relation'])[((key + (1::bigint << 60)) >> 61) + 1] AS osm_type,
            key - (((key + (1::bigint << 60)) >> 61) << 61) AS osm_id
        FROM quadrat.objects WHERE {is_in_layer} AND NOT superseded) AS stored"#
    );
    let stored = with_types("stored_types", &view);
    if rules.is_empty() {
        return stored;
    }
    let names = rules.iter().map(|rule| {
        format!("CASE WHEN {} THEN {} END", params.filter(&rule.filter), params.value(rule.name.as_str()))
    });
    with_types(
        &format!("(stored_types || array_remove(ARRAY[{}], NULL))", names.collect::<Vec<_>>().join(", ")),
        &stored,
    )
}

/// A `text[]` in PostgreSQL's binary form. The driver would copy each element.
fn texts(array: &[u8]) -> Option<Vec<&str>> {
    // The number of dimensions, flags and the elements' type, and then a length and a start for each dimension.
    let dimensions = u32::from_be_bytes(*array.first_chunk()?) as usize;
    let mut rest = array.get(12 + 8 * dimensions..)?;
    let mut texts = Vec::new();
    while let Some((length, after)) = rest.split_first_chunk() {
        let text;
        (text, rest) = after.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        texts.push(str::from_utf8(text).ok()?);
    }
    Some(texts)
}

/// The columns' types are the schema's, so they are not checked again for each row.
pub(super) fn feature(row: &PgRow) -> sqlx::Result<Option<Feature>> {
    let Some(key) = row.try_get_unchecked(0)? else { return Ok(None) };
    let id = OsmId::from_key(key).ok_or_else(|| damaged(key, "the key is no OSM id"))?;
    let updated = row.try_get_unchecked::<Option<DateTime<Utc>>, _>(1)?.map(Timestamp::from);
    let types =
        texts(row.try_get_unchecked(2)?).ok_or_else(|| damaged(key, "its types are no list of texts"))?;
    let tags = Json(row.try_get_unchecked(3)?);
    let geometry = Geometry::from_wkb(row.try_get_unchecked(4)?).map_err(|error| damaged(key, error))?;
    Ok(Some(osm::feature(id, updated, &types, tags, geometry)))
}
