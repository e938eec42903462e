//! The statements that leave a [`Thinner`](quadrat_model::overview::Thinner) only the features that it would keep.

use quadrat_model::Selection;
use quadrat_model::overview::{Detail, PROMINENT_PLACES};

use super::{matches, prefiltered};
use crate::postgis::imported::{self, HAS_MAJOR_KEY};
use crate::postgis::params::{Params, Statement};
use crate::postgis::relation::Relation;

/// The leader of each cell's points, followed by their number.
pub(in crate::postgis) fn clusters(relation: Relation, selection: &Selection, detail: &Detail) -> Statement {
    let mut params = Params::default();
    let matches = matches(relation, selection, &mut params);
    let [longitudes, latitudes] = [&detail.longitudes, &detail.latitudes].map(|edges| params.value(edges));
    let cells = match relation {
        Relation::Imported { .. } => {
            let ranks = PROMINENT_PLACES
                .iter()
                .zip(0..)
                .map(|(name, rank)| format!("WHEN '{name}' = ANY (stored_types) THEN {rank}"));
            let rank = format!("CASE {} END", ranks.collect::<Vec<_>>().join(" "));
            format!(
                "SELECT coalesce((min(ARRAY[rank, key]) FILTER (WHERE rank IS NOT NULL))[2], min(key)) AS chosen, count(*)
                FROM (
                    SELECT key, CASE WHEN 'place' = ANY (stored_keys) THEN {rank} END AS rank,
                        width_bucket(ST_X(extent), {longitudes}) AS x, width_bucket(ST_Y(extent), {latitudes}) AS y
                    FROM {matches} OFFSET 0
                ) AS placed GROUP BY x, y"
            )
        }
        Relation::Table { .. } => format!(
            "SELECT min(key) AS chosen, count(*) FROM {matches} AND ST_NPoints(extent) = 1
            GROUP BY width_bucket(ST_XMin(extent), {longitudes}), width_bucket(ST_YMin(extent), {latitudes})"
        ),
    };
    let rows = with_features(relation, &cells, &mut params);
    params
        .into_statement(format!("SELECT {}, choices.count FROM {rows}", relation.select_list()))
        .planned_each_time()
}

/// The most important of the features that are no single point, from among all that the indexes leave.
pub(in crate::postgis) fn collected_shapes(
    relation: Relation,
    selection: &Selection,
    limit: usize,
) -> Statement {
    let mut params = Params::default();
    let matches = matches(relation, selection, &mut params);
    let (is_shape, importance) = match relation {
        Relation::Imported { .. } => ("true", "importance"),
        Relation::Table { .. } => (
            "ST_NPoints(extent) > 1",
            "(ST_XMax(extent) - ST_XMin(extent)) + (ST_YMax(extent) - ST_YMin(extent))",
        ),
    };
    // Whole rows would not be sorted in memory.
    let keys = format!(
        "SELECT key AS chosen FROM {matches} AND {is_shape} ORDER BY {importance} DESC, key LIMIT {limit}"
    );
    let rows = with_features(relation, &keys, &mut params);
    params.into_statement(format!("SELECT {} FROM {rows}", relation.select_list())).planned_each_time()
}

/// The same from the `budget` most important features of an imported layer. It is right only if it reaches the limit.
pub(in crate::postgis) fn walked_shapes(
    relation: Relation,
    selection: &Selection,
    limit: usize,
    budget: usize,
) -> Statement {
    let mut params = Params::default();
    let source = relation.source(&mut params);
    let in_index = if imported::are_major(&selection.types) { HAS_MAJOR_KEY } else { "true" };
    let may_meet = relation.may_meet(&selection.region, &mut params);
    let test = prefiltered(relation, selection, &mut params);
    let order = "ORDER BY importance DESC, key";
    let sql = format!(
        "SELECT {} FROM (SELECT * FROM {source} WHERE {in_index} {order} LIMIT {budget}) AS layer
        WHERE {may_meet} AND {test} {order} LIMIT {limit}",
        relation.select_list()
    );
    params.into_statement(sql).planned_each_time()
}

/// What follows `FROM` for the rows of a query, as `choices`, each with the feature whose key is its `chosen`.
fn with_features(relation: Relation, choices: &str, params: &mut Params) -> String {
    let source = relation.source(params);
    match relation {
        Relation::Imported { .. } => {
            format!(
                "({choices}) AS choices, LATERAL (SELECT * FROM {source} WHERE key = chosen OFFSET 0) AS layer"
            )
        }
        // Its `key` may be an expression that no index has.
        Relation::Table { .. } => format!("({choices}) AS choices JOIN {source} ON key = chosen"),
    }
}
