//! Nearest first, against sorting every feature by PostGIS's distance on the spheroid.

use std::collections::HashMap;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::harness::{Database, Server, ids};
use crate::items::{check, on_every_path};
use crate::world;

struct Case {
    path: String,
    sql: String,
    limit: usize,
    radius: f64,
}

fn case(random: &mut Rng) -> Case {
    let layer = ["pois", "points", "lines", "areas"][random.usize(..4)];
    let (x, y) = match random.u8(..8) {
        0 => [(9.0, 0.0), (-170.0, -20.0), (0.0, 90.0), (60.0, -90.0), (-180.0, -16.8)][random.usize(..5)],
        _ => {
            let centre = world::CENTRES[random.usize(..4)];
            world::position(random, centre)
        }
    };
    let limit = [1, 5, 30][random.usize(..3)];
    let mut path = format!("/collections/{layer}/items?near={x},{y}&limit={limit}");
    let (mut condition, mut radius) = ("true".to_owned(), f64::INFINITY);
    if random.bool() {
        let (key, value) = world::TYPES[random.usize(..8)].split_once('.').unwrap();
        path += &format!("&type={key}.{value}");
        condition = format!("tags ->> '{key}' = '{value}'");
    }
    if random.u8(..4) == 0 {
        path += "&datetime=2020-01-01/..";
        condition += " AND updated >= '2020-01-01Z'";
    }
    if random.u8(..6) == 0 {
        path += "&bbox=-0.01,-0.01,0.3,0.3";
        condition += " AND ST_Intersects(extent, ST_MakeEnvelope(-0.01, -0.01, 0.3, 0.3, 4326))";
    }
    if random.u8(..3) == 0 {
        radius = (world::length(random) * 1e6).round();
        path += &format!("&radius={radius}");
    }
    let point = format!("ST_Point({x}, {y}, 4326)");
    let sql = format!(
        "SELECT coalesce(json_object_agg(id, metres), '{{}}') FROM (
            SELECT id, CASE WHEN ST_Intersects(extent, {point}) THEN 0 ELSE ST_Distance(outline, {point}::geography) END AS metres
            FROM quadrat.{layer} JOIN outlines USING (id) WHERE layer = '{layer}' AND {condition}
        ) AS measured;"
    );
    Case { path, sql, limit, radius }
}

/// Two pages, without their links.
fn two_pages(server: &Server, path: &str) -> Vec<Value> {
    let first = server.json(path);
    let next = first["links"].as_array().unwrap().iter().find(|link| link["rel"] == "next");
    let second = next.map(|link| server.json(link["href"].as_str().unwrap()));
    [first].iter().chain(&second).flat_map(|page| page["features"].as_array().unwrap().clone()).collect()
}

#[needs(tools)]
#[test]
fn nearest_equals_a_brute_force_sort_on_every_path() {
    let extract = world::extract();
    let database = Database::with(&extract);
    // Edges are straight in degrees, and geography's are not, so they are cut into short ones.
    let outlines = ["pois", "points", "lines", "areas"].map(|layer| {
        format!(
            "SELECT '{layer}' AS layer, id,
                ST_Segmentize(CASE WHEN ST_Dimension(extent) = 2 THEN ST_Boundary(extent) ELSE extent END, 0.01)::geography AS outline
            FROM quadrat.{layer}"
        )
    });
    database.sql(&format!("CREATE TABLE outlines AS {}; ANALYZE outlines", outlines.join(" UNION ALL ")));
    let random = &mut Rng::with_seed(3);
    let cases: Vec<Case> = (0..150).map(|_| case(random)).collect();
    let oracle = database.sql(&cases.iter().map(|case| case.sql.as_str()).collect::<String>());
    let uncached = database.serve(&["--cache-size", "0"]);
    let others = [
        database.serve(&[]),
        database.serve(&["--cache-size", "96KiB"]),
        Server::embedded(&extract, &["--cache-size", "0"]),
    ];

    assert_eq!(oracle.lines().count(), cases.len());
    for (Case { path, limit, radius, .. }, oracle) in cases.iter().zip(oracle.lines()) {
        let metres: HashMap<String, f64> = serde_json::from_str(oracle).unwrap();
        let mut sorted: Vec<f64> = metres.values().copied().filter(|metres| metres <= radius).collect();
        sorted.sort_by(f64::total_cmp);
        sorted.truncate(2 * limit);

        let found = two_pages(&uncached, path);
        assert_eq!(found.len(), sorted.len(), "{path}");
        for ((feature, id), expected) in found.iter().zip(ids(&found)).zip(sorted) {
            let distance = feature["properties"]["distance"].as_f64().unwrap();
            // PostGIS finds the nearest point of an edge on a sphere, and only then measures on the spheroid.
            let slack = if path.contains("/po") { 0.001 } else { 0.03 + distance * 1e-4 };
            assert!(
                (distance - metres[&id]).abs() <= slack,
                "{path}: {id} at {distance}, not {}",
                metres[&id]
            );
            assert!((distance - expected).abs() <= slack, "{path}: {id} at {distance}, not {expected}");
        }
        for server in others.iter().chain(&others[..1]) {
            assert!(two_pages(server, path) == found, "{path}");
        }
    }
}

#[needs(tools)]
#[test]
fn ties_break_by_id_across_pages_and_the_radius_includes_its_edge() {
    // A degree along the equator is 111,319.491 m.
    let opl = "n1 Tshop=a x-179.5 y0\nn2 Tshop=a x-179.5 y0\nn3 Tshop=a x178.5 y0\nn4 Tshop=a x179.9 y0\nn5 Tshop=a x0 y0";
    on_every_path(opl, |server| {
        check(server, "pois?near=179.5,0&limit=1", &["n4", "n1", "n2", "n3", "n5"]);
        check(server, "pois?near=-180.5,0&offset=3", &["n3", "n5"]);
        check(server, "pois?near=179.5,0&radius=111319.491&limit=2", &["n4", "n1", "n2", "n3"]);
        check(server, "pois?near=179.5,0&radius=111319.49", &["n4"]);
        check(server, "pois?near=0,0&radius=0", &["n5"]);
        for (query, count) in
            [("near=179.5,0&radius=200000", 4), ("near=179.5,0", 5), ("type=shop", 5), ("bbox=-1,-1,1,1", 1)]
        {
            let page = server.json(&format!("/collections/pois/items?{query}&resultType=hits"));
            assert_eq!((&page["numberMatched"], &page["features"]), (&json!(count), &json!([])), "{query}");
        }
    });
}

#[test]
fn a_second_search_nearby_is_a_hit() {
    let server = Server::sample(&[]);
    let status = |near: &str| {
        server
            .get(&format!("/collections/pois/items?type=amenity.cafe&near={near}"))
            .header("cache-status")
            .to_owned()
    };
    assert_eq!([status("10.001,50.001"), status("10.00101,50.00101")], ["quadrat; fwd=miss", "quadrat; hit"]);
}
