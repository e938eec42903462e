//! More misses than the database can take, and queries that are slow.

use std::thread;

use super::{asking, bin, bins, cache_status, metric, serving_bins, state, until};
use crate::harness::{Database, Server};

const SLOW: &str = "/collections/slow/items?bbox=0.999,49.999,1.001,50.001";

/// Beside the bins, the collection `slow`, of which every read takes `seconds`.
fn with_slow_view(seconds: u32, flags: &[&str]) -> (Database, Server) {
    let database = bins();
    database.sql(
        "CREATE TABLE delay AS SELECT 0.0 AS seconds;
        CREATE VIEW slow AS SELECT * FROM bins WHERE (SELECT pg_sleep(seconds)::text FROM delay) = ''",
    );
    let mut command = serving_bins(&database.url);
    let node = Server::spawn(command.args(["--table", "slow", "--table-expiry", "4000000000"]).args(flags));
    database.sql(&format!("UPDATE delay SET seconds = {seconds}"));
    (database, node)
}

fn sleepers(database: &Database) -> String {
    database.sql(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'",
    )
}

#[needs(tools)]
#[test]
fn a_slow_query_is_not_taken_for_an_outage() {
    let (_database, node) = with_slow_view(3, &[]);
    assert_eq!(node.json(SLOW)["numberReturned"], 1);
}

#[needs(tools)]
#[test]
fn a_query_ends_in_the_database_at_its_timeout() {
    let (database, node) = with_slow_view(600, &["--query-timeout", "2"]);
    assert_eq!(node.get(SLOW).status, 503);
    until("0", || sleepers(&database));
    assert_eq!(state(&node, 1), 0);
}

#[needs(tools)]
#[test]
fn a_client_that_leaves_in_the_middle_of_a_short_query_costs_no_connection() {
    let (database, node) = with_slow_view(0, &["--database-connections", "1"]);
    let session = || {
        database.sql(
            "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND query ~ 'WITH [f]ound'",
        )
    };
    assert_eq!(state(&node, 1), 0);
    let first = session();
    assert!(first.parse::<u32>().is_ok(), "{first}");

    database.sql("UPDATE delay SET seconds = 0.1");
    let answered = || metric(&node, r#"store_calls_total{outcome="answered"}"#);
    let (before, client) = (answered(), asking(&node, &bin(2).replace("bins", "slow")));
    until(true, || metric(&node, "store_calls_running") > 0.0 || answered() > before);
    drop(client);
    // The abandoned statement's row is not taken for this one's.
    assert_eq!(node.json(&bin(3))["features"][0]["id"], 3);
    assert_eq!(session(), first);
}

#[needs(tools)]
#[test]
fn misses_are_shed_while_hits_and_changes_go_on_and_queries_end_when_their_clients_leave() {
    let (database, node) = with_slow_view(600, &["--database-connections", "2", "--query-timeout", "600"]);
    state(&node, 1);
    state(&node, 2);
    let clients = [1, 2].map(|id| asking(&node, &bin(id).replace("bins", "slow")));
    until("2", || sleepers(&database));

    thread::scope(|scope| {
        for id in 10..40 {
            let node = &node;
            scope.spawn(move || {
                let reply = node.get(&bin(id));
                assert_eq!((reply.status, reply.header("retry-after")), (503, "1"));
            });
        }
        assert!(cache_status(&node, &bin(1)).starts_with("quadrat; hit"));
    });
    assert_eq!(metric(&node, r#"store_calls_total{outcome="shed"}"#), 30.0);
    assert_eq!(sleepers(&database), "2");
    database.sql("UPDATE bins SET state = 1 WHERE id = 2");
    until(503, || node.get(&bin(2)).status);

    drop(clients);
    until("0", || sleepers(&database));
    assert_eq!(state(&node, 2), 1);
}
