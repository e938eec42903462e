//! Data that is too large to scan or to load at once: the stores' indexes, the cache's pieces, and fairness.

mod agreement;
mod fairness;
mod province;

use std::time::Duration;

use serde_json::Value;

use crate::harness::{Database, Server, await_whole, eventually, ids};

const HIT: &str = "quadrat; hit";
const BYPASS: &str = "quadrat; fwd=bypass";

fn next_link(page: &Value) -> Option<&str> {
    page["links"].as_array()?.iter().find(|link| link["rel"] == "next")?["href"].as_str()
}

fn items(collection: &str, parameters: &[(&str, &str)]) -> String {
    let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish();
    format!("/collections/{collection}/items?{query}")
}

#[needs(tools)]
#[test]
fn every_page_through_a_city_but_the_first_is_a_hit_and_an_update_costs_one_piece() {
    let database = Database::new();
    crate::harness::run(database.command("import").arg(province::extract().as_ref()).arg("--updatable"));
    let in_city = format!("ST_Intersects(extent, ST_MakeEnvelope({}, 4326))", province::CITY_BOX);
    let expected = || database.sql(&format!("SELECT id FROM quadrat.pois WHERE {in_city} ORDER BY key"));
    let first = items("pois", &[("bbox", province::CITY_BOX), ("limit", "3000"), ("properties", "name")]);
    let walk = |node: &Server| {
        let (mut found, mut statuses, mut next) = (Vec::new(), Vec::new(), Some(first.clone()));
        while let Some(path) = next {
            let reply = node.get(&path);
            let page = reply.json();
            statuses.push(reply.header("cache-status").to_owned());
            found.extend(ids(page["features"].as_array().unwrap()));
            next = next_link(&page).map(str::to_owned);
        }
        assert!(found.len() > 20_000 && found.join("\n") == expected());
        statuses
    };

    let owner = database.serve(&[]);
    let entry = owner.joined_by(database.command("serve").args(["--cache-size", "0"]));
    await_whole([&owner, &entry]);
    let alone = database.serve(&[]);
    for node in [&alone, &entry] {
        let statuses = walk(node);
        assert!(statuses[0] == BYPASS && statuses[1..].iter().all(|it| it == HIT), "{statuses:?}");
    }
    let cramped = database.serve(&["--cache-size", "8MiB"]);
    assert!(walk(&cramped).iter().all(|it| it == BYPASS));
    assert_eq!(cramped.metric("cache_features"), 0.0);

    let before = alone.metric("cache_features");
    let folder = tempfile::tempdir().unwrap();
    let change = folder.path().join("new.osc");
    let node = r#"<node id="900000" version="1" lon="10.01" lat="50.01"><tag k="shop" v="new"/></node>"#;
    std::fs::write(&change, format!(r#"<osmChange version="0.6"><create>{node}</create></osmChange>"#))
        .unwrap();
    crate::harness::run(database.command("update").arg(&change).args(["--region", "province"]));
    let left = eventually(Duration::from_secs(10), || {
        Some(alone.metric("cache_features")).filter(|left| *left < before).ok_or("nothing was dropped".into())
    });
    assert!(left > before / 2.0, "{left} of {before}");
    assert!(walk(&alone)[1..].iter().all(|it| it == HIT));
}

#[needs(tools)]
#[test]
fn a_box_that_is_too_full_to_wait_for_is_a_hit_when_it_is_asked_again() {
    let node = Server::embedded(province::extract(), &[]);
    let path = items("pois", &[("bbox", "9.99,49.99,10.01,50.01")]);
    let replies = [node.get(&path), node.get(&path)];
    assert_eq!(replies.each_ref().map(|reply| reply.header("cache-status")), [BYPASS, HIT]);
    assert_eq!(replies[0].body, replies[1].body);
}

#[needs(tools)]
#[test]
fn a_thrashing_cache_loads_a_place_only_when_it_is_asked_for_again() {
    let node = Server::embedded(province::extract(), &["--cache-size", "256KiB"]);
    let status = |number: u32| {
        let (west, south) =
            (9.957 + f64::from(number % 30) * 0.00275, 49.957 + f64::from(number / 30) * 0.00275);
        let reply = node.get(&items("pois", &[("bbox", &format!("{west},{south},{west},{south}"))]));
        reply.header("cache-status").to_owned()
    };
    assert_eq!([status(0), status(0)], ["quadrat; fwd=miss", HIT]);
    (1..500).for_each(|number| _ = status(number));
    assert_eq!([status(800), status(800), status(800)], [BYPASS, "quadrat; fwd=miss", HIT]);
}

#[needs(tools)]
#[test]
fn no_ordinary_question_reads_much_of_the_objects() {
    let database = Database::with(province::extract());
    let holds_rare_word = "ACCENTI(CASEI(name)) LIKE '%zurich%'";
    let questions = [
        items("pois", &[("near", "-140,30")]),
        items("pois", &[("near", "10.5,50.4")]),
        items("pois", &[("near", "10,50"), ("filter", holds_rare_word)]),
        items("pois", &[("near", "10,50"), ("tags.cuisine", "none")]),
        items("pois", &[("filter", holds_rare_word)]),
        items("pois", &[("filter", "name LIKE '東%'")]),
        items("points", &[("name", "Nowhere")]),
        items("points", &[("filter", "id IN ('n7', 'n20000')")]),
        items("points", &[("datetime", "2001-01-01"), ("filter", "updated IS NOT NULL AND osm_id > 25000")]),
        items("pois", &[("sortby", "name")]),
        items("pois", &[("sortby", "-updated")]),
        items("pois", &[("bbox", "0,40,20,60")]),
    ];
    let read = rows_read_by(&database, &questions) - rows_read_by(&database, &[]);
    let objects: i64 = database.sql("SELECT count(*) FROM quadrat.objects").parse().unwrap();
    assert!(read > 0 && read < objects, "{} questions read {read} rows, of {objects}", questions.len());
}

#[needs(tools)]
#[test]
fn a_page_of_rare_matches_does_not_read_them_all() {
    let database = Database::with(province::extract());
    let at_start = rows_read_by(&database, &[]);
    let questions: [(&[(&str, &str)], &str); 3] = [
        (&[("type", "shop.books"), ("near", "-140,30")], "tags ->> 'shop' = 'books'"),
        (&[("type", "amenity.bank"), ("sortby", "-name")], "tags ->> 'amenity' = 'bank'"),
        (&[("tags.listed", "yes"), ("sortby", "-updated")], "tags ? 'listed'"),
    ];
    for (parameters, condition) in questions {
        let path = items("points", parameters);
        let read = rows_read_by(&database, std::slice::from_ref(&path)) - at_start;
        let count = format!("SELECT count(*) FROM quadrat.points WHERE {condition}");
        let matches: i64 = database.sql(&count).parse().unwrap();
        assert!(read > 0 && read < matches / 2, "{path} read {read} rows, for {matches} matches");
    }
}

/// By a new node without a cache, which reads some when it starts.
fn rows_read_by(database: &Database, paths: &[String]) -> i64 {
    database.sql("SELECT pg_stat_reset()");
    let node = database.serve(&["--cache-size", "0"]);
    paths.iter().for_each(|path| _ = node.json(path));
    drop(node);
    // A session reports what it has read when it ends.
    let others = "SELECT count(*) FROM pg_stat_activity
            WHERE datname = current_database() AND application_name = 'quadrat'";
    eventually(Duration::from_secs(20), || {
        (database.sql(others) == "0").then_some(()).ok_or("sessions".into())
    });
    let read = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables WHERE relname = 'objects_1'";
    database.sql(read).parse().unwrap()
}
