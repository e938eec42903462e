//! The statements that read features.

use quadrat_model::distance::{GREATEST_RADIUS, LEAST_RADIUS};
use quadrat_model::nearest::{Near, Search};
use quadrat_model::{COUNT_LIMIT, Cursor, FeatureKey, Property, Query, Selection, SortKey};

use super::bound::{Bound, Statement, all_of, any_of};
use super::relation::Relation;
use crate::Load;

/// The more boxes cover a circle, the less of what lies outside it is read.
const CIRCLE_STRIPS: u32 = 16;

/// Features, with `version` and `too_many`. Where there may well be too many, they are counted first, and then
/// none is sent. Otherwise one more than the most is.
pub(super) fn load(relation: Relation, load: &Load) -> Statement {
    let mut bound = Bound::default();
    let (source, version) = (relation.source(&mut bound), relation.version(&mut bound));
    let wanted = any_of(load.wants.iter().map(|(region, types)| {
        let has_type = bound.has_type(types);
        match relation.small_boxes(region) {
            // Planning takes as long as reading these. With the boxes in subqueries and the types out of
            // their index's reach, every plan is the same, and PostgreSQL keeps one.
            Some(boxes) => {
                let overlaps = |bbox| format!("extent && (SELECT {})", bound.envelope(bbox));
                format!("{} AND ({has_type}) IS TRUE", any_of(boxes.iter().map(overlaps)))
            }
            None => format!("{} AND {has_type}", relation.may_meet(region, &mut bound)),
        }
    }));
    let (mut numbers, mut texts) = (Vec::new(), Vec::new());
    for key in &load.held {
        match key {
            FeatureKey::Number(number) => numbers.push(*number),
            FeatureKey::Text(text) => texts.push(&**text),
        }
    }
    let is_new = match load.held.first() {
        None => "true".into(),
        Some(FeatureKey::Number(_)) => format!("key <> ALL({})", bound.value(numbers)),
        Some(FeatureKey::Text(_)) => format!("key <> ALL({})", bound.value(texts)),
    };
    let (columns, select_list, most) = (relation.columns(), relation.select_list(), load.most_features);
    let found = format!("SELECT {columns} FROM {source} WHERE {wanted} AND {is_new} LIMIT {most} + 1");
    let is_small = load.wants.iter().all(|(region, _)| relation.small_boxes(region).is_some());
    bound.into_statement(if is_small {
        format!(
            "SELECT {select_list}, version, false AS too_many
            FROM (SELECT {version} AS version OFFSET 0) AS snapshot LEFT JOIN ({found}) AS found ON true"
        )
    } else {
        format!(
            "WITH found AS MATERIALIZED ({found})
            SELECT {select_list}, {version} AS version, too_many
            FROM (SELECT count(*) > {most} AS too_many FROM found) AS size
            LEFT JOIN found ON NOT too_many"
        )
    })
}

/// The features of the page and the one after them, with `matched`: the size of the selection, or NULL.
pub(super) fn page(relation: Relation, query: &Query, keys: &[SortKey]) -> Statement {
    let Query { selection, after, offset, limit, .. } = query;
    let mut bound = Bound::default();
    let (source, columns, select_list) =
        (relation.source(&mut bound), relation.columns(), relation.select_list());
    let Conditions { has_type, candidate, passes } = Conditions::of(relation, selection, &mut bound);
    let values: Vec<String> = keys.iter().map(|key| bound.property(&key.property)).collect();
    let follows = after.as_ref().map_or("true".into(), |cursor| follows(keys, &values, cursor, &mut bound));
    let (mut sort_columns, mut order) = (String::new(), String::new());
    for (index, (key, value)) in keys.iter().zip(&values).enumerate() {
        sort_columns += &format!(", {value} AS s{index}");
        order += &format!("s{index} {} NULLS LAST, ", if key.descending { "DESC" } else { "ASC" });
    }
    let count = match relation {
        Relation::Imported { layer, .. } if selection.is_tallied() => {
            format!("SELECT coalesce(sum(count), 0)::bigint FROM {}", tallies(layer, &has_type))
        }
        _ if query.always_counts() => format!("SELECT count(*) FROM {source} WHERE {candidate} AND {passes}"),
        _ => format!(
            "SELECT CASE WHEN count(*) <= {COUNT_LIMIT} THEN count(*) FILTER (WHERE passes) END
            FROM (SELECT {passes} AS passes FROM {source} WHERE {candidate} LIMIT {COUNT_LIMIT} + 1) AS counted"
        ),
    };
    let is_partial = after.is_some() || *offset > 0 || *limit == 0;
    planned_each_time(bound.into_statement(format!(
        "WITH page AS MATERIALIZED (
            SELECT {columns}{sort_columns} FROM {source} WHERE {candidate} AND {passes} AND {follows}
            ORDER BY {order}key OFFSET {offset} LIMIT {limit} + 1
        )
        SELECT {select_list}, matched
        FROM (SELECT CASE WHEN {is_partial} OR count(*) > {limit} THEN ({count}) END AS matched FROM page) AS size
        LEFT JOIN page ON true
        ORDER BY {order}key"
    )))
}

/// Whether a row comes after the cursor, given SQL for its value of each sort key. Nulls come last.
fn follows(keys: &[SortKey], values: &[String], cursor: &Cursor, bound: &mut Bound) -> String {
    let by_key = format!("key > {}", bound.key(&cursor.key));
    keys.iter().zip(values).zip(&cursor.values).rev().fold(by_key, |if_equal, ((key, value), last)| {
        let Some(last) = last else { return format!("({value} IS NULL AND {if_equal})") };
        let (last, beyond) = (bound.scalar(last), if key.descending { '<' } else { '>' });
        format!("({value} IS NULL OR {value} {beyond} {last} OR {value} = {last} AND {if_equal})")
    })
}

/// Up to `most` features for one round of a search, in the order of `least_distance`, which is metres
/// that the feature is not nearer than. The distances themselves are measured by the search, so that
/// they are the cache's to the millimetre.
pub(super) fn nearest(
    relation: Relation,
    query: &Query,
    near: &Near,
    search: &Search,
    most: usize,
) -> Statement {
    let mut bound = Bound::default();
    let (source, columns, select_list) =
        (relation.source(&mut bound), relation.columns(), relation.select_list());
    let Conditions { candidate, passes, .. } = Conditions::of(relation, &query.selection, &mut bound);
    let is_near = relation.may_meet(&search.region(CIRCLE_STRIPS), &mut bound);
    let [x, y, horizon] =
        [near.origin.at().x, near.origin.at().y, search.horizon()].map(|value| bound.value(value));
    // The haversine formula. The floor of a tenth of a micrometre keeps its squares from underflowing.
    let angle = |longitudes: &str, latitudes: &str, latitude: &str| {
        let haversine = |degrees: &str| format!("sind(greatest({degrees}, 1e-12) / 2) ^ 2");
        let cosines = format!("cosd({y}) * abs(cosd({latitude}))");
        format!("2 * asin(least(1, sqrt({} + {cosines} * {})))", haversine(latitudes), haversine(longitudes))
    };
    let direct = format!("greatest(west - {x}, {x} - east, 0)");
    let least_angle = angle(
        &format!("least({direct}, 360 - {direct} - (east - west))"),
        &format!("south - {y}, {y} - north"),
        "least(90, greatest(north, -south))",
    );
    let may_follow = query.after.as_ref().map_or("true".into(), |cursor| {
        let to_corner = angle(&format!("abs(west - {x})"), &format!("abs(south - {y})"), "south");
        let passed = bound.value(cursor.distance().metres());
        format!(
            "{GREATEST_RADIUS} * ({to_corner} + radians(east - west + north - south)) + 0.001 >= {passed}"
        )
    });
    planned_each_time(bound.into_statement(format!(
        "SELECT {select_list}, least_distance FROM (
            SELECT {columns}, least_distance FROM {source},
            LATERAL (
                SELECT ST_XMin(box) AS west, ST_YMin(box) AS south, ST_XMax(box) AS east, ST_YMax(box) AS north
                FROM (SELECT box3d(extent) AS box OFFSET 0) AS boxed OFFSET 0
            ) AS edges,
            LATERAL (SELECT {LEAST_RADIUS} * {least_angle} - 0.001 AS least_distance OFFSET 0) AS bounded
            WHERE {is_near} AND {candidate} AND {passes} AND least_distance <= {horizon} AND {may_follow}
            ORDER BY least_distance LIMIT {most}
        ) AS nearest
        ORDER BY least_distance"
    )))
}

pub(super) fn feature(relation: Relation, key: &FeatureKey) -> Statement {
    let mut bound = Bound::default();
    let (source, key) = (relation.source(&mut bound), bound.key(key));
    bound.into_statement(format!("SELECT {} FROM {source} WHERE key = {key}", relation.select_list()))
}

/// One row: the count, the four edges, and the first and last time.
pub(super) fn summary(relation: Relation, selection: &Selection, time: Option<&Property>) -> Statement {
    let mut bound = Bound::default();
    let sql = match relation {
        Relation::Imported { layer, .. } if selection.is_tallied() => format!(
            "SELECT coalesce(sum(count), 0)::bigint, ARRAY[min(west), min(south), max(east), max(north)],
                min(first_updated), max(last_updated)
            FROM {}",
            tallies(layer, &bound.has_type(&selection.types))
        ),
        _ => {
            let source = relation.source(&mut bound);
            let Conditions { candidate, passes, .. } = Conditions::of(relation, selection, &mut bound);
            let time = time.map_or("NULL".into(), |time| bound.property(time));
            format!(
                "SELECT count, ARRAY[ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box)], first, last FROM (
                    SELECT count(*), ST_Extent(extent) AS box,
                        min({time}::timestamptz) AS first, max({time}::timestamptz) AS last
                    FROM {source} WHERE {candidate} AND {passes}
                ) AS summary"
            )
        }
    };
    bound.into_statement(sql)
}

fn tallies(layer: &str, has_type: &str) -> String {
    format!(
        "(SELECT *, types AS stored_types, type_keys AS stored_keys FROM quadrat.tallies) AS tally
        WHERE layer = '{layer}' AND {has_type}"
    )
}

/// A plan that was made for one box can be very slow for another.
fn planned_each_time(statement: Statement) -> Statement {
    statement.persistent(false)
}

struct Conditions {
    has_type: String,
    /// The types and the region.
    candidate: String,
    passes: String,
}

impl Conditions {
    fn of(relation: Relation, selection: &Selection, bound: &mut Bound) -> Self {
        let has_type = bound.has_type(&selection.types);
        let candidate = format!("{} AND {has_type}", relation.meets(&selection.region, bound));
        Self {
            has_type,
            candidate,
            passes: all_of(selection.filters.iter().map(|filter| bound.filter(filter))),
        }
    }
}
