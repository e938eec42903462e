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

#[needs(tools)]
#[test]
fn the_pois_of_a_type_in_a_district_are_loaded_by_one_statement_even_on_the_edges_of_cells() {
    // The equator and the prime meridian are edges of all cells.
    let opl = "n1 Tamenity=cafe x0 y0\nn2 Tamenity=cafe x0 y0.03\nn3 Tamenity=cafe x-0.03 y0
        n4 Tamenity=bank x0 y0\nn5 Tamenity=cafe x0.2 y0";
    let database = Database::with(Extract::new("null-island", opl));
    database.sql("CREATE EXTENSION pg_stat_statements");
    for (bbox, expected) in [("-0.04,-0.04,0,0", ["n1", "n3"]), ("0,0,0.04,0.04", ["n1", "n2"])] {
        let server = database.serve(&[]);
        let path = format!("/collections/pois/items?bbox={bbox}&type=amenity.cafe");
        assert_eq!(
            observe(&database, &server, &path),
            ("quadrat; fwd=miss".into(), "1 statements, 2 rows".into())
        );
        assert_eq!(ids(&server.features(&path)), expected);
    }
}
