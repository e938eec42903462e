//! Numbers, JSON and times, served and filtered exactly.

use serde_json::json;

use super::{Logged, database, with_and_without_the_cache};
use crate::items::check;

#[needs(tools)]
#[test]
fn numerics_keep_every_digit_in_answers_filters_and_order() {
    let database = database(
        "CREATE DOMAIN year AS numeric(4); CREATE DOMAIN recent AS year;
        CREATE TABLE lots (id numeric(9) PRIMARY KEY, built recent, ref numeric(24), share numeric, at geometry(Point, 4326));
        INSERT INTO lots VALUES (10, 1911, 987654321098765432101, 0.30000000000000000001, NULL),
            (9, 'NaN', 987654321098765432102, 0.300, NULL), (100, 2020, 7, 1e400, NULL)",
    );
    for server in with_and_without_the_cache(&database, "lots") {
        let text = server.get("/collections/lots/items/10").text();
        assert!(
            text.contains(
                r#""id":10,"built":1911,"ref":987654321098765432101,"share":0.30000000000000000001}"#
            ),
            "{text}"
        );
        for (query, expected) in [
            ("limit=1", &["9", "10", "100"][..]),
            ("ref=987654321098765432101", &["10"]),
            ("filter=ref>987654321098765432101", &["9"]),
            ("filter=ref+IN+(7,987654321098765432102)", &["9", "100"]),
            ("filter=share=0.3", &["9"]),
            ("filter=share*10>2", &["9", "10"]),
            ("filter=built+IS+NULL+OR+share+IS+NULL", &["9", "100"]),
            ("sortby=-ref&limit=1", &["9", "10", "100"]),
            ("sortby=-share&limit=1", &["10", "9", "100"]),
        ] {
            check(&server, &format!("lots?{}", query.replace('>', "%3E")), expected);
        }
        assert_eq!(server.json("/collections/lots/schema")["properties"]["built"]["type"], "integer");
    }
}

#[needs(tools)]
#[test]
fn json_is_served_even_if_jsonb_would_refuse_it() {
    let database = database(
        r#"CREATE TABLE logs (id int PRIMARY KEY, one json, many json[], at geometry(Point, 4326));
        INSERT INTO logs VALUES (1, ' {"k": "\u0000"} ', ARRAY['"\u0000"'::json], 'POINT(1 1)'), (2, 'null', NULL, 'POINT(1 1)')"#,
    );
    for server in with_and_without_the_cache(&database, "logs") {
        let features = server.features("/collections/logs/items");
        assert_eq!(features[0]["properties"], json!({"id": 1, "one": {"k": "\0"}, "many": ["\0"]}));
        assert_eq!(features[1]["properties"], json!({"id": 2, "one": null, "many": null}));
        assert_eq!(server.get("/collections/logs/tiles/WebMercatorQuad/0/0/0").status, 200);
    }
}

#[needs(tools)]
#[test]
fn datetime_filters_or_the_start_says_why_not() {
    let database = database(
        "CREATE TABLE edits (id int PRIMARY KEY, created_at date, modified_at timestamp);
        INSERT INTO edits VALUES (1, '2001-01-01', '2011-01-01'), (2, '2001-01-01', '2022-01-01');
        CREATE TABLE leases (id int PRIMARY KEY, starts date, ends date);
        CREATE TABLE shifts (id int PRIMARY KEY, during tsrange)",
    );
    let node = Logged::spawn(database.command("serve").args(["--table", "edits,leases,shifts"]));
    check(&node.server, "edits?datetime=2020-01-01/..", &["2"]);
    node.has_said(&["datetime matches every row of public.leases", "starts, ends", "time_column"]);
    node.has_said(&["datetime matches every row of public.shifts", "during", "lower()"]);
}

#[needs(tools)]
#[test]
fn a_table_may_have_all_the_columns_it_can_and_a_key_of_a_type_that_is_off_the_search_path() {
    let columns: String = (0..1598).map(|index| format!(", c{index} int2")).collect();
    let database = database(&format!(
        "CREATE SCHEMA apart; CREATE EXTENSION ltree SCHEMA apart;
        CREATE TABLE wide (label text {columns}, id apart.ltree PRIMARY KEY); INSERT INTO wide (id, label, c7) VALUES ('a.b', 'x', 5)"
    ));
    let server = database.serve(&["--table", "wide", "--cache-size", "0"]);
    check(&server, "wide?label=x&sortby=c9,c8&c7=5", &["a.b"]);
    assert_eq!(server.json("/collections/wide/items/a.b")["properties"]["c7"], 5);
}
