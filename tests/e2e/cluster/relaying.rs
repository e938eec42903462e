//! A request for the parcels of one other node is passed on whole, and no client can tell.

use fastrand::Rng;

use super::town::{self, HIT, Town};
use crate::harness::{Database, Server, await_whole};

#[needs(tools)]
#[test]
fn a_relayed_response_has_the_body_and_headers_of_a_local_one() {
    let town = Town::new();
    let mut nodes = town.cluster(1, &[]);
    town.add_entry(&mut nodes);
    let random = &mut Rng::with_seed(1);
    let variants = [
        ("GET", "", ("Accept", "*/*")),
        ("HEAD", "", ("Accept", "*/*")),
        ("GET", "", ("Accept", "text/csv")),
        ("GET", "", ("Accept-Encoding", "gzip")),
        ("GET", "", ("Range", "bytes=10-99")),
        ("GET", "&profile=jsonfg&crs=EPSG:3857", ("Accept", "*/*")),
        ("GET", "&f=fgb&crs=EPSG:3857", ("Accept", "text/html")),
        ("GET", "&filter=name%20LIKE%20%27%251%25%27&properties=name", ("Accept", "*/*")),
    ];
    for (method, more, header) in variants {
        let path = town::random_box(random) + more;
        let first = nodes[1].request(method, &path, &[header]);
        let [local, relayed] = [0, 1].map(|node| nodes[node].request(method, &path, &[header]));
        assert_eq!(local.status, if header.0 == "Range" { 206 } else { 200 }, "{path}");
        assert!(relayed.body == local.body && first.body == local.body, "{path}");
        for name in
            ["content-type", "content-length", "content-encoding", "content-crs", "etag", "link", "vary"]
        {
            assert_eq!(relayed.header(name), local.header(name), "{name} of {path}");
        }
        assert_eq!(relayed.header("cache-status"), HIT);
        let held = nodes[1].request(method, &path, &[header, ("If-None-Match", local.header("etag"))]);
        assert_eq!((held.status, held.body.len()), (304, 0));
    }
    assert_eq!(nodes[1].metric("relayed_total"), 3.0 * variants.len() as f64);
}

#[needs(tools)]
#[test]
fn requests_that_are_relayed_together_each_get_their_own_answer() {
    const CLIENTS: usize = 40;
    let town = Town::new();
    let (mut nodes, questions) = (town.cluster(1, &[]), town.questions(5 * CLIENTS));
    town.add_entry(&mut nodes);
    std::thread::scope(|scope| {
        for own in questions.chunks(questions.len() / CLIENTS) {
            scope.spawn(|| town::misses(own, &nodes[1..]));
        }
    });
    // On a busy machine some loads outlast the patience with a peer.
    assert!(nodes[1].metric("relayed_total") >= CLIENTS as f64);
}

#[needs(tools)]
#[test]
fn links_lead_to_the_node_that_was_asked_and_a_large_page_is_not_relayed() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE notes AS SELECT n AS id, repeat('x', 1000) AS note, ST_Point(n / 1e6, 0, 4326) AS geom
        FROM generate_series(1, 2000) AS n;
        ALTER TABLE notes ADD PRIMARY KEY (id)",
    );
    let flags = ["--table", "notes", "--table-expiry", "4000000000"];
    let owner = database.serve(&flags);
    let joining = ["--cache-size", "0", "--join", &owner.internal_url];
    let entry: Server = database.serve(&[&flags[..], &joining].concat());
    await_whole([&owner, &entry]);

    let small = entry.json("/collections/notes/items?bbox=0,0,0.01,0.01");
    for link in small["links"].as_array().unwrap() {
        assert!(link["href"].as_str().unwrap().starts_with(&format!("{}/", entry.url)), "{link}");
    }
    let large = entry.json("/collections/notes/items?bbox=0,0,0.01,0.01&limit=2000");
    assert_eq!(large["features"].as_array().unwrap().len(), 2000);
    assert_eq!(entry.metric("relayed_total"), 1.0);
}
