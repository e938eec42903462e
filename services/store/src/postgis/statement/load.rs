//! The statements that fetch all features of some regions and types.

use quadrat_model::filter::Lookup;
use quadrat_model::{Region, Selection, TypeSet};

use crate::Load;
use crate::postgis::lookup;
use crate::postgis::params::{Params, Statement, any_of};
use crate::postgis::relation::{Demand, Relation};

/// Each POI that is found by its cell is tested against all of the boxes.
const MAX_BOXES_BY_CELLS: usize = 4;

/// Whether the planner has to choose between the spatial index and that of terms.
pub(in crate::postgis) fn needs_own_plan(relation: Relation, load: &Load) -> bool {
    matches!(relation, Relation::Imported { .. }) && !is_spatial(relation, load) && !is_by_cells(load)
}

fn params_for(relation: Relation, load: &Load) -> Params {
    if needs_own_plan(relation, load) { Params::default() } else { Params::generic() }
}

/// Whether the spatial index of an imported layer is the best way in.
fn is_spatial(relation: Relation, load: &Load) -> bool {
    let is_spatial = |(region, types): &(Region, TypeSet)| {
        let is_one_box = matches!(region, Region::Boxes(boxes) if boxes.len() == 1);
        relation.is_small(region) || is_one_box && relation.are_common(types, Demand::First)
    };
    load.wants.iter().all(is_spatial)
}

/// Whether the index of terms alone finds the POIs, by their cells and types.
fn is_by_cells(load: &Load) -> bool {
    let is_indexed = |types: &TypeSet| *types != TypeSet::All && types.are_stored();
    load.layer.has_markers()
        && load.wants.iter().all(|(region, types)| is_indexed(types) && cells_of(region).is_some())
}

fn cells_of(region: &Region) -> Option<Lookup> {
    match region {
        Region::Boxes(boxes) if boxes.len() <= MAX_BOXES_BY_CELLS => lookup::of_pois_round(boxes),
        _ => None,
    }
}

/// The features, with `version` and `too_many`. Where there may well be too many, they are counted first, and then
/// none is sent. Otherwise one more than the limit is.
pub(in crate::postgis) fn features(relation: Relation, load: &Load) -> Statement {
    let mut params = params_for(relation, load);
    let version = relation.version(&mut params);
    let wanted = wanted(relation, load, &mut params);
    let columns = relation.columns();
    let select_list = relation.select_list();
    let max_features = load.most_features;
    let found = format!("SELECT {columns} FROM {wanted} LIMIT {max_features} + 1");
    let statement =
        params.into_statement(if load.wants.iter().all(|(region, _)| relation.is_small(region)) {
            format!(
                "SELECT {select_list}, version, false AS too_many
            FROM (SELECT {version} AS version OFFSET 0) AS snapshot LEFT JOIN ({found}) AS found ON true"
            )
        } else {
            format!(
                "WITH found AS MATERIALIZED ({found})
            SELECT {select_list}, {version} AS version, too_many
            FROM (SELECT count(*) > {max_features} AS too_many FROM found) AS size
            LEFT JOIN found ON NOT too_many"
            )
        });
    if needs_own_plan(relation, load) { statement.planned_each_time() } else { statement }
}

/// Those of the features of a small load that may pass the filters of a selection, and one more than the limit if there are more.
pub(in crate::postgis) fn prefiltered(relation: Relation, load: &Load, selection: &Selection) -> Statement {
    let mut params = params_for(relation, load);
    let wanted = wanted(relation, load, &mut params);
    let prefilter = relation.prefilter(selection, &mut params);
    let select_list = relation.select_list();
    let max_features = load.most_features;
    params.into_statement(format!(
        "SELECT {select_list} FROM {wanted} AND {prefilter} LIMIT {max_features} + 1"
    ))
}

/// A row without columns for each of those features.
pub(in crate::postgis) fn rows(relation: Relation, load: &Load) -> Statement {
    let mut params = Params::default();
    let wanted = wanted(relation, load, &mut params);
    params.into_statement(format!("SELECT FROM {wanted}")).planned_each_time()
}

/// What follows `FROM`, up to the end of a `WHERE` clause.
fn wanted(relation: Relation, load: &Load, params: &mut Params) -> String {
    let source = relation.source(params);
    let is_spatial = is_spatial(relation, load);
    let is_by_cells = !is_spatial && is_by_cells(load);
    let wanted = any_of(load.wants.iter().map(|(region, types)| {
        let is_there = match region {
            // Planning takes as long as reading these. With the boxes as constants and the types out of
            // their index's reach, every plan is the same, and PostgreSQL keeps one.
            Region::Boxes(boxes) if is_spatial => {
                any_of(boxes.iter().map(|bbox| format!("extent && {}", params.envelope(bbox))))
            }
            _ if is_by_cells => {
                let found = |rules: &_| {
                    Lookup::all(cells_of(region).into_iter().chain([Lookup::of_types(types, rules)]))
                };
                format!(
                    "{} AND ({}) IS TRUE",
                    relation.lookup(found, params),
                    relation.may_meet(region, params)
                )
            }
            _ => {
                let lookup = relation.may_have(types, Demand::First, params);
                format!("{} AND {lookup}", relation.may_meet(region, params))
            }
        };
        format!("{is_there} AND ({}) IS TRUE", params.has_type(types))
    }));
    format!("{source} WHERE {wanted} AND {}", params.is_none_of(&load.held))
}
