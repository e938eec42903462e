//! Geometries that are more than vertices to move: those that fail, wrap, wind the other way or have heights.

use std::process::Command;

use serde_json::{Value, json};

use super::{Logged, config, database, with_and_without_the_cache};
use crate::harness::{Server, ids, run};
use crate::items::check;

fn geometry(server: &Server, item: &str) -> Value {
    server.json(&format!("/collections/{item}"))["geometry"].take()
}

#[needs(tools)]
#[test]
fn a_geometry_that_stands_for_no_place_is_null_and_named_whenever_it_comes() {
    let database = database(
        "CREATE TABLE wells (id int PRIMARY KEY, at geometry(Point, 25833));
        INSERT INTO wells VALUES (1, 'POINT(400000 5800000)'), (72, 'POINT(33400000 5800000)');
        CREATE TABLE fields (id int PRIMARY KEY, at geometry(Polygon, 54009));
        INSERT INTO fields VALUES (1, ST_MakeEnvelope(0, 0, 9, 9)), (2, ST_MakeEnvelope(1.7e7, 2e6, 1.8e7, 2.1e6));
        CREATE TABLE mixed (id int PRIMARY KEY, at geometry(Geometry, 4326));
        INSERT INTO mixed VALUES (1, 'MULTIPOINT((3 3), EMPTY)'), (2, 'GEOMETRYCOLLECTION(POINT EMPTY, POINT(4 4))'),
            (3, ST_MakeLine(ARRAY[ST_Point(1, 1), ST_Point('NaN', 2), ST_Point(5, 5)])), (4, ST_Point('Infinity', 1)),
            (5, ST_Collect(ARRAY[ST_Point(1, 1), ST_Point(2, 'NaN'), ST_Point(5, 5)])), (6, 'POINT(500000 5500000)')",
    );
    let node = Logged::spawn(database.command("serve").args(["--table", "public.*", "--cache-size", "0"]));
    let server = &node.server;
    let has_geometry = |collection: &str| -> Vec<bool> {
        let features = server.features(&format!("/collections/{collection}/items"));
        features.iter().map(|feature| !feature["geometry"].is_null()).collect()
    };
    assert_eq!(has_geometry("wells"), [true, false]);
    node.has_said(&["public.wells", "served as null", "72"]);
    database.sql("INSERT INTO wells VALUES (95, 'POINT(-9e9 1)')");
    assert_eq!(has_geometry("wells"), [true, false, false]);
    node.has_said(&["public.wells", "72, 95"]);
    assert_eq!(has_geometry("fields"), [true, false]);
    assert_eq!(has_geometry("mixed"), [true, true, false, false, false, false]);
    assert_eq!(geometry(server, "mixed/items/1")["coordinates"], json!([[3.0, 3.0]]));
    assert_eq!(geometry(server, "mixed/items/2")["geometries"].as_array().unwrap().len(), 1);
    for (collection, placed) in [("wells", &["1"][..]), ("fields", &["1"]), ("mixed", &["1", "2"])] {
        check(server, &format!("{collection}?bbox=-180,-90,180,90"), placed);
        check(server, &format!("{collection}?near=0,0"), placed);
    }
    assert_eq!(server.json("/collections/mixed")["extent"]["spatial"]["bbox"], json!([[3.0, 3.0, 4.0, 4.0]]));
}

#[needs(tools)]
#[test]
fn a_shape_across_180_degrees_or_round_a_pole_is_found_at_its_place() {
    let database = database(
        "CREATE TABLE sea (id int PRIMARY KEY, at geography);
        INSERT INTO sea VALUES (1, 'POLYGON((177 10, -177 10, -177 14, 177 14, 177 10), (179 11, 179 12, -179 12, -179 11, 179 11))'),
            (2, 'LINESTRING(170 -40, -170 -40)'), (3, 'POLYGON((0 80, 120 80, -120 80, 0 80))'), (4, 'LINESTRING(0 60, 90 60)');
        CREATE INDEX ON sea USING gist (at);
        CREATE TABLE ice (id int PRIMARY KEY, at geometry(Polygon, 3413));
        INSERT INTO ice VALUES (1, ST_Difference(ST_Buffer(ST_Point(0, 0), 6e5), ST_Buffer(ST_Point(0, 0), 2e5)));
        CREATE TABLE east (id int PRIMARY KEY, at geometry(Geometry, 4326)); CREATE INDEX ON east USING gist (at);
        INSERT INTO east VALUES (1, 'POINT(178 0)'), (2, 'POINT(181.5 0)'), (3, ST_MakeEnvelope(170, 5, 190, 6)),
            (4, 'POINT(-190 0)'), (5, ST_MakeEnvelope(-170, 30, 170, 31));
        CREATE TABLE web (id int PRIMARY KEY, at geometry(LineString, 3857)); CREATE INDEX ON web USING gist (at);
        INSERT INTO web VALUES (1, 'LINESTRING(2e7 0, 2.02e7 0)'), (2, 'LINESTRING(-1.9e7 1e6, 1.9e7 1e6)')",
    );
    for server in with_and_without_the_cache(&database, "public.*") {
        for (items, expected) in [
            ("sea?bbox=-178,13,-177.9,13.1", &["1"][..]),
            ("sea?bbox=179.5,11.4,-179.5,11.6", &[]),
            ("sea?bbox=-20,-50,20,20", &[]),
            ("sea?bbox=179.9,-40.5,180,-40.4", &["2"]),
            ("sea?bbox=33,89,34,90", &["3"]),
            ("sea?bbox=44,67.7,46,67.9", &["4"]),
            ("sea?bbox=44,59,46,61", &[]),
            ("sea?near=179.9,13&radius=1", &["1"]),
            ("ice?bbox=179,86,-179,87", &["1"]),
            ("ice?bbox=10,86,11,86.1", &["1"]),
            ("ice?bbox=-180,89,180,90", &[]),
            ("east?bbox=-179,-1,-178,7", &["2", "3"]),
            ("east?bbox=-1,-1,1,40", &["5"]),
            ("east?bbox=-180,-90,180,90", &["1", "2", "3", "4", "5"]),
            ("east?near=-179,0&limit=2", &["2", "1", "3", "4", "5"]),
            ("web?bbox=-179,-1,-178.9,10", &["1"]),
            ("web?bbox=0,-1,1,10", &["2"]),
        ] {
            check(&server, items, expected);
        }
        assert_eq!(geometry(&server, "east/items/2")["coordinates"], json!([-178.5, 0.0]));
        assert_eq!(geometry(&server, "east/items/3")["type"], "MultiPolygon");
        // The tiles of zoom 4 just north of the equator: the first and the last, and one in Africa.
        let status =
            |column: u8| server.get(&format!("/collections/sea/tiles/WebMercatorQuad/4/7/{column}")).status;
        assert_eq!([0, 15, 8].map(status), [200, 200, 204]);
    }
}

#[needs(tools)]
#[test]
fn a_box_at_the_seam_of_a_world_map_finds_every_row() {
    let seams = [(3857, 180), (6933, 180), (54009, 180), (3832, -30)];
    let tables = seams.map(|(srid, seam)| {
        format!(
            "CREATE TABLE in_{srid} AS SELECT n AS id, ST_Transform(ST_Point({seam} - 9.75 + n / 2.0, -17, 4326), {srid}) AS at
            FROM generate_series(0, 39) AS n;"
        )
    });
    let database = database(&tables.concat());
    for server in with_and_without_the_cache(&database, "public.*") {
        for (srid, seam) in seams {
            for (west, east, count) in [(-10, 0, 20), (0, 10, 20), (-5, 5, 20), (-1, 0, 2)] {
                let target = format!(
                    "/collections/in_{srid}/items?limit=50&bbox={},-20,{},-10",
                    seam + west,
                    seam + east
                );
                assert_eq!(server.features(&target).len(), count, "{target}");
            }
        }
    }
}

#[needs(tools)]
#[test]
fn outer_rings_run_anticlockwise_and_the_extent_holds_every_vertex_in_seven_decimals() {
    let database = database(
        "CREATE TABLE plots (id int PRIMARY KEY, at geometry(Polygon, 4326));
        INSERT INTO plots VALUES (1, 'POLYGON((0.00000009 0, 0.00000009 9, 9.00000001 9, 0.00000009 0), (1 5, 2 6, 1 6, 1 5))')",
    );
    let server = database.serve(&["--table", "plots"]);
    let served = geometry(&server, "plots/items/1");
    assert_eq!(database.sql(&format!("SELECT ST_IsPolygonCCW(ST_GeomFromGeoJSON('{served}'))")), "t");
    assert_eq!(
        server.json("/collections/plots")["extent"]["spatial"]["bbox"],
        json!([[0.0, 0.0, 9.000_000_1, 9.0]])
    );
}

#[needs(tools)]
#[test]
fn a_table_is_served_in_its_own_crs_as_it_is_stored() {
    let database = database(
        "CREATE TABLE krovak (id int PRIMARY KEY, at geometry(Point, 5514));
        INSERT INTO krovak VALUES (1, 'POINT(-742000.25 -1043000.5)'), (2, 'POINT(-742000.26 -1043000.5)');
        CREATE TABLE gauss (id int PRIMARY KEY, at geometry(LineString, 31468));
        INSERT INTO gauss VALUES (1, 'LINESTRING(4468000 5333000, 4468010.125 5333010)')",
    );
    for server in with_and_without_the_cache(&database, "krovak,gauss") {
        let offered = &server.json("/collections/krovak")["crs"];
        assert_eq!(offered.as_array().unwrap().last().unwrap(), "http://www.opengis.net/def/crs/EPSG/0/5514");
        assert_eq!(
            geometry(&server, "krovak/items/1?crs=EPSG:5514")["coordinates"],
            json!([-742_000.25, -1_043_000.5])
        );
        assert_eq!(
            geometry(&server, "gauss/items/1?crs=EPSG:31468")["coordinates"][1],
            json!([5_333_010.0, 4_468_010.125])
        );
        check(&server, "krovak?bbox-crs=EPSG:5514&bbox=-742000.25,-1043000.5,-742000.25,-1043000.5", &["1"]);
        check(&server, "gauss?bbox-crs=EPSG:31468&bbox=5333010,4468010.125,5333011,4468011", &["1"]);
        check(&server, "gauss?bbox-crs=EPSG:31468&bbox=5333000,4468000.1,5333000.01,4468011", &[]);
        assert_eq!(server.get("/collections/gauss/items?crs=EPSG:5514").status, 400);
        let filter =
            server.get("/collections/krovak/items?filter-crs=EPSG:5514&filter=S_INTERSECTS(at,POINT(1+1))");
        assert!(
            filter.status == 400 && filter.text().contains("only for crs and bbox-crs"),
            "{}",
            filter.text()
        );
    }
}

#[needs(tools)]
#[test]
fn heights_are_served_when_a_request_or_a_setting_asks() {
    let database = database(
        "CREATE TABLE roofs (id int PRIMARY KEY, at geometry(PolygonZM, 4326));
        INSERT INTO roofs VALUES (1, 'POLYGON ZM((1 1 10 0, 1 2 11.5 0, 2 2 12 0, 1 1 10 0))');
        CREATE TABLE masts (id int PRIMARY KEY, at geometry(PointZ, 2056));
        INSERT INTO masts VALUES (1, 'POINT(2600000 1200000 560.25)')",
    );
    let file = config("[tables.masts]\ntable = 'masts'\nheights = true");
    let server =
        Server::spawn(database.command("serve").args(["--table", "roofs", "--config"]).arg(file.path()));
    let crs84h = "http://www.opengis.net/def/crs/OGC/0/CRS84h";
    assert_eq!(geometry(&server, "roofs/items/1")["coordinates"][0][1], json!([2.0, 2.0]));
    assert_eq!(
        geometry(&server, &format!("roofs/items/1?crs={crs84h}"))["coordinates"][0][1],
        json!([2.0, 2.0, 12.0])
    );
    for format in ["csv", "fgb"] {
        let file = tempfile::Builder::new().suffix(&format!(".{format}")).tempfile().unwrap();
        std::fs::write(&file, server.get(&format!("/collections/roofs/items?crs={crs84h}&f={format}")).body)
            .unwrap();
        let read = run(Command::new("ogrinfo").args(["-al", "-q"]).arg(file.path()));
        assert!(read.contains("POLYGON Z ((1 1 10,2 2 12,1"), "{read}");
    }
    let mast = server.get("/collections/masts/items/1");
    assert_eq!(mast.header("content-crs"), format!("<{crs84h}>"));
    let expected = database.sql("SELECT ST_Z(ST_Transform(at, 4326)) FROM masts");
    assert_eq!(mast.json()["geometry"]["coordinates"][2].to_string(), expected);
    assert_eq!(
        geometry(&server, "masts/items/1?crs=EPSG:2056")["coordinates"],
        json!([2.6e6, 1.2e6, 560.25])
    );
    let projected = server.get("/collections/masts/items/1?f=jsonfg&crs=EPSG:2056").json();
    assert_eq!(projected["place"]["coordinates"], json!([2.6e6, 1.2e6, 560.25]));
    assert_eq!(projected["geometry"], Value::Null);
    assert_eq!(geometry(&server, "masts/items/1?f=jsonfg"), mast.json()["geometry"]);
    assert_eq!(geometry(&server, "masts/items/1?crs=OGC:CRS84")["coordinates"].as_array().unwrap().len(), 2);
}

#[needs(tools)]
#[test]
fn a_view_without_an_srid_takes_one_from_a_setting_and_a_table_needs_no_geometry() {
    let database = database(
        "CREATE VIEW pins AS SELECT 1 AS id, ST_MakePoint(500000, 0) AS at;
        CREATE TABLE words (id int PRIMARY KEY, geometry text); INSERT INTO words VALUES (1, 'round')",
    );
    let file = config("[tables.pins]\ntable = 'pins'\nsrid = 32631");
    for size in ["64MiB", "0"] {
        let server = database.serve(&[
            "--table",
            "words",
            "--cache-size",
            size,
            "--config",
            file.path().to_str().unwrap(),
        ]);
        check(&server, "pins?bbox=2.99,-0.01,3.01,0.01", &["1"]);
        let words = server.features("/collections/words/items?geometry=round");
        assert_eq!((ids(&words), &words[0]["geometry"]), (vec!["1".into()], &Value::Null));
        check(&server, "words?near=0,0", &[]);
        check(&server, "words?bbox=0,0,1,1", &[]);
        assert_eq!(server.json("/collections/words")["itemCount"], 1);
    }
}

#[needs(tools)]
#[test]
fn a_trigger_logs_the_touched_boxes_whatever_the_columns_are_called() {
    let names = ["shape", "extent", "changed", "tile"];
    let tables = names
        .map(|name| format!("CREATE TABLE by_{name} (id int, box text, {name} geometry(Geometry, 4326));"));
    let database = database(&tables.concat());
    let last = "SELECT coalesce(touched::text, 'all') FROM quadrat.changes ORDER BY version DESC LIMIT 1";
    for name in names {
        run(database.command("trigger").arg(format!("by_{name}")));
        assert_eq!(
            database.sql(&format!("INSERT INTO by_{name} VALUES (1, '', 'POINT(3 4)'); {last}")),
            "{{3,4,3,4}}"
        );
    }
    assert_eq!(database.sql(&format!("INSERT INTO by_shape VALUES (2, '', 'POINT(183 4)'); {last}")), "all");
}
