//! The statements of a search for the nearest. They only bound distances. The search measures them, so that
//! they are the cache's to the millimetre.

use quadrat_model::distance::{GREATEST_RADIUS, LEAST_RADIUS};
use quadrat_model::filter::Lookup;
use quadrat_model::nearest::Near;
use quadrat_model::osm::Term;
use quadrat_model::{BBox, FeatureKey, Query, Region};

use super::{Ranking, exactly, sifted};
use crate::postgis::bound::{Bound, Statement};
use crate::postgis::relation::Relation;

/// Up to `most` matches among the `budget` features that are nearest on a flat map of degrees, in that order.
/// Each has `degrees` that it is not nearer than there. `column` has a spatial index.
pub(in crate::postgis) fn walk(
    relation: Relation,
    column: &str,
    query: &Query,
    near: &Near,
    budget: usize,
    most: usize,
) -> Statement {
    let mut bound = Bound::generic();
    let (source, select_list) = (relation.source(&mut bound), relation.select_list());
    let [x, y] = [near.origin.at().x, near.origin.at().y].map(|degrees| bound.value(degrees));
    let sifted = sifted(relation, &query.selection, &mut bound);
    bound.into_statement(format!(
        "SELECT {select_list}, degrees FROM (
            SELECT *, {column} <#> (SELECT ST_SetSRID(ST_MakePoint({x}, {y}), 4326)) AS degrees
            FROM {source} ORDER BY degrees LIMIT {budget}
        ) AS layer
        WHERE {sifted} ORDER BY degrees LIMIT {most}"
    ))
}

/// Up to `most` matches among the POIs with one of the terms `cells`, in the order of their `degrees` from the
/// origin on a flat map on which a degree of longitude is `cosine` of one of latitude.
pub(in crate::postgis) fn in_cells(
    relation: Relation,
    query: &Query,
    near: &Near,
    cells: Vec<Term>,
    cosine: f64,
    most: usize,
) -> Statement {
    let (mut bound, selection) = (Bound::generic(), &query.selection);
    let (source, columns, select_list) =
        (relation.source(&mut bound), relation.columns(), relation.select_list());
    let is_there = Lookup::Any(cells.into_iter().map(Lookup::Term).collect());
    let by_index = relation.lookup(|rules| Lookup::all([Lookup::of(selection, rules), is_there]), &mut bound);
    let exactly = exactly(relation, selection, &mut bound);
    let [x, y, cosine] = [near.origin.at().x * cosine, near.origin.at().y, cosine].map(|it| bound.value(it));
    bound.into_statement(format!(
        "SELECT {select_list}, degrees FROM (
            SELECT {columns}, point(ST_X(extent) * {cosine}, ST_Y(extent)) <-> (SELECT point({x}, {y})) AS degrees
            FROM {source} WHERE {by_index} AND {exactly} IS TRUE ORDER BY degrees LIMIT {most}
        ) AS nearest
        ORDER BY degrees"
    ))
}

/// For each box in turn, the number of the layer's features that may meet it, or at least one more than its most.
pub(in crate::postgis) fn census(
    relation: Relation,
    column: &str,
    boxes: &[BBox],
    most: &[i64],
) -> Statement {
    let mut bound = Bound::generic();
    let (source, shapes, most) = (relation.source(&mut bound), bound.shapes(boxes), bound.value(most));
    bound.into_statement(format!(
        "SELECT (SELECT count(*) FROM (SELECT FROM {source} WHERE {column} && shape LIMIT most + 1) AS found)
        FROM unnest({shapes}, (SELECT {most})) WITH ORDINALITY AS boxes (shape, most, place)
        ORDER BY place"
    ))
}

/// The matches that may meet one of the boxes, but for those with the keys `known`.
pub(in crate::postgis) fn in_boxes(
    relation: Relation,
    column: &str,
    query: &Query,
    boxes: &[BBox],
    known: &[FeatureKey],
) -> Statement {
    let mut bound = Bound::generic();
    let (source, shapes, select_list) =
        (relation.source(&mut bound), bound.shapes(boxes), relation.select_list());
    let (sifted, is_new) = (sifted(relation, &query.selection, &mut bound), bound.is_none_of(known));
    bound.into_statement(format!(
        "SELECT {select_list} FROM {source}
        WHERE {column} && ANY({shapes}) AND ({sifted} AND {is_new}) IS TRUE"
    ))
}

/// Up to `most` matches that may meet `region` and be within `horizon`, in the order of `least_distance`, which
/// is metres that the feature is not nearer than. The indexes leave about `rows` rows there.
pub(in crate::postgis) fn collect(
    relation: Relation,
    query: &Query,
    near: &Near,
    region: &Region,
    rows: usize,
    horizon: f64,
    most: usize,
) -> Statement {
    let mut bound = Bound::default();
    let is_near = relation.may_meet(region, &mut bound);
    let ranking = Ranking::of(relation, &query.selection, &is_near, rows, &mut bound);
    let [x, y, horizon] = [near.origin.at().x, near.origin.at().y, horizon].map(|value| bound.value(value));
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
    let (rows, order) = (&ranking.rows, "ORDER BY least_distance");
    let sorted = format!(
        "SELECT layer.*, least_distance FROM (SELECT * FROM {rows}) AS layer,
        LATERAL (
            SELECT ST_XMin(box) AS west, ST_YMin(box) AS south, ST_XMax(box) AS east, ST_YMax(box) AS north
            FROM (SELECT box3d(extent) AS box OFFSET 0) AS boxed OFFSET 0
        ) AS edges,
        LATERAL (SELECT {LEAST_RADIUS} * {least_angle} - 0.001 AS least_distance OFFSET 0) AS bounded
        WHERE extent IS NOT NULL AND least_distance <= {horizon} AND {may_follow} {order}"
    );
    let nearest = ranking.first(&sorted, order, &format!("LIMIT {most}"));
    let sql = format!("SELECT {}, least_distance FROM {nearest} {order}", relation.select_list());
    bound.into_statement(sql).planned_each_time()
}
