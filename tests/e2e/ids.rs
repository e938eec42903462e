//! `ids`, which fetches several features at once.

use serde_json::json;

use crate::harness::{Database, Extract, Server, ids};
use crate::items::{check, on_every_path};

const PLACES: &str = "n1 v1 Tamenity=cafe,name=B x10 y50\nn2 v1 Tamenity=bar,name=A x11 y50
    n3 v1 Tshop=vacant x12 y50\nn4 v1 Tplace=village x13 y50\nn5 v1 Tamenity=cafe,disused=yes x14 y50
    n6 v1 x10 y51\nn7 v1 x11 y51\nn8 v1 x11 y52\nn10 v1 Tamenity=cafe x15 y50
    w1 v1 Tbuilding=yes,shop=tea Nn6,n7,n8,n6";

#[needs(tools)]
#[test]
fn ids_find_what_each_finds_alone_and_combine_with_other_parameters() {
    on_every_path(PLACES, |server| {
        let asked = ["n1", "n2", "n3", "n4", "n5", "n6", "n10", "n99", "w1", "r1", "1", "x"];
        for collection in ["pois", "points", "places", "buildings"] {
            let alone = asked.map(|id| server.get(&format!("/collections/{collection}/items/{id}")));
            let expected: Vec<_> =
                alone.iter().filter(|reply| reply.status == 200).map(|it| it.json()).collect();
            let found =
                server.features(&format!("/collections/{collection}/items?limit=2&ids={}", asked.join(",")));
            assert_eq!(ids(&found), ids(&expected), "{collection}");
        }
        check(server, "pois?ids=w1,n10,n3,n4,n10", &["n3", "n10", "w1"]);
        check(server, "pois?ids=n1%2Cn2&type=amenity.bar", &["n2"]);
        check(server, "pois?ids=n1,n2,n10&bbox=10.5,49,20,51", &["n2", "n10"]);
        check(server, "pois?ids=n1,n2&sortby=name", &["n2", "n1"]);
        check(server, "pois?ids=n1,n2,n10&near=16,50", &["n10", "n2", "n1"]);
        check(server, "pois?ids=n1,n2&q=b", &["n1"]);
        check(server, "pois?ids=nothing", &[]);
        assert_eq!(server.json("/collections/pois/items?ids=n1,n2,n99&resultType=hits")["numberMatched"], 2);
        assert_eq!(server.json("/collections/pois/types?ids=n2")["types"][0]["type"], "amenity.bar");
        let body = json!({"ids": ["w1", "n2"]}).to_string();
        let posted = server.post("/collections/pois/search", "application/json", &body).json();
        assert_eq!(ids(posted["features"].as_array().unwrap()), ["n2", "w1"]);
    });
}

#[test]
fn there_are_one_to_a_thousand_ids() {
    let server = Server::sample(&[]);
    for (count, status) in [(0, 400), (1000, 200), (1001, 400)] {
        let listed: Vec<String> = (0..count).map(|number| format!("n{number}")).collect();
        assert_eq!(server.get(&format!("/collections/pois/items?ids={}", listed.join(","))).status, status);
    }
}

#[needs(tools)]
#[test]
fn ids_are_a_tables_keys_unless_it_has_a_column_of_that_name() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE numbered (gid int PRIMARY KEY, id text, geom geometry(Point, 4326));
        INSERT INTO numbered VALUES (-1, '2', NULL), (2, '10', 'POINT(1 1)'), (10, '-1', 'POINT(1 1)');
        CREATE TABLE coded (code text PRIMARY KEY, geom geometry(Point, 4326));
        INSERT INTO coded VALUES ('a b', 'POINT(1 1)'), ('A B', 'POINT(1 1)'), ('é', 'POINT(1 1)');
        CREATE TABLE unique_ids (id uuid PRIMARY KEY, geom geometry(Point, 4326));
        INSERT INTO unique_ids VALUES ('a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'POINT(1 1)');
        CREATE TABLE clashing (id int PRIMARY KEY, ids text, geom geometry(Point, 4326));
        INSERT INTO clashing VALUES (1, 'x', 'POINT(1 1)'), (2, 'y', 'POINT(1 1)'), (3, '1,2', 'POINT(1 1)')",
    );
    for size in ["64MiB", "0"] {
        let server = database.serve(&["--table", "numbered,coded,unique_ids,clashing", "--cache-size", size]);
        check(&server, "numbered?ids=10,-1,x,99999999999", &["-1", "10"]);
        check(&server, "numbered?ids=x", &[]);
        check(&server, "coded?ids=%C3%A9,a%20b", &["a b", "é"]);
        let uuid = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";
        check(&server, &format!("unique_ids?ids=7,{uuid}"), &[uuid]);
        check(&server, "clashing?ids=1,2", &["3"]);
    }
}

#[needs(tools)]
#[test]
fn imported_features_are_found_by_the_index_of_keys() {
    let cafe = |n: u32| format!("n{n} v1 Tamenity=cafe,note={} x10.{n:05} y50\n", "x".repeat(200));
    let database = Database::with(Extract::new("cafes", &(1..=20_000).map(cafe).collect::<String>()));
    database.sql("CREATE EXTENSION pg_stat_statements");
    let server = database.serve(&["--cache-size", "0"]);
    let number = |sql: &str| database.sql(sql).parse::<u64>().unwrap();
    let ours = "(SELECT oid FROM pg_database WHERE datname = current_database())";
    let blocks = format!(
        "SELECT coalesce(sum(shared_blks_hit + shared_blks_read), 0) FROM pg_stat_statements
        WHERE dbid = {ours} AND query ~ 'quadrat.objects'"
    );
    let all = number(
        "SELECT sum(pg_relation_size(relid))::bigint / 8192 FROM pg_partition_tree('quadrat.objects')",
    );
    for collection in ["pois", "points"] {
        let before = number(&blocks);
        check(&server, &format!("{collection}?ids=n19999,n2,n10000"), &["n2", "n10000", "n19999"]);
        let read = number(&blocks) - before;
        assert!((1..all / 5).contains(&read), "{collection}: {read} blocks of {all}");
    }
}
