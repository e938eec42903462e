//! The cache is invisible: however a node is set up, it answers as plain PostGIS does.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::Value;

use crate::harness::{Database, Server, ids, test_data};
use crate::world;

/// One request, and the same question in SQL that shares nothing with the server's.
struct Case {
    path: String,
    sql: String,
}

fn case(random: &mut Rng, centres: &[(f64, f64)], types: &[&str], largest: f64) -> Case {
    let (collection, layer, view) = [
        ("pois", "pois", "true"),
        ("points", "points", "true"),
        ("lines", "lines", "true"),
        ("areas", "areas", "true"),
        ("buildings", "areas", "tags ->> 'building' <> 'no'"),
    ][random.usize(..5)];
    let centre = centres[random.usize(..centres.len())];
    let (west, south) = world::position(random, centre);
    let mut side = || match random.u8(..8) {
        0 => 0.0,
        1 | 2 => 0.002,
        _ => (world::length(random) * 10.0).min(largest),
    };
    let (east, north) = (west + side(), (south + side()).min(90.0));
    let east = if east > 180.0 { east - 360.0 } else { east };
    let meets = |west: f64, east: f64| {
        // The hull of the corners is a line or a point where the box has no area.
        format!(
            "ST_Intersects(extent, ST_ConvexHull(ST_MakeEnvelope({west}, {south}, {east}, {north}, 4326)))"
        )
    };
    let region = if west <= east {
        meets(west, east)
    } else {
        format!("({} OR {})", meets(west, 180.0), meets(-180.0, east))
    };

    let limit = [7, 40, 300, 10_000][random.usize(..4)].max(if largest < 1.0 { 300 } else { 0 });
    let mut path =
        format!("/collections/{collection}/items?bbox={west},{south},{east},{north}&limit={limit}");
    let mut conditions = vec![region, view.to_owned()];
    let wanted: Vec<&str> = (0..random.usize(..3))
        .map(|_| types[random.usize(..types.len())])
        .collect::<Vec<_>>()
        .into_iter()
        .map(|name| if random.u8(..3) == 0 { name.split('.').next().unwrap() } else { name })
        .collect();
    if !wanted.is_empty() {
        path += &format!("&type={}", wanted.join(","));
        let has = |name: &&str| match name.split_once('.') {
            Some((key, value)) => format!("tags ->> '{key}' ~ '(^|;) *{value} *(;|$)'"),
            None => format!("tags ->> '{name}' <> 'no'"),
        };
        conditions.push(format!("({})", wanted.iter().map(has).collect::<Vec<_>>().join(" OR ")));
    }
    if random.u8(..5) == 0 {
        path += "&datetime=2015-06-01T12:00:00Z/..";
        conditions.push("(updated IS NULL OR updated >= '2015-06-01T12:00:00Z')".into());
    }
    let order = "ORDER BY strpos('nwr', left(osm_type, 1)), osm_id";
    let sql = format!(
        "SELECT '=' || coalesce(string_agg(id, ' ' {order}), '') FROM quadrat.{layer} WHERE {};",
        conditions.join(" AND ")
    );
    Case { path, sql }
}

fn check(extract: &std::path::Path, evicting_size: &str, cases: &[Case]) {
    let database = Database::with(extract);
    let expected = database.sql(&cases.iter().map(|case| case.sql.as_str()).collect::<String>());
    let (roomy, evicting) = (database.serve(&[]), database.serve(&["--cache-size", evicting_size]));
    let disabled = database.serve(&["--cache-size", "0"]);
    let embedded = Server::embedded(extract, &[]);
    let bare = Server::embedded(extract, &["--cache-size", "0"]);
    let without_links = |mut pages: Vec<Value>| {
        pages.iter_mut().for_each(|page| page["links"] = Value::Null);
        pages
    };

    let (mut statuses, mut with_features) = (BTreeSet::new(), 0);
    assert_eq!(expected.lines().count(), cases.len());
    for (Case { path, .. }, expected) in cases.iter().zip(expected.lines()) {
        let reference = without_links(disabled.pages(path));
        let found: Vec<String> =
            reference.iter().flat_map(|page| ids(page["features"].as_array().unwrap())).collect();
        assert_eq!(format!("={}", found.join(" ")), expected, "{path}");
        assert!(reference.iter().all(|page| page["numberMatched"] == found.len()), "{path}");
        with_features += usize::from(!found.is_empty());

        let cold = roomy.get(path);
        assert_eq!(cold.json()["features"], reference[0]["features"], "cold: {path}");
        statuses.insert(cold.header("cache-status").to_owned());
        statuses.insert(evicting.get(path).header("cache-status").to_owned());
        for (name, server) in
            [("warm", &roomy), ("evicting", &evicting), ("embedded", &embedded), ("bare", &bare)]
        {
            assert!(without_links(server.pages(path)) == reference, "{name}: {path}");
        }
    }
    assert_eq!(statuses.len(), 4, "not every path was taken: {statuses:?}");
    assert!(with_features > cases.len() / 4, "only {with_features} cases found anything");
}

#[needs(tools)]
#[test]
fn every_cache_state_and_store_agrees_with_st_intersects_in_a_made_up_world() {
    let random = &mut Rng::with_seed(1);
    let cases: Vec<Case> = (0..400).map(|_| case(random, &world::CENTRES, &world::TYPES, 10.0)).collect();
    check(world::extract().as_ref(), "96KiB", &cases);
}

#[needs(tools, data)]
#[test]
fn every_cache_state_and_store_agrees_with_st_intersects_in_liechtenstein() {
    let extract = test_data("osm/liechtenstein-2024.osm.pbf");
    let types = [
        "amenity.restaurant",
        "building.yes",
        "highway.residential",
        "landuse.forest",
        "boundary.administrative",
    ];
    let random = &mut Rng::with_seed(2);
    let cases: Vec<Case> = (0..120).map(|_| case(random, &[(9.52, 47.14)], &types, 0.01)).collect();
    check(&extract, "256KiB", &cases);
}
