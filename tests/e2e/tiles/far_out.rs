//! Tiles below the zoom at which they are whole: clusters that add up, and the important shapes in bounded bytes.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;
use serde_json::Value;

use super::{TOWN, decode, path, points_in, read, tile_at};
use crate::harness::{Database, Extract, Server, test_data};

const MAX_BYTES: usize = 500_000;

/// The body of a thinned tile, which all the servers must agree on.
#[track_caller]
fn agreed(servers: &[Server], target: &str) -> Vec<u8> {
    let first = servers[0].get(target);
    assert!(matches!(first.status, 200 | 204), "{target}: {}", first.text());
    assert!(
        first.header("quadrat-thinned") == "?1" && first.body.len() < MAX_BYTES,
        "{target}: {}",
        first.body.len()
    );
    for (number, server) in servers.iter().enumerate() {
        assert!(server.get(target).body == first.body, "{target} differs on server {number}");
    }
    first.body
}

fn names(features: &[Value]) -> BTreeSet<String> {
    features.iter().map(|feature| feature["properties"]["id"].as_str().unwrap().to_owned()).collect()
}

#[needs(tools)]
#[test]
fn the_counts_of_clusters_add_up_at_every_zoom() {
    let random = &mut Rng::with_seed(19);
    // On the edges between tiles, at the ends of the world, and a town.
    let mut places = vec![(0.0, 0.0), (0.0, 0.0), (180.0, 10.0), (-180.0, 10.0), (90.0, -85.05)];
    places.extend((0..3000).map(|_| (10.0 + random.f64().powi(3) / 8.0, 50.0 + random.f64().powi(3) / 10.0)));
    let mut opl = String::new();
    for ((x, y), id) in places.iter().zip(1..) {
        let hours = ["24/7", "off", "Mo%20%03:00-04:00"][id % 3];
        let place = if id == 2000 { ",place=town" } else { "" };
        writeln!(
            opl,
            "n{id} v1 Tamenity={},opening_hours={hours}{place} x{x:.7} y{y:.7}",
            ["cafe", "bar"][id % 2]
        )
        .unwrap();
    }
    opl += "n9001 v1 x9 y49\nn9002 v1 x10.02 y49\nn9003 v1 x10.05 y51\nw1 v1 Tlanduse=forest Nn9001,n9002,n9003,n9001";
    let extract = Extract::new("dots", &opl);
    let database = Database::with(&extract);
    let mut servers = database.cluster(2, &[]);
    servers.extend([database.serve(&["--cache-size", "0"]), Server::embedded(&extract, &[])]);
    let forest = "ST_Intersects(extent, (SELECT extent FROM quadrat.areas))";
    for (collection, zooms, query, condition) in [
        ("pois", 0..12, "", "true"),
        ("points", 12..13, "", "true"),
        ("pois", 6..8, "type=amenity.bar", "category = 'amenity.bar'"),
        ("pois", 3..5, "open=2026-12-22T11:00", "tags ->> 'opening_hours' = '24/7'"),
        ("pois", 9..11, "within=w1", forest),
    ] {
        let expected = database.sql(&format!("SELECT count(*) FROM quadrat.{collection} WHERE {condition}"));
        for zoom in zooms {
            let round_about =
                |&(x, y): &(f64, f64)| [(x, y), ((x - 1e-6).max(-180.0), y + 1e-6), (x, y + 1e-6)];
            let tiles: BTreeSet<_> =
                places.iter().flat_map(round_about).map(|place| tile_at(zoom, place)).collect();
            let bodies = tiles
                .into_iter()
                .map(|tile| agreed(&servers, &format!("{}?{query}", path(collection, tile))));
            let counted: u64 =
                bodies.filter(|body| !body.is_empty()).map(|body| points_in(&decode(&body, &[]))).sum();
            assert_eq!(counted.to_string(), expected, "{collection} at {zoom} with {query}");
        }
    }
    let world = read(&servers[0], &path("pois", (0, 0, 0)));
    let town = world.iter().find(|cluster| cluster["properties"]["point_count"] == 3000).unwrap();
    assert_eq!(town["properties"]["id"], "n2000");
}

#[needs(tools)]
#[test]
fn the_least_important_lines_go_first_and_tiny_areas_leave_a_mark() {
    let random = &mut Rng::with_seed(7);
    let (mut nodes, mut ways) = (String::new(), String::new());
    for number in 1..=60_000 {
        let (x, y, first) = (10.0 + random.f64() * 0.8, 50.0 + random.f64() * 0.4, 3 * number);
        let (tags, size, closing) = match number % 100 {
            0 => ("highway=motorway", 0.002, String::new()),
            1 => ("building=yes", 0.0001, format!(",n{first}")),
            _ => ("highway=footway", 0.002 + random.f64() * 0.02, String::new()),
        };
        for (id, (east, north)) in (first..).zip([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0)]) {
            writeln!(nodes, "n{id} v1 x{:.7} y{:.7}", x + east * size, y + north * size).unwrap();
        }
        writeln!(ways, "w{number} v1 T{tags} Nn{first},n{},n{}{closing}", first + 1, first + 2).unwrap();
    }
    let extract = Extract::new("paths", &(nodes + &ways));
    let database = Database::with(&extract);
    let servers = [database.serve(&[]), Server::embedded(&extract, &[])];
    let ids_where = |condition: &str| -> BTreeSet<String> {
        database
            .sql(&format!("SELECT id FROM quadrat.lines WHERE {condition}"))
            .lines()
            .map(str::to_owned)
            .collect()
    };
    let length = "ST_XMax(extent) - ST_XMin(extent)";

    // The last of these would be whole at this zoom, but for its more than 50,000 features.
    let tile = tile_at(8, TOWN);
    for (query, has_motorways) in [("", true), ("properties=tags", true), ("type=highway.footway", false)] {
        let kept = names(&decode(&agreed(&servers, &format!("{}?{query}", path("roads", tile))), &[]));
        assert_eq!(kept.is_superset(&ids_where("category = 'highway.motorway'")), has_motorways, "{query}");
        assert!(kept.is_superset(&ids_where(&format!("{length} > 0.021"))), "{query}");
        assert!(
            kept.is_disjoint(&ids_where(&format!("category = 'highway.footway' AND {length} < 0.015"))),
            "{query}"
        );
    }
    for zoom in [0, 5] {
        for collection in ["roads", "buildings"] {
            let features = decode(&agreed(&servers, &path(collection, tile_at(zoom, TOWN))), &[]);
            let kind = if collection == "roads" { "LineString" } else { "Polygon" };
            assert!(
                !features.is_empty()
                    && features.iter().all(|it| it["geometry"]["type"].as_str().unwrap().ends_with(kind))
            );
        }
    }
}

#[needs(tools)]
#[test]
fn a_full_table_keeps_its_count_and_its_bytes_whatever_its_rows_hold() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis; SELECT setseed(0.19);
        CREATE TABLE things (id text PRIMARY KEY, note text, at geometry(Geometry, 4326));
        INSERT INTO things SELECT n, repeat(md5(n::text), 10), ST_Multi(ST_Point(random() * 350 - 175, random() * 160 - 80, 4326))
        FROM generate_series(1, 50100) AS n;
        INSERT INTO things VALUES ('coast', NULL, (
            SELECT ST_MakeLine(ST_Point(n / 1000.0 - 150, 40 * sin(n / 9000.0) + random(), 4326) ORDER BY n) FROM generate_series(1, 300000) AS n
        ))",
    );
    database.sql(
        "UPDATE things SET note = repeat('x', 600000) WHERE id IN ('1', 'coast');
        INSERT INTO things VALUES ('lane', 'short', 'SRID=4326;LINESTRING(0 0, 9 9)')",
    );
    let servers = [database.serve(&["--table", "things"])];
    let features = decode(&agreed(&servers, &path("things", (0, 0, 0))), &[]);
    let (points, lines): (Vec<_>, Vec<_>) =
        features.into_iter().partition(|it| it["geometry"]["type"] == "Point");
    let without_notes =
        |features: &[Value]| features.iter().filter(|it| it["properties"]["note"].is_null()).count();
    assert_eq!((points_in(&points), points.len() > 100, without_notes(&points)), (50_100, true, 1));
    assert_eq!(
        (lines.len(), without_notes(&lines[..1]), &lines[1]["properties"]["id"]),
        (2, 1, &"lane".into())
    );
}

#[needs(tools, data, all)]
#[test]
fn every_collection_of_a_country_shows_at_every_zoom_and_alike_in_both_stores() {
    let extract = test_data("osm/liechtenstein-2024.osm.pbf");
    let database = Database::with(&extract);
    let servers = [database.serve(&[]), Server::embedded(&extract, &[])];
    for collection in servers[0].json("/collections")["collections"].as_array().unwrap() {
        let id = collection["id"].as_str().unwrap();
        let zooms: &[u8] = if matches!(id, "places" | "boundaries") { &[0, 5] } else { &[0, 5, 8, 11] };
        for &zoom in zooms {
            assert!(!agreed(&servers, &path(id, tile_at(zoom, (9.52, 47.16)))).is_empty(), "{id} at {zoom}");
        }
    }
    for zoom in 0..13 {
        let (_, row, column) = tile_at(zoom, (9.52, 47.16));
        assert!(!agreed(&servers, &format!("/tiles/WebMercatorQuad/{zoom}/{row}/{column}")).is_empty());
    }
}
