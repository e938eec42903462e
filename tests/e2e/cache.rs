//! What the cache asks of PostGIS, as PostGIS itself counts it.

use std::time::{Duration, Instant};

use crate::harness::{Database, Extract, Server, ids, run};

const HERE: &str = "/collections/pois/items?bbox=10,50,10.005,50.004&limit=100";

/// Five cafés, seven shops and three banks, within 200 m.
fn street() -> Extract {
    let tags = [["amenity=cafe"; 5].as_slice(), &["shop=books"; 7], &["amenity=bank"; 3]].concat();
    let nodes =
        tags.iter().enumerate().map(|(n, tag)| format!("n{} v1 T{tag} x10.00{} y50.001\n", n + 1, 10 + n));
    Extract::new("street", &nodes.collect::<String>())
}

/// The request's `Cache-Status`, and the statements that it caused and the rows that they returned.
fn observe(database: &Database, server: &Server, path: &str) -> (String, String) {
    let ours = format!("(SELECT oid FROM pg_database WHERE datname = '{}')", database.name);
    database.sql(&format!("SELECT pg_stat_statements_reset(0, {ours}, 0)"));
    let status = server.get(path).header("cache-status").to_owned();
    // Following the log of changes and setting up a connection are not the request's doing.
    let counts = database.sql(&format!(
        "SELECT coalesce(sum(calls), 0) || ' statements, ' || coalesce(sum(rows), 0) || ' rows'
        FROM pg_stat_statements WHERE dbid = {ours} AND query !~ 'pg_stat_statements|quadrat.changes|LISTEN|\\mSET |set_config'"
    ));
    (status, counts)
}

#[needs(tools)]
#[test]
fn cafes_and_then_shops_loads_only_the_shops_and_a_warm_query_sends_no_sql() {
    let database = Database::with(street());
    database.sql("CREATE EXTENSION pg_stat_statements");
    let server = database.serve(&[]);
    for (path, status, counts) in [
        (format!("{HERE}&type=amenity.cafe"), "quadrat; fwd=miss", "1 statements, 5 rows"),
        (format!("{HERE}&type=amenity.cafe,shop"), "quadrat; fwd=partial", "1 statements, 7 rows"),
        (format!("{HERE}&type=shop.books"), "quadrat; hit", "0 statements, 0 rows"),
        (
            "/collections/pois/items?bbox=10.0011,50.0003,10.003,50.002&type=shop".into(),
            "quadrat; hit",
            "0 statements, 0 rows",
        ),
        ("/collections/pois/items/n3".into(), "quadrat; hit", "0 statements, 0 rows"),
        ("/collections/pois/items/n15".into(), "quadrat; fwd=bypass", "1 statements, 1 rows"),
    ] {
        assert_eq!(observe(&database, &server, &path), (status.into(), counts.into()), "{path}");
    }
}

#[needs(tools)]
#[test]
fn a_cache_of_size_zero_keeps_nothing() {
    let server = Server::embedded(street(), &["--cache-size", "0"]);
    for _ in 0..2 {
        assert_eq!(server.get(HERE).header("cache-status"), "quadrat; fwd=bypass");
    }
}

#[needs(tools)]
#[test]
fn an_import_reaches_a_warm_node_and_leaves_distant_parcels_alone() {
    let database = Database::with(street());
    run(database.command("import").arg(Extract::new("far", "n100 v1 Tamenity=pub x20 y20").as_ref()));
    let server = database.serve(&[]);
    let far = "/collections/pois/items?bbox=19.999,19.999,20.001,20.001";
    assert_eq!((server.features(HERE).len(), server.features(far).len()), (15, 1));
    assert_eq!(server.json("/collections/pois")["itemCount"], 16);

    run(database
        .command("import")
        .arg(Extract::new("street", "n1 v2 Tamenity=bar x10.001 y50.001").as_ref()));
    // Well short of the interval at which a node looks without being notified.
    let deadline = Instant::now() + Duration::from_secs(2);
    while ids(&server.features(HERE)) != ["n1"] {
        assert!(Instant::now() < deadline, "the old data is still served");
    }
    assert_eq!(server.json("/collections/pois")["itemCount"], 2);
    assert_eq!(server.get(far).header("cache-status"), "quadrat; hit");
}
