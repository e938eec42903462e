//! CQL2 filters and `property=value` parameters, through the cache and in SQL.

mod agreement;
mod generator;
mod meaning;
mod refusals;

use std::process::Command;

use crate::harness::{Database, Server, ids, run, test_data};

/// A node that filters in memory, and one that leaves it to SQL.
fn both_ways(database: &Database, flags: &[&str]) -> [Server; 2] {
    ["256MiB", "0"].map(|size| database.serve(&[flags, &["--cache-size", size]].concat()))
}

fn escaped(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

/// The path of a filter's matches. JSON is told by its brace.
fn path(collection: &str, filter: &str) -> String {
    let language = if filter.starts_with('{') { "&filter-lang=cql2-json" } else { "" };
    format!(
        "/collections/{collection}/items?limit=10000&skipGeometry=true&filter={}{language}",
        escaped(filter)
    )
}

#[track_caller]
fn matches(server: &Server, collection: &str, filter: &str) -> Vec<String> {
    let reply = server.get(&path(collection, filter));
    assert_eq!(reply.status, 200, "{filter}: {}", reply.text());
    ids(reply.json()["features"].as_array().unwrap())
}

#[needs(tools, data)]
#[test]
fn the_standards_filters_give_their_counts() {
    let folder = test_data("cql2");
    let database = Database::new();
    database.sql("CREATE EXTENSION postgis");
    let mut load = Command::new("ogr2ogr");
    load.args(["-f", "PostgreSQL", &format!("PG:{}", database.url.replace("postgres://", "postgresql://"))]);
    run(load.arg(folder.join("ne110m4cql2.gpkg")).args(["-lco", "LAUNDER=NO"]));
    let tables = "ne_110m_admin_0_countries,ne_110m_populated_places_simple,ne_110m_rivers_lake_centerlines";
    let [cached, uncached] = both_ways(&database, &["--table", tables]);
    let expected = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    let mut wrong = Vec::new();
    for line in expected.lines().skip(1) {
        let [_, collection, filter, count] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        for (server, is_bypassed) in [(&cached, false), (&uncached, true)] {
            let reply = server.get(&format!("{}&resultType=hits", path(collection, filter)));
            let status = reply.header("cache-status");
            if reply.json()["numberMatched"].as_u64() != count.parse().ok() {
                wrong.push(format!("{line} ({status}): {}", reply.text()));
            } else {
                assert_eq!(status.contains("bypass"), is_bypassed, "{line}");
            }
        }
    }
    assert_eq!(expected.lines().count(), 1 + 351);
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
