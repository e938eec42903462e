//! Searches at random, on every kind of node, against SQL that shares nothing with the server's.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use fastrand::Rng;
use serde_json::Value;

use super::{FORM, escaped, opl, posted_pages, scattering_cluster};
use crate::harness::{Database, Extract, Server, ids};

/// One town is on the antimeridian.
const TOWNS: [(f64, f64); 3] = [(10.0, 50.0), (10.4, 50.1), (180.0, -16.8)];
const TOWN_DEGREES: f64 = 0.02;
const DISTRICTS: usize = 4;

const WORDS: [&str; 16] = [
    "Café",
    "CAFE",
    "Straße",
    "Zoë's",
    "100%",
    "a_b",
    "Москва",
    "Ёлка",
    "東京",
    "駅",
    "Ωμέγα",
    "Phở",
    "quay",
    "the",
    "X",
    r#""\"#,
];
const NAME_KEYS: [&str; 8] =
    ["name", "name", "name", "name:ru", "name:zh-Hans", "brand", "alt_name", "name:etymology"];
const TYPES: [&str; 5] = ["amenity=cafe", "amenity=bank", "shop=books", "shop=books;music", "building=yes"];

/// Each with when it is open, by the day of the week `d` from 1 and the hour `h`.
const HOURS: [(&str, &str); 5] = [
    ("24/7", "true"),
    ("Mo-Fr 09:00-17:00", "d <= 5 AND h >= 9 AND h < 17"),
    ("Fr,Sa 20:00-03:00", "d IN (5, 6) AND h >= 20 OR d IN (6, 7) AND h < 3"),
    ("08:00-12:00,14:00-22:00; Su off", "d < 7 AND (h >= 8 AND h < 12 OR h >= 14 AND h < 22)"),
    ("ask the landlord", "false"),
];

const FOLDED: &str = r#"CREATE FUNCTION folded(text) RETURNS text LANGUAGE sql RETURN
    regexp_replace(normalize(replace(lower($1 COLLATE "und-x-icu"), 'ß', 'ss'), NFD), '[\u0300-\u036f]', '', 'g');"#;

struct Case {
    collection: &'static str,
    conditions: String,
    /// Gives each match's id, distance and metres along the route, in the order of ids.
    sql: String,
    limit: usize,
}

fn pick<'a, T>(random: &mut Rng, choices: &'a [T]) -> &'a T {
    &choices[random.usize(..choices.len())]
}

fn position(random: &mut Rng, (x, y): (f64, f64), reach: f64) -> (f64, f64) {
    let mut shifted = |degrees: f64| ((degrees + (random.f64() * 2.0 - 1.0) * reach) * 1e6).round() / 1e6;
    let (x, y) = (shifted(x), shifted(y));
    (if x.abs() > 180.0 { x - 360.0 * x.signum() } else { x }, y)
}

fn tags(random: &mut Rng) -> String {
    let mut tags = BTreeMap::new();
    for _ in 0..random.u8(..3) {
        let words: Vec<&str> = (0..random.u8(1..4)).map(|_| *pick(random, &WORDS)).collect();
        tags.insert(*pick(random, &NAME_KEYS), opl(&words.join(" ")));
    }
    if random.bool() {
        tags.insert("opening_hours", opl(pick(random, &HOURS).0));
    }
    tags.iter().fold(pick(random, &TYPES).to_string(), |all, (key, value)| format!("{all},{key}={value}"))
}

/// Each town's districts are the ways from 1, and overlap.
fn extract() -> Extract {
    let random = &mut Rng::with_seed(16);
    let (mut nodes, mut ways) = (String::new(), String::new());
    let mut last_node = 0;
    let mut node = |tags: &str, (x, y): (f64, f64)| {
        last_node += 1;
        writeln!(nodes, "n{last_node} v1 T{tags} x{:.7} y{y:.7}", x.clamp(-180.0, 180.0)).unwrap();
        format!("n{last_node}")
    };
    for number in 0..2400 {
        let (x, y) = position(random, TOWNS[number % TOWNS.len()], TOWN_DEGREES);
        let is_district = number < DISTRICTS * TOWNS.len();
        let size = if is_district { 0.015 } else { random.f64() * 0.004 } * -x.signum();
        let corners = [(0.0, 0.0), (1.0, 0.2), (0.4, 0.4), (0.3, 1.0)];
        let mut path = || corners.map(|(east, north)| node("", (x + east * size, y + north * size))).to_vec();
        match number % 7 {
            0 | 1 if !is_district => {
                writeln!(ways, "w{} v1 T{},area=no N{}", number + 1, tags(random), path().join(",")).unwrap();
            }
            3.. if !is_district => _ = node(&tags(random), (x, y)),
            _ => {
                let ring = path();
                writeln!(
                    ways,
                    "w{} v1 T{},area=yes N{},{}",
                    number + 1,
                    tags(random),
                    ring.join(","),
                    ring[0]
                )
                .unwrap();
            }
        }
    }
    Extract::new("towns", &(nodes + &ways))
}

fn phrase(random: &mut Rng) -> String {
    let name = format!("{} {}", pick(random, &WORDS), pick(random, &WORDS));
    let letters: Vec<char> = if random.bool() { name.to_uppercase() } else { name }.chars().collect();
    let start = random.usize(..letters.len());
    let part: String = letters[start..].iter().take(*pick(random, &[1, 2, 3, 5, 12])).collect();
    if part.trim().is_empty() { "nowhere".into() } else { part.trim().into() }
}

fn case(random: &mut Rng) -> Case {
    let collection = *pick(random, &["pois", "pois", "pois", "lines", "areas"]);
    let town = random.usize(..TOWNS.len());
    let (mut parameters, mut conditions) = (Vec::new(), vec!["true".to_owned()]);
    let mut add = |parameter: String, condition: String| {
        parameters.push(parameter);
        conditions.push(condition);
    };
    if random.bool() {
        let phrases: Vec<String> = (0..random.u8(1..3)).map(|_| phrase(random)).collect();
        let holds = phrases.iter().map(|phrase| format!("strpos(folded(value), folded($${phrase}$$)) > 0"));
        let holds = holds.collect::<Vec<_>>().join(" OR ");
        let is_name = "tag.key IN ('name', 'name:ru', 'name:zh-Hans', 'brand', 'alt_name')";
        let condition =
            format!("EXISTS (SELECT FROM jsonb_each_text(tags) AS tag WHERE {is_name} AND ({holds}))");
        add(format!("q={}", escaped(&phrases.join(","))), condition);
    }
    if random.u8(..3) == 0 {
        // 2027-02-01 is a Monday, and none of these countries has a holiday in that week.
        let (day, hour) = (random.u8(1..=7), random.u8(..24));
        let cases = HOURS.map(|(text, when)| format!("WHEN '{text}' THEN {when}")).join(" ");
        let condition = format!(
            "(SELECT CASE tags ->> 'opening_hours' {cases} END FROM (VALUES ({day}, {hour})) AS t (d, h))"
        );
        add(format!("open=2027-02-0{day}T{hour:02}:30"), condition);
    }
    if random.u8(..3) == 0 {
        let id = format!("w{}", 1 + town + TOWNS.len() * random.usize(..DISTRICTS));
        add(
            format!("within={id}"),
            format!("ST_Intersects(extent, (SELECT extent FROM quadrat.areas WHERE id = '{id}'))"),
        );
    }
    if random.u8(..4) == 0 {
        add("type=shop".into(), "tags ? 'shop'".into());
    }
    let (x, y) = position(random, TOWNS[town], TOWN_DEGREES);
    if random.u8(..6) == 0 && x < 179.0 {
        let edges = format!("{x},{y},{},{}", x + 0.02, y + 0.02);
        add(format!("bbox={edges}"), format!("ST_Intersects(extent, ST_MakeEnvelope({edges}, 4326))"));
    }

    // Features' edges are straight in degrees, and those of a route are great circles.
    let shape = "ST_Segmentize(extent, 0.0005)::geography";
    let mut measures = "NULL, NULL".to_owned();
    match random.u8(..5) {
        0 | 1 => {
            let points = (0..random.u8(2..7)).map(|_| position(random, TOWNS[town], 1.5 * TOWN_DEGREES));
            let route = format!(
                "LINESTRING({})",
                points.map(|(x, y)| format!("{x} {y}")).collect::<Vec<_>>().join(",")
            );
            let radius = *pick(random, &[20, 100, 100, 600]);
            let parameter = if radius == 100 { String::new() } else { format!("&radius={radius}") };
            let line = format!("'{route}'::geography");
            add(
                format!("along={}{parameter}", escaped(&route)),
                format!("ST_DWithin({shape}, {line}, {radius})"),
            );
            let flat = format!("'+proj=aeqd +ellps=WGS84 +lon_0={} +lat_0={}'", TOWNS[town].0, TOWNS[town].1);
            let flat_line = format!("(SELECT ST_Transform({line}::geometry, {flat}))");
            let along = format!(
                "ST_Length({flat_line}) * ST_LineLocatePoint({flat_line}, ST_Transform(extent, {flat}))"
            );
            measures =
                format!("ST_Distance({shape}, {line}), CASE WHEN ST_Dimension(extent) = 0 THEN {along} END");
        }
        2 | 3 => {
            let here = format!("ST_Point({x}, {y}, 4326)::geography");
            if random.bool() {
                add(format!("near={x},{y}&radius=1500"), format!("ST_DWithin({shape}, {here}, 1500)"));
                measures = format!("ST_Distance({shape}, {here}), NULL");
            } else {
                add(format!("near={x},{y}"), "true".into());
            }
        }
        _ => {}
    }
    let sql = format!(
        "SELECT coalesce(jsonb_agg(jsonb_build_array(id, {measures}) ORDER BY key), '[]')
        FROM quadrat.{collection} WHERE {};",
        conditions.join(" AND ")
    );
    Case { collection, conditions: parameters.join("&"), sql, limit: *pick(random, &[3, 10, 25, 1000]) }
}

/// The features are those that SQL gave, at its distances, and in the order of the request.
fn check_against_sql(case: &Case, features: &[Value], expected: &[(String, Option<f64>, Option<f64>)]) {
    let asked = &case.conditions;
    let by_id: BTreeMap<String, &Value> = ids(features).into_iter().zip(features).collect();
    let expected_ids: BTreeSet<&String> = expected.iter().map(|(id, ..)| id).collect();
    assert_eq!(by_id.keys().collect::<BTreeSet<_>>(), expected_ids, "{asked}");
    assert_eq!(features.len(), expected.len(), "{asked}");
    for (id, distance, along) in expected {
        for (name, expected, tolerance) in [("distance", distance, 0.05), ("along", along, 1.0)] {
            let found = by_id[id]["properties"][name].as_f64();
            assert!(
                expected.is_none_or(|it| (found.unwrap() - it).abs() < tolerance),
                "{asked}: {id} {found:?} {expected:?}"
            );
        }
    }
    match ["along", "near"].map(|name| asked.contains(&format!("{name}="))) {
        [false, false] => assert!(ids(features).iter().eq(expected.iter().map(|(id, ..)| id)), "{asked}"),
        [is_along, _] => {
            let name = if is_along { "along" } else { "distance" };
            assert!(
                features.is_sorted_by_key(|feature| feature["properties"][name].as_f64().unwrap()),
                "{asked}"
            );
        }
    }
}

fn type_counts(features: &[Value]) -> Vec<(String, u64)> {
    let mut counts = BTreeMap::new();
    for name in features.iter().flat_map(|feature| feature["properties"]["types"].as_array().unwrap()) {
        *counts.entry(name.as_str().unwrap().to_owned()).or_default() += 1;
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    counts
}

#[needs(tools)]
#[test]
fn every_cache_state_store_and_cluster_agrees_with_plain_sql() {
    let extract = extract();
    let database = Database::with(&extract);
    let random = &mut Rng::with_seed(1);
    let cases: Vec<Case> = (0..120).map(|_| case(random)).collect();
    let expected = database.sql(&cases.iter().fold(FOLDED.to_owned(), |script, case| script + &case.sql));
    assert_eq!(expected.lines().count(), cases.len());

    let disabled = database.serve(&["--cache-size", "0"]);
    let cached = database.serve(&[]);
    let evicting = database.serve(&["--cache-size", "200KiB"]);
    let embedded = Server::embedded(&extract, &["--cache-size", "0"]);
    let cluster = scattering_cluster(&database, 3);
    let nodes =
        [("cold", &cached), ("evicting", &evicting), ("embedded", &embedded), ("cluster", &cluster[1])];

    let mut statuses = BTreeSet::new();
    let mut with_features = 0;
    for (case, expected) in cases.iter().zip(expected.lines()) {
        let Case { collection, conditions, limit, .. } = case;
        let items = format!("/collections/{collection}/items?{conditions}");
        let all = disabled.features(&format!("{items}&limit=10000"));
        check_against_sql(case, &all, &serde_json::from_str::<Vec<_>>(expected).unwrap());
        with_features += usize::from(!all.is_empty());

        let first = format!("{items}&limit={limit}");
        let matched = disabled.json(&first)["numberMatched"].clone();
        assert!(matched.is_null() || matched == all.len(), "{first}");
        for (name, node) in nodes.into_iter().chain([("disabled", &disabled), ("warm", &cached)]) {
            let reply = node.get(&first);
            statuses.insert(reply.header("cache-status").to_owned());
            let page = reply.json();
            assert!(
                page["features"].as_array().unwrap()[..] == all[..all.len().min(*limit)],
                "{name}: {first}"
            );
            assert_eq!(page["numberMatched"], matched, "{name}: {first}");
            if let Some(next) = page["links"].as_array().unwrap().iter().find(|link| link["rel"] == "next") {
                let second = node.json(next["href"].as_str().unwrap());
                assert!(
                    second["features"].as_array().unwrap()[..] == all[*limit..all.len().min(2 * limit)],
                    "{name}: after {first}"
                );
            }
            let skipping = node.json(&format!("{items}&offset=4&limit=2"));
            assert!(
                skipping["features"].as_array().unwrap()[..] == all[all.len().min(4)..all.len().min(6)],
                "{name}: {items}"
            );
            assert_eq!(
                node.json(&format!("{items}&resultType=hits"))["numberMatched"],
                all.len(),
                "{name}: {items}"
            );

            let types = node.json(&format!("/collections/{collection}/types?{conditions}"));
            let entry = |it: &Value| (it["type"].as_str().unwrap().to_owned(), it["count"].as_u64().unwrap());
            let counts: Vec<_> = types["types"].as_array().unwrap().iter().map(entry).collect();
            assert_eq!(counts, type_counts(&all), "{name}: {items}");
        }
        let pages = posted_pages(&cluster[2], collection, FORM, &format!("{conditions}&limit=150"));
        assert!(
            pages.iter().flat_map(|page| page["features"].as_array().unwrap()).eq(&all),
            "posted: {items}"
        );
    }
    assert_eq!(statuses.len(), 4, "not every path was taken: {statuses:?}");
    assert!(cluster[0].metric("cache_features") > 0.0, "the peers took no part");
    assert!(with_features > cases.len() / 2, "only {with_features} cases found anything");
}
