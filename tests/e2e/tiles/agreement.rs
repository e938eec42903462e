//! Tiles against those that `ST_AsMVT` makes of the same data. GDAL decodes both, and PostGIS compares them.

use std::process::Command;

use tempfile::TempDir;

use super::{path, tile_at};
use crate::harness::{Database, Server, run, test_data};
use crate::world;

/// Each feature that is wrong, and how. Both sides round to whole units and simplify by up to one, so what is
/// thinner than that may be on one side only.
const DIFFERENCES: &str = "
    SELECT id, fault FROM ours FULL JOIN theirs USING (id), LATERAL (SELECT coalesce(ours.shape, theirs.shape)) AS a (one),
    LATERAL (SELECT CASE
        WHEN ours.shape IS NULL OR theirs.shape IS NULL THEN CASE
            WHEN ST_Dimension(one) = 0 AND ST_Within(one, ST_MakeEnvelope(-64, -64, 4160, 4160))
                OR ST_Length(one) > 2 OR ST_Area(one) > ST_Perimeter(one) / 2 THEN 'on one side only' END
        WHEN NOT ST_IsValid(ours.shape) THEN ST_IsValidReason(ours.shape)
        WHEN NOT ST_IsPolygonCW(ours.shape) THEN 'wound the wrong way'
        WHEN NOT ST_CoveredBy(ours.shape, ST_MakeEnvelope(-64, -64, 4160, 4160)) THEN 'not clipped'
        WHEN (ours.name, ours.category, ours.osm_id) IS DISTINCT FROM (theirs.name, theirs.category, theirs.osm_id)
            THEN 'other attributes'
        WHEN ST_Dimension(one) = 0 AND NOT ST_Equals(ours.shape, theirs.shape) THEN 'elsewhere'
        -- PostGIS rounds before it clips, so a line that grazes the buffer's edge ends elsewhere along that edge.
        WHEN ST_Dimension(one) = 1 AND ST_Intersects(ST_MakeEnvelope(-63, -63, 4159, 4159), ST_Union(
            ST_Difference(ours.shape, ST_Buffer(theirs.shape, 3)), ST_Difference(theirs.shape, ST_Buffer(ours.shape, 3))
        )) THEN 'another line'
        WHEN ST_Area(ST_SymDifference(ours.shape, theirs.shape)) > ST_Perimeter(one) THEN 'another area'
    END) AS b (fault) WHERE fault IS NOT NULL";

/// `choice` is a query string, and the same in SQL. Returns the number of features.
#[track_caller]
fn check(
    database: &Database,
    server: &Server,
    layer: &str,
    tile: (u8, u32, u32),
    choice: (&str, &str),
) -> usize {
    let ((zoom, row, column), (query, condition)) = (tile, choice);
    let reply = server.get(&format!("{}?{query}", path(layer, tile)));
    assert_eq!(reply.status, 200, "{layer} {tile:?}: {}", reply.text());
    // Lines are straight in degrees, which a projection keeps only if they have enough vertices.
    let hex = database.sql(&format!(
        "SELECT encode(ST_AsMVT(features, '{layer}'), 'hex') FROM (
            SELECT id, name, category, osm_id,
                ST_AsMVTGeom(ST_Transform(ST_Segmentize(extent, 0.005), 3857), tile, 4096, 64)
            FROM quadrat.{layer}, ST_TileEnvelope({zoom}, {column}, {row}) AS tile
            WHERE extent && ST_Expand(ST_Transform(tile, 4326), 36 / 2 ^ {zoom}) AND {condition}
        ) AS features"
    ));
    let theirs =
        (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect();
    let folder = TempDir::new().unwrap();
    for (table, bytes) in [("ours", reply.body), ("theirs", theirs)] {
        let file = folder.path().join("tile.mvt");
        std::fs::write(&file, bytes).unwrap();
        let mut load = Command::new("ogr2ogr");
        load.args(["-f", "PGDump", "/vsistdout/"]).arg(&file).args([layer, "-oo", "CLIP=NO", "-nln", table]);
        load.args(["-nlt", "GEOMETRY", "-lco", "GEOMETRY_NAME=shape", "-lco", "CREATE_SCHEMA=OFF"]);
        database.sql(&run(load.args(["--config", "PG_USE_COPY", "YES"])));
        // GDAL makes no column for an attribute that no feature has.
        database.sql(&format!("ALTER TABLE {table} ADD IF NOT EXISTS name text"));
    }
    database.sql("SELECT UpdateGeometrySRID(name, 'shape', 0) FROM unnest(ARRAY['ours', 'theirs']) AS name");
    assert_eq!(database.sql(DIFFERENCES), "", "{layer} {tile:?} {query}");
    database.sql("SELECT count(*) FROM ours").parse().unwrap()
}

const ALL: (&str, &str) = ("", "true");

#[needs(tools, data)]
#[test]
fn tiles_of_a_city_agree_with_postgis() {
    let extract = test_data("osm/helsinki.osm.pbf");
    let database = Database::with(extract);
    let server = database.serve(&[]);
    let cafes = (
        "type=amenity.cafe&filter=tags.wheelchair%3D'yes'",
        "'amenity.cafe' = ANY(types) AND tags ->> 'wheelchair' = 'yes'",
    );
    for (layer, zoom, choice, least) in [
        ("areas", 13, ALL, 500),
        ("areas", 16, ALL, 20),
        ("areas", 9, ("type=building.yes", "'building.yes' = ANY(types)"), 100),
        ("lines", 15, ALL, 200),
        ("pois", 14, ALL, 200),
        ("pois", 10, cafes, 3),
    ] {
        let count = check(&database, &server, layer, tile_at(zoom, (24.942, 60.168)), choice);
        assert!(count >= least, "{layer} at {zoom} has {count}");
    }
}

#[needs(tools)]
#[test]
fn tiles_of_huge_shapes_and_at_the_ends_of_the_world_agree_with_postgis() {
    let database = Database::with(world::extract());
    let server = database.serve(&[]);
    for (layer, zoom, centre) in [("areas", 13, 0), ("areas", 17, 1), ("lines", 14, 1), ("areas", 14, 2)] {
        let count = check(&database, &server, layer, tile_at(zoom, world::CENTRES[centre]), ALL);
        assert!(count >= 5, "{layer} at {zoom} has {count}");
    }
}
