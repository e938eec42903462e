//! The statements of a search for the nearest. They only bound distances. The search measures them, so that
//! they are the cache's to the millimetre.

use quadrat_model::distance::{MAX_RADIUS, MIN_RADIUS};
use quadrat_model::filter::Lookup;
use quadrat_model::nearest::Near;
use quadrat_model::{BBox, FeatureKey, Query, Region};

use super::{Ranking, exactly, prefiltered};
use crate::postgis::params::{Params, Statement};
use crate::postgis::relation::Relation;

/// Up to `max_rows` matches among the `budget` features that are nearest on a flat map of degrees, in that order.
/// Each has `degrees` that it is not nearer than there. `column` has a spatial index.
pub(in crate::postgis) fn walk(
    relation: Relation,
    column: &str,
    query: &Query,
    near: &Near,
    budget: usize,
    max_rows: usize,
) -> Statement {
    let mut params = Params::generic();
    let source = relation.source(&mut params);
    let select_list = relation.select_list();
    let [x, y] = [near.origin.at().x, near.origin.at().y].map(|degrees| params.value(degrees));
    let prefiltered = prefiltered(relation, &query.selection, &mut params);
    params.into_statement(format!(
        "SELECT {select_list}, degrees FROM (
            SELECT *, {column} <#> (SELECT ST_SetSRID(ST_MakePoint({x}, {y}), 4326)) AS degrees
            FROM {source} ORDER BY degrees LIMIT {budget}
        ) AS layer
        WHERE {prefiltered} ORDER BY degrees LIMIT {max_rows}"
    ))
}

/// Up to `max_rows` matches among the POIs that `cells` finds, in the order of their `degrees` from the
/// origin on a flat map on which a degree of longitude is `cosine` of one of latitude.
pub(in crate::postgis) fn in_cells(
    relation: Relation,
    query: &Query,
    near: &Near,
    cells: Lookup,
    cosine: f64,
    max_rows: usize,
) -> Statement {
    let mut params = Params::generic();
    let selection = &query.selection;
    let source = relation.source(&mut params);
    let columns = relation.columns();
    let select_list = relation.select_list();
    let by_index = relation.lookup(|rules| Lookup::all([Lookup::of(selection, rules), cells]), &mut params);
    let exactly = exactly(relation, selection, &mut params);
    let [x, y, cosine] = [near.origin.at().x * cosine, near.origin.at().y, cosine].map(|it| params.value(it));
    params.into_statement(format!(
        "SELECT {select_list}, degrees FROM (
            SELECT {columns}, point(ST_X(extent) * {cosine}, ST_Y(extent)) <-> (SELECT point({x}, {y})) AS degrees
            FROM {source} WHERE {by_index} AND {exactly} IS TRUE ORDER BY degrees LIMIT {max_rows}
        ) AS nearest
        ORDER BY degrees"
    ))
}

/// For each box in turn, the number of the layer's features that may meet it, or at least one more than its limit.
pub(in crate::postgis) fn count_in_boxes(
    relation: Relation,
    column: &str,
    boxes: &[BBox],
    max_rows: &[i64],
) -> Statement {
    let mut params = Params::generic();
    let source = relation.source(&mut params);
    let shapes = params.shapes(boxes);
    let max_rows = params.value(max_rows);
    params.into_statement(format!(
        "SELECT (SELECT count(*) FROM (SELECT FROM {source} WHERE {column} && shape LIMIT max_rows + 1) AS found)
        FROM unnest({shapes}, (SELECT {max_rows})) WITH ORDINALITY AS boxes (shape, max_rows, place)
        ORDER BY place"
    ))
}

/// The matches that may meet one of the boxes, but for those with the keys `known`. The index that answers
/// `lookup` is intersected with the spatial one, so that no other rows in the boxes are fetched.
pub(in crate::postgis) fn in_boxes(
    relation: Relation,
    column: &str,
    query: &Query,
    boxes: &[BBox],
    lookup: &Lookup,
    known: &[FeatureKey],
) -> Statement {
    let mut params = Params::generic();
    let source = relation.source(&mut params);
    let shapes = params.shapes(boxes);
    let select_list = relation.select_list();
    let prefiltered = prefiltered(relation, &query.selection, &mut params);
    let is_new = params.is_none_of(known);
    let is_found = relation.lookup(|_| lookup.clone(), &mut params);
    params.into_statement(format!(
        "SELECT {select_list} FROM {source}
        WHERE {column} && ANY({shapes}) AND {is_found} AND ({prefiltered} AND {is_new}) IS TRUE"
    ))
}

/// Up to `max_rows` matches that may meet `region` and be within `horizon`, in the order of `min_distance`, which
/// is metres that the feature is not nearer than. The indexes leave about `rows` rows there.
pub(in crate::postgis) fn collect(
    relation: Relation,
    query: &Query,
    near: &Near,
    region: &Region,
    rows: usize,
    horizon: f64,
    max_rows: usize,
) -> Statement {
    let mut params = Params::default();
    let is_near = relation.may_meet(region, &mut params);
    let source = match region {
        Region::Everywhere => relation.source_of(&query.selection, &mut params),
        Region::Boxes(_) => relation.source(&mut params),
    };
    let ranking = Ranking::of(relation, &source, &query.selection, &is_near, rows, &mut params);
    let [x, y, horizon] = [near.origin.at().x, near.origin.at().y, horizon].map(|value| params.value(value));
    // The haversine formula. The floor of a tenth of a micrometre keeps its squares from underflowing.
    let angle = |longitudes: &str, latitudes: &str, latitude: &str| {
        let haversine = |degrees: &str| format!("sind(greatest({degrees}, 1e-12) / 2) ^ 2");
        let cosines = format!("cosd({y}) * abs(cosd({latitude}))");
        format!("2 * asin(least(1, sqrt({} + {cosines} * {})))", haversine(latitudes), haversine(longitudes))
    };
    let direct = format!("greatest(west - {x}, {x} - east, 0)");
    let min_angle = angle(
        &format!("least({direct}, 360 - {direct} - (east - west))"),
        &format!("south - {y}, {y} - north"),
        "least(90, greatest(north, -south))",
    );
    let may_follow = query.after.as_ref().map_or("true".into(), |cursor| {
        let to_corner = angle(&format!("abs(west - {x})"), &format!("abs(south - {y})"), "south");
        let passed = params.value(cursor.distance().metres());
        format!("{MAX_RADIUS} * ({to_corner} + radians(east - west + north - south)) + 0.001 >= {passed}")
    });
    let rows = &ranking.rows;
    let order = "ORDER BY min_distance";
    let sorted = format!(
        "SELECT layer.*, min_distance FROM (SELECT * FROM {rows}) AS layer,
        LATERAL (
            SELECT ST_XMin(box) AS west, ST_YMin(box) AS south, ST_XMax(box) AS east, ST_YMax(box) AS north
            FROM (SELECT box3d(extent) AS box OFFSET 0) AS boxed OFFSET 0
        ) AS edges,
        LATERAL (SELECT {MIN_RADIUS} * {min_angle} - 0.001 AS min_distance OFFSET 0) AS bounded
        WHERE extent IS NOT NULL AND min_distance <= {horizon} AND {may_follow} {order}"
    );
    let nearest = ranking.first(&sorted, order, &format!("LIMIT {max_rows}"));
    let sql = format!("SELECT {}, min_distance FROM {nearest} {order}", relation.select_list());
    params.into_statement(sql).planned_each_time()
}
