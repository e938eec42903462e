//! One client's expensive question does not fail another's cheap one.

use std::io::Write;
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use super::{items, province};
use crate::harness::{Database, Server, eventually};

/// Small boxes in the city that share no parcel.
fn small_misses(node: &Server) {
    for number in 0..30 {
        let (west, south) = (9.96 + f64::from(number % 6) * 0.014, 49.96 + f64::from(number / 6) * 0.014);
        let bbox = format!("{west},{south},{},{}", west + 0.003, south + 0.003);
        let reply = node.get(&items("pois", &[("bbox", &bbox), ("sortby", "name")]));
        assert!(reply.status == 200 && reply.json()["numberReturned"] != 0, "{}", reply.text());
    }
}

#[needs(tools)]
#[test]
fn small_misses_succeed_while_sixteen_clients_scan_a_million_rows() {
    let database = Database::with(province::extract());
    database.sql(
        "CREATE UNLOGGED TABLE readings (id int, geom geometry(Point, 4326));
        INSERT INTO readings SELECT generate_series(1, 1000000);
        ALTER TABLE readings ADD PRIMARY KEY (id); ANALYZE readings",
    );
    let node = database.serve(&["--table", "readings", "--query-timeout", "600"]);
    // No index helps with these, and each takes far longer than the misses.
    let never =
        |id: &str| Vec::from_iter((2..14).map(|it| format!("{id} * {id} % {it} = {it}"))).join(" OR ");
    let scans = [("readings", never("id")), ("points", never("osm_id"))];
    let _clients = Vec::from_iter(scans.iter().cycle().take(16).map(|(collection, filter)| {
        let path = items(collection, &[("filter", filter), ("resultType", "hits")]);
        let mut socket = TcpStream::connect(node.url.trim_start_matches("http://")).unwrap();
        write!(socket, "GET {path} HTTP/1.1\r\nHost: test\r\n\r\n").unwrap();
        socket
    }));
    let scanning = || -> u32 {
        let count = "SELECT count(*) FROM pg_stat_activity
            WHERE datname = current_database() AND state = 'active' AND query ~ '^SELECT count.*mod[(]' AND pid <> pg_backend_pid()";
        database.sql(count).parse().unwrap()
    };
    eventually(Duration::from_secs(30), || (scanning() == 3).then_some(()).ok_or("no three scans".into()));
    small_misses(&node);
    assert!(
        scanning() <= 3 && node.metric("store_calls_waiting") > 0.0,
        "the scans had their share, and are not over"
    );
}

#[needs(tools)]
#[test]
fn small_misses_succeed_while_bulk_pages_wait_for_memory() {
    let database = Database::with(province::extract());
    let node = database.serve(&["--cache-size", "0", "--database-connections", "3"]);
    let holding = || -> u32 {
        let count = "SELECT count(*) FROM pg_stat_activity
            WHERE datname = current_database() AND wait_event = 'ClientWrite'";
        database.sql(count).parse().unwrap()
    };
    thread::scope(|scope| {
        for _ in 0..10 {
            scope.spawn(|| {
                let reply = node
                    .get("/collections/points/items?limit=6000&f=csv&properties=osm_id&skipGeometry=true");
                assert_eq!((reply.status, reply.text().lines().count()), (200, 6001));
            });
        }
        small_misses(&node);
        assert!(holding() < 3);
    });
}

#[needs(tools)]
#[test]
fn an_owner_whose_load_is_slow_is_waited_for_and_gets_warm() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis; CREATE TABLE delay AS SELECT 0.0 AS seconds;
        CREATE VIEW slow AS SELECT 1 AS id, ST_Point(1, 50, 4326) AS geom
        WHERE (SELECT pg_sleep(seconds)::text FROM delay) = ''",
    );
    let flags = ["--table", "slow", "--table-expiry", "4000000000"];
    let owner = database.serve(&flags);
    let entry = owner.joined_by(database.command("serve").args(flags).args(["--cache-size", "0"]));
    crate::harness::await_whole([&owner, &entry]);
    database.sql("UPDATE delay SET seconds = 3");
    // The first is relayed whole, and of the second the owner is asked for its part.
    for path in [items("slow", &[("bbox", "0.999,49.999,1.001,50.001")]), items("slow", &[("sortby", "id")])]
    {
        let statuses =
            [entry.get(&path), entry.get(&path)].map(|reply| reply.header("cache-status").to_owned());
        assert_eq!(statuses, ["quadrat; fwd=miss", super::HIT], "{path}");
    }
    assert_eq!(entry.metric(r#"peer_calls_total{outcome="failed"}"#), 0.0);
}
