//! Whichever way a store or the cache takes to a page, it is that of plain SQL.

use fastrand::Rng;
use serde_json::Value;

use super::province::{self, CENTRES, CUISINES, TYPES, WORDS};
use super::{items, next_link};
use crate::harness::{Database, Server, ids};

const FOLDED_NAME: &str = "replace(translate(lower(name), 'éüά', 'euα'), 'ß', 'ss')";

struct Question {
    path: String,
    /// Gives the number of matches, and the first two pages' ids or distances.
    sql: String,
    is_nearest: bool,
}

fn pick<'a, T>(random: &mut Rng, choices: &'a [T]) -> &'a T {
    &choices[random.usize(..choices.len())]
}

/// In CQL2, and in SQL.
fn filter(random: &mut Rng) -> (String, String) {
    let (word, cuisine) = (pick(random, &WORDS).replace('%', "\\%"), pick(random, &CUISINES));
    let same = |text: String| (text.clone(), text);
    let number = random.u32(..28_000);
    match random.u8(..16) {
        0 => same(format!("name = '{} {}'", pick(random, &WORDS), random.u8(..45))),
        1 => same(format!("name LIKE '{word}%'")),
        2 => same(format!("name LIKE '%{word} _'")),
        3 | 4 => {
            let part = pick(random, &["cafe", "strasse", "uric", "λια", "京", "e 1", "n", "none"]);
            (format!("ACCENTI(CASEI(name)) LIKE '%{part}%'"), format!("{FOLDED_NAME} LIKE '%{part}%'"))
        }
        5 => (format!("tags.cuisine = '{cuisine}'"), format!("tags ->> 'cuisine' = '{cuisine}'")),
        6 => (
            format!("CASEI(tags.cuisine) IN (CASEI('{cuisine}'), 'none')"),
            format!("lower(tags ->> 'cuisine') = lower('{cuisine}')"),
        ),
        7 => ("tags.level > 97".into(), "(tags ->> 'level')::int > 97".into()),
        8 => (
            format!("NOT (tags.cuisine IS NULL OR tags.cuisine = '{cuisine}')"),
            format!("tags ->> 'cuisine' <> '{cuisine}'"),
        ),
        9 => same(format!("id IN ('n{number}', 'w24', 'w36', 'x') OR osm_id = 12")),
        10 => same(format!("osm_id > {number} AND osm_type = 'way'")),
        11 => {
            ("updated >= TIMESTAMP('2024-09-01T12:00:00Z')".into(), "updated >= '2024-09-01 12:00Z'".into())
        }
        12 => same("updated IS NULL".into()),
        13 => ("tags.wifi = 'yes'".into(), "tags ->> 'wifi' = 'yes'".into()),
        14 => ("tags.listed IS NOT NULL".into(), "tags ? 'listed'".into()),
        _ => same("osm_id % 1500 = 0".into()),
    }
}

fn question(random: &mut Rng) -> Question {
    let layer = *pick(random, &["pois", "pois", "points", "lines", "areas"]);
    let limit = *pick(random, &[1, 10, 10, 200]);
    let (mut parameters, mut conditions) = (vec![("limit", limit.to_string())], vec!["true".to_owned()]);
    if random.u8(..3) == 0 {
        let kind = pick(random, &TYPES);
        let (key, value) = kind.split_once('.').unwrap();
        parameters.push(("type", if random.bool() { kind } else { key }.to_string()));
        let is_bare = parameters[1].1 == key;
        conditions.push(if is_bare {
            format!("tags ? '{key}'")
        } else {
            format!("tags ->> '{key}' = '{value}'")
        });
    }
    if random.u8(..5) < 3 {
        let (first, second) = (filter(random), filter(random));
        let (cql, sql) = match *pick(random, &["", "", "", "AND", "OR"]) {
            "" => first,
            operator => (
                format!("({}) {operator} ({})", first.0, second.0),
                format!("({}) {operator} ({})", first.1, second.1),
            ),
        };
        parameters.push(("filter", cql));
        conditions.push(format!("({sql})"));
    }
    if random.u8(..8) == 0 {
        parameters.push(("datetime", "2012-03-01/2012-05-01".into()));
        conditions.push("(updated IS NULL OR updated BETWEEN '2012-03-01Z' AND '2012-05-02Z')".into());
    }
    if random.u8(..5) < 2 {
        let boxes = [
            province::CITY_BOX,
            "10.02,50.02,11,51",
            "10.5,50,11,51",
            "10,50,10.015,50.01",
            "-170,-80,170,80",
        ];
        let edges = pick(random, &boxes);
        parameters.push(("bbox", edges.to_string()));
        conditions.push(format!("ST_Intersects(extent, ST_MakeEnvelope({edges}, 4326))"));
    }
    let is_nearest = random.u8(..5) < 2;
    let (mut value, mut order) = ("id".to_owned(), "key".to_owned());
    if is_nearest {
        let elsewhere =
            [(-140.0, 30.0), (10.4, 50.5), (-179.99, -17.0), (10.0, 89.0), (-170.0, -50.0), (9.9, 50.0)];
        let (x, y) = *pick(random, &[&elsewhere[..], &CENTRES].concat());
        parameters.push(("near", format!("{x},{y}")));
        value = format!("ST_Distance(extent::geography, ST_Point({x}, {y}, 4326)::geography)");
        order = "value".into();
        if random.u8(..4) == 0 {
            parameters.push(("radius", "60000".into()));
            conditions.push(format!("{value} <= 60000"));
        }
    } else if random.bool() {
        let (sortby, sql) = pick(
            random,
            &[
                ("name", r#"name COLLATE "C""#),
                ("-name", r#"name COLLATE "C" DESC NULLS LAST"#),
                ("updated", "updated"),
                ("-updated", "updated DESC NULLS LAST"),
                ("-updated,name", r#"updated DESC NULLS LAST, name COLLATE "C""#),
                ("-tags.level", r#"(tags ->> 'level') COLLATE "C" DESC NULLS LAST"#),
                ("category", r#"category COLLATE "C""#),
            ],
        );
        parameters.push(("sortby", sortby.to_string()));
        order = format!("{sql}, key");
    }
    let offset = *pick(random, &[0, 0, 0, 7, 900]);
    parameters.push(("offset", offset.to_string()));
    let matches = format!("FROM oracle.{layer} WHERE {}", conditions.join(" AND "));
    let sql = format!(
        "SELECT json_build_array((SELECT count(*) {matches}), ARRAY(
            SELECT {value} AS value {matches} ORDER BY {order} OFFSET {offset} LIMIT 2 * {limit}
        ));"
    );
    let parameters: Vec<(&str, &str)> =
        parameters.iter().map(|(name, value)| (*name, value.as_str())).collect();
    Question { path: items(layer, &parameters), sql, is_nearest }
}

/// Without their links.
fn two_pages(server: &Server, path: &str) -> Vec<Value> {
    let first = server.json(path);
    let second = next_link(&first).map(|link| server.json(link));
    let mut pages = Vec::from_iter([first].into_iter().chain(second));
    pages.iter_mut().for_each(|page| page["links"] = Value::Null);
    pages
}

#[track_caller]
fn check(Question { path, is_nearest, .. }: &Question, pages: &[Value], oracle: &str) {
    let (count, expected): (u64, Vec<Value>) = serde_json::from_str(oracle).unwrap();
    let found: Vec<Value> =
        pages.iter().flat_map(|page| page["features"].as_array().unwrap().clone()).collect();
    assert!(pages.iter().all(|page| page["numberMatched"].as_u64().is_none_or(|it| it == count)), "{path}");
    if !is_nearest {
        return assert_eq!(
            ids(&found),
            Vec::from_iter(expected.iter().map(|id| id.as_str().unwrap())),
            "{path}"
        );
    }
    assert_eq!(found.len(), expected.len(), "{path}");
    for (feature, expected) in found.iter().zip(expected) {
        let (distance, expected) =
            (feature["properties"]["distance"].as_f64().unwrap(), expected.as_f64().unwrap());
        // PostGIS finds the nearest point of an edge on a sphere, and only then measures on the spheroid.
        let slack = if path.contains("/po") { 0.001 } else { 0.03 + (distance * 1e-4).min(5.0) };
        assert!(
            (distance - expected).abs() <= slack,
            "{path}: {} at {distance}, not {expected}",
            feature["id"]
        );
    }
}

#[needs(tools)]
#[test]
fn pages_by_walk_or_by_index_equal_plain_sql_in_every_cache_state_store_and_cluster() {
    let extract = province::extract();
    let database = Database::with(&extract);
    // Copies without an index, and with every property worked out.
    let copies = ["pois", "points", "lines", "areas"]
        .map(|it| format!("CREATE TABLE oracle.{it} AS TABLE quadrat.{it};"));
    database.sql(&format!("CREATE SCHEMA oracle; {}", copies.concat()));
    let seed = std::env::var("QUADRAT_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let random = &mut Rng::with_seed(seed);
    let questions: Vec<Question> = (0..150).map(|_| question(random)).collect();
    let oracle = database.sql(&String::from_iter(questions.iter().map(|question| question.sql.as_str())));

    let uncached = database.serve(&["--cache-size", "0"]);
    let embedded = Server::embedded(&extract, &["--cache-size", "0"]);
    let cluster = database.cluster(2, &[]);
    let cached = [&database.serve(&[]), &database.serve(&["--cache-size", "1MiB"]), &cluster[1]];
    let mut with_features = 0;
    assert_eq!(oracle.lines().count(), questions.len());
    for (number, (question, oracle)) in questions.iter().zip(oracle.lines()).enumerate() {
        let (path, reference) = (&question.path, two_pages(&uncached, &question.path));
        check(question, &reference, oracle);
        with_features += usize::from(reference[0]["numberReturned"] != 0);
        assert!(two_pages(&embedded, path) == reference, "embedded: {path}");
        // Twice, since the second time it may be what the first had filled.
        for _ in 0..2 {
            assert!(two_pages(cached[number % 3], path) == reference, "cache {}: {path}", number % 3);
        }
    }
    assert!(with_features > questions.len() / 2, "only {with_features} questions found anything");
}

#[needs(tools)]
#[test]
fn pages_by_name_go_on_among_the_nameless() {
    let extract = province::extract();
    let database = Database::with(&extract);
    let expected =
        database.sql(r#"SELECT id FROM quadrat.lines ORDER BY name COLLATE "C" DESC NULLS LAST, key"#);
    for server in [database.serve(&["--cache-size", "0"]), Server::embedded(&extract, &["--cache-size", "0"])]
    {
        assert!(
            ids(&server.features("/collections/lines/items?sortby=-name&limit=50")).join("\n") == expected
        );
    }
}

#[needs(tools)]
#[test]
fn page_after_page_through_ties_and_rare_matches_equals_plain_sql() {
    let database = Database::with(province::extract());
    let node = database.serve(&["--cache-size", "0"]);
    let conditions = [
        (("type", "building"), "tags ? 'building'"),
        (("type", "shop"), "tags ? 'shop'"),
        (("type", "amenity.bank,tourism"), "(tags ->> 'amenity' = 'bank' OR tags ? 'tourism')"),
        (("tags.wifi", "yes"), "tags ? 'wifi'"),
        (("tags.listed", "yes"), "tags ? 'listed'"),
        (("filter", "name LIKE 'Main%'"), "name LIKE 'Main%'"),
        (("bbox", "10.5,50,11,51"), "extent && ST_MakeEnvelope(10.5, 50, 11, 51, 4326)"),
    ];
    let by_distance =
        "ST_Distance(extent::geography, ST_Point(-30, 60, 4326)::geography)::numeric(12, 3), key";
    let orders = [
        (("offset", "0"), "key"),
        (("sortby", "name"), r#"name COLLATE "C", key"#),
        (("sortby", "-name"), r#"name COLLATE "C" DESC NULLS LAST, key"#),
        (("sortby", "updated"), "updated, key"),
        (("sortby", "-updated"), "updated DESC NULLS LAST, key"),
        (("sortby", "-updated,name"), r#"updated DESC NULLS LAST, name COLLATE "C", key"#),
        (("near", "-30,60"), by_distance),
    ];
    for (condition, sql_condition) in conditions {
        for (order, sql_order) in orders {
            let path = items("pois", &[condition, order, ("limit", "17")]);
            let following = |page: &Value| next_link(page).map(|link| node.json(link));
            let pages = std::iter::successors(Some(node.json(&path)), following).take(5);
            let found = Vec::from_iter(pages.flat_map(|page| ids(page["features"].as_array().unwrap())));
            let expected =
                format!("SELECT id FROM quadrat.pois WHERE {sql_condition} ORDER BY {sql_order} LIMIT 85");
            assert_eq!(found.join("\n"), database.sql(&expected), "{path}");
        }
    }
}

#[needs(tools)]
#[test]
fn the_nearest_rows_of_a_table_with_a_spatial_index_are_those_of_a_brute_force_sort() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis; SELECT setseed(0.5);
        CREATE TABLE trees (id int PRIMARY KEY, kind int, geom geometry(Point, 4326));
        INSERT INTO trees SELECT n, n % 700, CASE WHEN n % 1000 > 0 THEN ST_Point(10 + random(), 50 + random(), 4326) END
        FROM generate_series(1, 20000) AS n;
        CREATE INDEX ON trees USING gist (geom); ANALYZE trees",
    );
    let node = database.serve(&["--table", "trees", "--cache-size", "0"]);
    for (near, filter) in [
        ("10.5,50.5", "id > 0"),
        ("-140,30", "id > 0"),
        ("12,50", "kind < 90"),
        ("10.2,50.9", "kind = 5"),
        ("0,0", "id < 0"),
    ] {
        let pages = two_pages(&node, &items("trees", &[("near", near), ("filter", filter)]));
        let found: Vec<String> =
            pages.iter().flat_map(|page| ids(page["features"].as_array().unwrap())).collect();
        let expected = database.sql(&format!(
            "SELECT id FROM trees WHERE {filter} AND geom IS NOT NULL
            ORDER BY ST_Distance(geom::geography, ST_Point({near}, 4326)::geography) LIMIT 20"
        ));
        assert_eq!(found.join("\n"), expected, "{near}, {filter}");
    }
}
