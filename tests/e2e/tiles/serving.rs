//! How tiles are found, and what they hold.

use std::time::Duration;

use serde_json::{Value, json};

use super::{TOWN, decode, path, points_in, read, tile_at};
use crate::discovery::link;
use crate::harness::{Database, Extract, Server, eventually};

#[needs(tools)]
#[test]
fn links_lead_from_a_collection_to_its_tiles_and_keep_the_choice() {
    let server = Server::sample(&[]);
    let follow = |page: &Value, rel: &str| server.json(link(page, rel)["href"].as_str().unwrap());
    let ogc = |name: &str| format!("http://www.opengis.net/def/rel/ogc/1.0/{name}");
    let list = follow(&server.json("/collections/pois"), &ogc("tilesets-vector"));
    let tileset = follow(&list["tilesets"][0], "self");
    assert_eq!(tileset["tileMatrixSetLimits"][0]["tileMatrix"], "0");
    let matrices = follow(&tileset, &ogc("tiling-scheme"));
    assert_eq!(
        follow(&follow(&server.json("/"), &ogc("tiling-schemes"))["tileMatrixSets"][0], "self"),
        matrices
    );
    // From the standard's own definition.
    let scale = matrices["tileMatrices"][14]["scaleDenominator"].as_f64().unwrap();
    assert!((scale - 34_123.673_341_596_4).abs() < 1e-6, "{scale}");

    let cafes = server.json("/collections/pois/tiles/WebMercatorQuad?type=amenity.cafe&properties=category");
    let tilejson = follow(&cafes, "describedby");
    assert_eq!(tilejson["minzoom"], 0);
    assert_eq!(
        tilejson["vector_layers"],
        json!([{"id": "pois", "fields": {"id": "String", "category": "String", "point_count": "Number"}}])
    );
    let (_, row, column) = tile_at(8, TOWN);
    let expected = server.json("/collections/pois/items?type=amenity.cafe")["numberMatched"].clone();
    for (template, names) in [
        (&tilejson["tiles"][0], "{z}/{y}/{x}"),
        (&link(&cafes, "item")["href"], "{tileMatrix}/{tileRow}/{tileCol}"),
    ] {
        let url = template.as_str().unwrap().replace(names, &format!("8/{row}/{column}"));
        assert_eq!(read(&server, &url).len(), expected);
    }
}

#[test]
fn what_is_no_tile_is_refused_and_an_empty_one_has_no_content() {
    let server = Server::sample(&[]);
    for (rest, status, phrase) in [
        ("14/0/0", 204, ""),
        ("22/4194303/4194303", 204, ""),
        ("5/0/0", 204, ""),
        ("23/0/0", 404, "no tile"),
        ("14/16384/0", 404, "no tile"),
        ("14/0/-1", 404, "no tile"),
        ("200/a/0", 404, "no tile"),
        ("14/0/0?limit=5", 400, "'limit' is unknown"),
        ("14/0/0?filter=name", 400, "'filter'"),
        ("14/0/0?f=html", 400, "must be mvt"),
    ] {
        let reply = server.get(&format!("/collections/buildings/tiles/WebMercatorQuad/{rest}"));
        assert!(reply.status == status && reply.text().contains(phrase), "{rest}: {}", reply.text());
    }
}

#[needs(tools)]
#[test]
fn a_table_keeps_its_kinds_of_value_and_of_geometry() {
    let database = Database::new();
    database.sql(
        r#"CREATE EXTENSION postgis;
        CREATE TABLE things (id int PRIMARY KEY, size float8, debt bigint, old bool, born date, notes jsonb, at geometry(Geometry, 4326));
        INSERT INTO things VALUES
            (1, 0.5, -5000000000, false, '2000-01-02', '{"a": 1}', 'GEOMETRYCOLLECTION(POINT(0 0), LINESTRING(-90 0, 90 0))'),
            (2, NULL, NULL, NULL, NULL, NULL, 'POLYGON((-180 -90, 180 -90, 180 90, -180 90, -180 -90))'),
            (3, 0, 0, true, NULL, NULL, 'POINT(0 90)'), (4, 0, 0, true, NULL, NULL, NULL)"#,
    );
    let features = read(&database.serve(&["--table", "public.things"]), &path("things", (0, 0, 0)));
    let kinds: Vec<&Value> = features.iter().map(|feature| &feature["geometry"]["type"]).collect();
    assert_eq!(kinds, ["Point", "LineString", "Polygon"]);
    assert_eq!(features[1]["geometry"]["coordinates"], json!([[1024.0, 2048.0], [3072.0, 2048.0]]));
    let first = &features[0]["properties"];
    assert_eq!(
        json!([first["size"], first["debt"], first["old"], first["born"]]),
        json!([0.5, -5e9 as i64, false, "2000-01-02"])
    );
    assert_eq!(features[2]["properties"], json!({"mvt_id": 2, "id": 2}));
}

#[needs(tools)]
#[test]
fn a_full_tile_is_whole_through_any_node_and_one_too_full_is_thinned() {
    let database = Database::new();
    // More than a page of items can hold in one spot, and more than a tile can hold in another.
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE dots (id int PRIMARY KEY, at geometry(Point, 4326));
        INSERT INTO dots SELECT n, ST_Point(CASE WHEN n <= 10500 THEN 10 ELSE 20 END + n / 1e9, 50, 4326)
        FROM generate_series(1, 10500 + 50001) AS n;
        CREATE INDEX ON dots USING gist (at)",
    );
    let nodes = database.cluster(2, &["--table", "public.dots", "--table-expiry", "4000000000"]);
    let mut target = path("dots", tile_at(14, TOWN)) + "?";
    for node in &nodes {
        // In a cluster a repeat need not be a hit: zones move, and a slow owner is passed over.
        eventually(Duration::from_secs(30), || {
            // Another spelling each time, or it would be the finished tile that is hit.
            target.push('&');
            let reply = node.get(&target);
            assert_eq!(decode(&reply.body, &[]).len(), 10_500);
            let status = reply.header("cache-status").to_owned();
            if status == "quadrat; hit" { Ok(()) } else { Err(status) }
        });
    }
    for (zoom, place, points) in [(14, (20.0, 50.0), 50_001), (0, TOWN, 60_501)] {
        let target = path("dots", tile_at(zoom, place));
        assert_eq!(points_in(&read(&nodes[0], &target)), points);
        assert_eq!(nodes[1].get(&target).header("quadrat-thinned"), "?1");
    }
}

#[needs(tools)]
#[test]
fn tilejson_has_a_centre_unless_the_data_lies_on_both_sides_of_180_degrees() {
    let opl = "n1 Tamenity=cafe x179 y-17\nn2 Tamenity=cafe x-179 y-17\nn3 Tplace=town x178 y-18";
    let server = Server::embedded(Extract::new("fiji", opl), &[]);
    let tilejson = |id: &str| server.json(&format!("/collections/{id}/tiles/WebMercatorQuad?f=tilejson"));
    assert_eq!(tilejson("places")["center"].as_array().unwrap()[..2], [178.0, -18.0]);
    assert_eq!(tilejson("pois").get("center"), None);
}
