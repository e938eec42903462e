//! The statement for one feature in each cell of a grid.

use quadrat_model::Selection;

use super::matches;
use crate::Grid;
use crate::postgis::params::{Params, Statement};
use crate::postgis::relation::Relation;

/// The features, each with the number of points that it stands for, as [`crate::Store::thinned`] describes.
pub(in crate::postgis) fn features(relation: Relation, selection: &Selection, grid: &Grid) -> Statement {
    let mut params = Params::default();
    let matches = matches(relation, selection, &mut params);
    let source = relation.source(&mut params);
    let [columns, rows] = [&grid.longitudes, &grid.latitudes].map(|edges| edges.len() - 1);
    let longitudes = params.value(&grid.longitudes);
    let latitudes = params.value(&grid.latitudes);
    let sql = format!(
        "SELECT {}, points FROM {source} JOIN (
            SELECT (array_agg(key ORDER BY size DESC, key))[1] AS chosen, CASE WHEN is_point THEN count(*) END AS points
            FROM (
                SELECT key, GeometryType(extent) = 'POINT' AS is_point,
                    ST_XMax(extent) - ST_XMin(extent) + ST_YMax(extent) - ST_YMin(extent) AS size,
                    width_bucket((ST_XMin(extent) + ST_XMax(extent)) / 2, {longitudes}) AS x,
                    width_bucket((ST_YMin(extent) + ST_YMax(extent)) / 2, {latitudes}) AS y
                FROM {matches} OFFSET 0
            ) AS placed
            WHERE NOT is_point OR x BETWEEN 1 AND {columns} AND y BETWEEN 1 AND {rows}
            GROUP BY is_point, x, y
        ) AS cells ON key = chosen
        ORDER BY key",
        relation.select_list()
    );
    params.into_statement(sql).planned_each_time()
}
