//! Relations of type `route`: how they are built, served and kept up to date.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use super::site::Folder;
use super::stored::{check_same, features, served, wkt};
use super::updates::{apply, town};
use crate::harness::{Database, Extract, Server, eventually, ids, run, test_data};

const STREETS: &str = "n1 v1 x10 y50\nn2 v1 x10.01 y50\nn3 v1 x10.01 y50.01\nn4 v1 x10 y50.01
    n5 v1 Thighway=bus_stop x10.02 y50\nn6 v1 x10.03 y50
    w1 v1 Thighway=primary Nn1,n2\nw2 v1 Nn3,n2\nw3 v1 Nn5,n6\nw4 v1 Tbuilding=yes Nn1,n3,n4,n1\n";

const ROUTES: &str =
    "r1 v1 Ttype=route,route=bus,name=Ölberg%20%Express,ref=7 Mn5@stop,w2@,w1@forward,w2@,w9@,r2@
    r2 v1 Ttype=route,route=hiking,tourism=attraction,name=Ridge Mw3@
    r3 v1 Ttype=multipolygon,route=piste,leisure=park Mw4@outer
    r4 v1 Ttype=route,route=bicycle,area=yes,place=locality Mw4@";

/// Nodes on each store, with a cache and without, and two that share the parcels.
fn nodes(database: &Database, extract: &Path) -> Vec<Server> {
    let mut nodes = database.cluster(2, &[]);
    nodes.push(database.serve(&["--cache-size", "0"]));
    nodes.push(Server::embedded(extract, &[]));
    nodes.push(Server::embedded(extract, &["--cache-size", "0"]));
    nodes
}

#[track_caller]
fn found(node: &Server, path: &str) -> String {
    ids(&node.features(&format!("/collections/{path}"))).join(" ")
}

#[needs(tools)]
#[test]
fn routes_answer_every_kind_of_question_in_both_stores() {
    let extract = Extract::new("town", &[STREETS, ROUTES].concat());
    let database = Database::with(&extract);
    for node in &nodes(&database, extract.as_ref()) {
        for (query, expected) in [
            ("limit=1", "r1 r2 r4"),
            ("type=route.bus", "r1"),
            ("type=tourism", "r2"),
            ("bbox=10.009,50.004,10.025,50.005", "r1"),
            ("bbox=10.007,50.001,10.009,50.003", ""),
            ("q=olberg", "r1"),
            ("tags.ref=7", "r1"),
            ("ids=r2,r3", "r2"),
            ("sortby=name", "r2 r1 r4"),
            ("near=10.02,50.001&limit=2", "r2 r1 r4"),
            ("near=10.02,50.001&radius=200", "r2"),
            ("within=r3", "r1 r4"),
            ("along=LINESTRING(10.025%2049.9,10.025%2050.1)", "r2"),
            ("filter=S_CROSSES(geometry,LINESTRING(10.005%2049,10.005%2050.001))", "r1"),
        ] {
            assert_eq!(found(node, &format!("routes/items?{query}")), expected, "{query}");
        }
        let used_twice = json!([[10.01, 50.01], [10.01, 50.0]]);
        let lines = json!([used_twice, [[10.0, 50.0], [10.01, 50.0]], used_twice]);
        let bus = node.json("/collections/routes/items/r1");
        assert_eq!(bus["geometry"], json!({"type": "MultiLineString", "coordinates": lines}));
        assert_eq!(
            node.json("/collections/routes")["extent"]["spatial"]["bbox"],
            json!([[10.0, 50.0, 10.03, 50.01]])
        );
        let types = node.json("/collections/routes/types?type=route.bus");
        assert_eq!(types["types"], json!([{"type": "route.bus", "label": "Bus", "count": 1}]));

        for (collection, expected) in [("lines", "w1"), ("areas", "w4 r3"), ("pois", "n5 r3"), ("places", "")]
        {
            assert_eq!(found(node, &format!("{collection}/items")), expected);
            assert_eq!(node.get(&format!("/collections/{collection}/items/r2")).status, 404);
        }
        assert_eq!(node.get("/collections/routes/items/r3").status, 404);
    }
}

#[needs(tools)]
#[test]
fn routes_of_many_lines_relate_to_shapes_as_postgis_says() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut opl: String = (1..=7).map(|id| format!("n{id} x{id} y0\n")).collect();
    opl.extend((1..=6).map(|id| format!("w{id} Nn{id},n{}\n", id + 1)));
    for id in 1..=60 {
        let ways: Vec<String> = (0..random.u8(1..6)).map(|_| format!("w{}@", random.u8(1..=6))).collect();
        opl += &format!("r{id} Ttype=route M{}\n", ways.join(","));
    }
    let extract = Extract::new("line", &opl);
    let (database, node) = (Database::with(&extract), Server::embedded(&extract, &[]));
    let shapes = [
        "POINT(3 0)",
        "LINESTRING(3 0,4 0)",
        "LINESTRING(2.5 0,4 0)",
        "LINESTRING(3 -1,3 1)",
        "POLYGON((2 -1,4 -1,4 1,2 1,2 -1))",
    ];
    for function in ["Touches", "Crosses", "Overlaps", "Within", "Contains", "Equals"] {
        let expected = shapes.map(|shape| {
            let holds = format!("ST_{function}(extent, 'SRID=4326;{shape}')");
            database
                .sql(&format!("SELECT string_agg(id, ' ' ORDER BY key) FROM quadrat.routes WHERE {holds}"))
        });
        let answers = shapes.map(|shape| {
            let filter = format!("S_{}(geometry,{})", function.to_uppercase(), shape.replace(' ', "%20"));
            found(&node, &format!("routes/items?limit=100&filter={filter}"))
        });
        assert!(!expected.concat().is_empty(), "{function}");
        assert_eq!(answers, expected, "{function}");
    }
}

#[needs(tools)]
#[test]
fn gdal_reads_routes_in_each_format_and_from_tiles() {
    let extract = Extract::new("town", &[STREETS, ROUTES].concat());
    let (database, folder) = (Database::with(&extract), Folder::new());
    for node in [database.serve(&[]), Server::embedded(&extract, &[])] {
        let read = |name: &str, path: &str| {
            let file = folder.write(name, node.get(&format!("/collections/routes/{path}")).body);
            run(Command::new("ogrinfo").args(["-al", "-q"]).arg(file))
        };
        for format in ["json", "csv", "fgb"] {
            let listing = read(&format!("routes.{format}"), &format!("items?type=route.hiking&f={format}"));
            assert!(listing.contains("MULTILINESTRING ((10.02 50.0,10.03 50.0))"), "{listing}");
        }
        let listing = read("tile.pbf", "tiles/WebMercatorQuad/8/86/135?type=route.bus");
        assert!(listing.contains("LINESTRING") && listing.contains("Ölberg Express"), "{listing}");
        assert!(node.get("/collections/routes/items/r1?f=html").text().contains("Ölberg Express"));
    }
}

#[needs(tools)]
#[test]
fn a_way_that_leaves_the_extract_gives_the_stretches_inside_it() {
    let opl = format!("{STREETS}w5 v1 Nn1,n2,n2,n90,n3,n91,n5,n6\nr1 v1 Ttype=route Mw5@");
    let database = Database::with(Extract::new("town", &opl));
    assert_eq!(wkt(&database, "r1"), "MULTILINESTRING((10 50,10.01 50),(10.02 50,10.03 50))");
}

#[needs(tools)]
#[test]
fn updates_keep_routes_right_in_a_warm_cache() {
    let database = town(Extract::new("town", &format!("{STREETS}r1 v1 Ttype=route,route=bus Mw1@,w9@")));
    let node = database.serve(&[]);
    let check = |change: &str, expected: Value| {
        apply(&database, change);
        served(&database);
        eventually(Duration::from_secs(5), || {
            let routes = node.features("/collections/routes/items?bbox=10,50,10.05,50.05");
            let lines: Value = routes.iter().map(|route| route["geometry"]["coordinates"].clone()).collect();
            (lines == expected).then_some(()).ok_or(format!("{change} gives {lines}"))
        });
    };
    check("n2 v2 x10.015 y50", json!([[[[10.0, 50.0], [10.015, 50.0]]]]));
    check("w1 v2 Nn1,n4", json!([[[[10.0, 50.0], [10.0, 50.01]]]]));
    check("w9 v1 Nn5,n6", json!([[[[10.0, 50.0], [10.0, 50.01]], [[10.02, 50.0], [10.03, 50.0]]]]));
    check("w1 v3 dD", json!([[[[10.02, 50.0], [10.03, 50.0]]]]));
    check("n6 v2 dD", json!([]));
    check("r1 v2 Ttype=route,route=tram Mw2@", json!([[[[10.01, 50.01], [10.015, 50.0]]]]));
    check("r1 v3 Ttype=multipolygon Mw4@", json!([]));
    check("r1 v4 Ttype=route Mw4@", json!([[[[10.0, 50.0], [10.01, 50.01], [10.0, 50.01], [10.0, 50.0]]]]));
    check("r1 v5 dD", json!([]));
}

#[needs(tools)]
#[test]
fn the_most_complete_copy_of_a_route_is_served_and_one_region_joins_the_pieces() {
    let bus = "r1 v3 Ttype=route,route=bus Mw1@,w2@,w3@";
    let west = Extract::new("west", &format!("n1 x1 y1\nn2 x2 y1\nn3 x3 y1\nw1 Nn1,n2\nw2 Nn2,n3\n{bus}"));
    let newer = "n3 v1 t2024-01-01T00:00:00Z x3 y1\nn4 x4 y1";
    let east = Extract::new("east", &format!("{newer}\nw3 Nn3,n4\n{bus}"));
    for files in [[west.as_ref(), east.as_ref()], [east.as_ref(), west.as_ref()]] {
        let database = Database::new();
        assert!(run(database.command("import").args(files)).contains("Hid 1 relation"));
        assert_eq!(served(&database), "r1 route.bus");
        assert_eq!(wkt(&database, "r1"), "MULTILINESTRING((1 1,2 1),(2 1,3 1))");
        let embedded = Server::embedded(files[0], &[files[1].to_str().unwrap()]);
        let geometry = &embedded.json("/collections/routes/items/r1")["geometry"];
        assert_eq!(geometry["coordinates"], json!([[[1.0, 1.0], [2.0, 1.0]], [[2.0, 1.0], [3.0, 1.0]]]));

        run(database.command("import").args(files).args(["--region", "both"]));
        assert_eq!(wkt(&database, "r1"), "MULTILINESTRING((1 1,2 1),(2 1,3 1),(3 1,4 1))");
    }
}

#[needs(tools)]
#[test]
fn a_region_with_a_box_holds_whole_the_routes_that_meet_it() {
    let extract = Extract::new("town", &[STREETS, ROUTES].concat());
    let database = Database::new();
    let flags = ["--updatable", "--bbox", "10.009,50.002,10.011,50.003"];
    run(database.command("import").arg(extract.as_ref()).args(flags));
    assert_eq!(served(&database), "r1 route.bus");
    assert_eq!(wkt(&database, "r1"), wkt(&Database::with(&extract), "r1"));
    apply(&database, "w2 v2 Nn5,n6\nw3 v2 Nn2,n3");
    assert_eq!(served(&database), "r2 tourism.attraction");
}

#[needs(tools)]
#[test]
fn more_routes_than_one_batch_are_imported_and_updated() {
    let routes: String = (1..=450).map(|id| format!("r{id} v1 Ttype=route,route=bus Mw1@\n")).collect();
    let opl = [STREETS, &routes].concat();
    let database = town(Extract::new("town", &opl));
    assert!(apply(&database, "n2 v2 x11 y50").contains("451 changed"));
    let later = Extract::new("town", &opl.replace("n2 v1 x10.01", "n2 v2 x11"));
    check_same(&features(&database), &features(&Database::with(later)));
}

type Lines = Vec<Vec<[f64; 2]>>;

fn lines(feature: &Value) -> Lines {
    serde_json::from_value(feature["geometry"]["coordinates"].clone()).unwrap()
}

/// The routes in the layer `multilinestrings` of GDAL's OSM driver, by id.
fn built_by_gdal(extract: &Path) -> BTreeMap<String, Lines> {
    let mut ogr2ogr = Command::new("ogr2ogr");
    ogr2ogr.args(["-f", "GeoJSONSeq", "/vsistdout/"]).arg(extract).arg("multilinestrings");
    let listing = run(&mut ogr2ogr);
    let relations = listing.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let routes = relations.filter(|relation| relation["properties"]["type"] == "route");
    routes
        .map(|route| (format!("r{}", route["properties"]["osm_id"].as_str().unwrap()), lines(&route)))
        .collect()
}

fn check_against_gdal(name: &str) {
    let extract = test_data(&format!("osm/{name}.osm.pbf"));
    let expected = built_by_gdal(&extract);
    assert!(expected.len() > 300);
    let database = Database::with(&extract);
    let mut random = fastrand::Rng::with_seed(1);
    let positions: Vec<&[f64; 2]> = expected.values().flatten().flatten().collect();
    let boxes: Vec<String> = (0..20)
        .map(|_| positions[random.usize(..positions.len())])
        .map(|[x, y]| format!("{},{},{},{}", x - 0.001, y - 0.001, x + 0.002, y + 0.0005))
        .collect();
    let select = |bbox| {
        format!(
            "SELECT string_agg(id, ' ' ORDER BY key) FROM quadrat.routes
            WHERE ST_Intersects(extent, ST_MakeEnvelope({bbox}, 4326));"
        )
    };
    let in_boxes = database.sql(&boxes.iter().map(select).collect::<String>());
    assert_eq!(in_boxes.lines().count(), boxes.len());

    for node in &nodes(&database, &extract) {
        let routes = node.features("/collections/routes/items?limit=100");
        let routes: BTreeMap<String, Lines> =
            ids(&routes).into_iter().zip(routes.iter().map(lines)).collect();
        assert_eq!(Vec::from_iter(routes.keys()), Vec::from_iter(expected.keys()));
        routes.iter().for_each(|(id, lines)| assert!(*lines == expected[id], "{id}"));
        for (bbox, expected) in boxes.iter().zip(in_boxes.lines()) {
            let path = format!("routes/items?bbox={bbox}&limit=1000&skipGeometry=true");
            assert_eq!(found(node, &path), expected, "{bbox}");
        }
    }
}

#[needs(tools, data)]
#[test]
fn the_routes_of_helsinki_are_those_that_gdal_builds() {
    check_against_gdal("helsinki");
}

#[needs(tools, data)]
#[test]
fn the_routes_of_liechtenstein_are_those_that_gdal_builds() {
    check_against_gdal("liechtenstein-2024");
}
