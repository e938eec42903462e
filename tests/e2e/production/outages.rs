//! A database that hangs, is deaf, or is not there yet.

use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{bin, bins, cache_status, free_port, logged, metric, serving_bins, state, until};
use crate::harness::{Database, Proxy, Running, Server, error_line, quadrat, run};

/// A proxy, and the database's URL by way of it.
fn behind(database: &Database, gate: impl Fn(&mut [u8]) -> bool + Send + Sync + 'static) -> (Proxy, String) {
    let (mut url, proxy) =
        (url::Url::parse(&database.url).unwrap(), Proxy::gated(move |_, chunk| gate(chunk)));
    proxy.lead_to(&format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432)));
    url.set_port(url::Url::parse(&proxy.url()).unwrap().port()).unwrap();
    url.query_pairs_mut().append_pair("sslmode", "disable");
    (proxy, url.into())
}

fn switchable(database: &Database) -> (Proxy, String, Arc<AtomicBool>) {
    let hangs = Arc::new(AtomicBool::new(false));
    let switch = Arc::clone(&hangs);
    let (proxy, url) = behind(database, move |_| !hangs.load(Relaxed));
    (proxy, url, switch)
}

#[needs(tools)]
#[test]
fn while_the_database_hangs_hits_are_marked_stale_and_misses_are_refused() {
    let database = bins();
    let (_proxy, url, hangs) = switchable(&database);
    // A miss that waited for this timeout would outlast the test.
    let (node, log) = logged(serving_bins(&url).args(["--query-timeout", "3600"]));
    assert_eq!(state(&node, 1), 0);
    let collections = node.json("/collections");

    hangs.store(true, Relaxed);
    database.sql("UPDATE bins SET state = 1");
    let miss = node.get(&bin(2));
    assert_eq!((miss.status, miss.header("retry-after")), (503, "1"));
    assert!(!miss.text().contains(&database.name));
    assert!(log().contains(miss.header("x-request-id")) && log().contains("does not answer"), "{}", log());
    until("quadrat; hit; detail=stale", || cache_status(&node, &bin(1)));
    assert_eq!(state(&node, 1), 0);
    assert_eq!(node.json("/collections"), collections);
    assert_eq!(node.get("/ready").status, 200);
    assert!(metric(&node, "staleness_seconds") > 0.0);

    hangs.store(false, Relaxed);
    until(0.0, || metric(&node, "staleness_seconds"));
    assert_eq!([state(&node, 1), state(&node, 2)], [1, 1]);
    until("quadrat; hit", || cache_status(&node, &bin(1)));
}

#[needs(tools)]
#[test]
fn hits_stop_when_they_have_been_stale_for_too_long() {
    let database = bins();
    let (_proxy, url, hangs) = switchable(&database);
    let node = Server::spawn(serving_bins(&url).args(["--serve-stale", "1"]));
    state(&node, 1);
    hangs.store(true, Relaxed);
    until(503, || node.get(&bin(1)).status);
    assert_eq!(node.get("/ready").status, 200);
    hangs.store(false, Relaxed);
    until("quadrat; hit", || cache_status(&node, &bin(1)));
}

/// As behind a pooler in transaction mode, LISTEN succeeds and nothing is ever heard.
#[needs(tools)]
#[test]
fn changes_are_followed_although_no_notification_comes() {
    let (database, was_deafened) = (bins(), Arc::new(AtomicBool::new(false)));
    let deafened = Arc::clone(&was_deafened);
    let (_proxy, url) = behind(&database, move |chunk| {
        if let Some(at) = chunk.windows(15).position(|text| text == b"quadrat_changes") {
            chunk[at] = b'x';
            deafened.store(true, Relaxed);
        }
        true
    });
    let node = Server::spawn(&mut serving_bins(&url));
    until(true, || was_deafened.load(Relaxed));
    for change in 1..=3 {
        assert_eq!(state(&node, 1), change - 1);
        database.sql(&format!("UPDATE bins SET state = {change}"));
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    assert_eq!(state(&node, 1), 3);
}

/// As behind a pooler in transaction mode, a statement's name is another client's, or is unknown where it is used.
#[needs(tools)]
#[test]
fn a_pooler_that_mixes_up_prepared_statements_is_named_as_the_cause() {
    let database = bins();
    for (before_name, complaint) in [(&b"sqlx_s_"[..], "already exists"), (b"Ssqlx_s_", "does not exist")] {
        let (_proxy, url) = behind(&database, move |chunk| {
            for end in before_name.len()..chunk.len() {
                if chunk[..end].ends_with(before_name) {
                    chunk[end] = b'0';
                }
            }
            true
        });
        let line = error_line(serving_bins(&url).args(["--listen", "127.0.0.1:0"]));
        assert!(line.contains(complaint) && line.contains("use session mode"), "{line}");
    }
}

#[needs(tools)]
#[test]
fn a_node_may_wait_for_its_database_and_for_the_first_import() {
    let (database, address) = (Database::new(), format!("127.0.0.1:{}", free_port()));
    let (_proxy, url, hangs) = switchable(&database);
    hangs.store(true, Relaxed);
    let mut command = quadrat();
    command.args(["serve", "--wait-for-database", "--database-url", &url, "--listen", &address]);
    let _node =
        Running(command.args(["--internal-listen", "127.0.0.1:0"]).stdout(Stdio::null()).spawn().unwrap());
    let client: ureq::Agent =
        ureq::Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
    let status =
        |path| client.get(format!("http://{address}{path}")).call().map_or(0, |it| it.status().as_u16());

    until(200, || status("/health"));
    assert_eq!([status("/ready"), status("/collections")], [503, 503]);
    hangs.store(false, Relaxed);
    let extract = crate::harness::Extract::new("cafe", "n1 v1 Tamenity=cafe x10 y50");
    assert_eq!(status("/ready"), 503);
    run(database.command("import").arg(extract.as_ref()));
    until(200, || status("/ready"));
    assert_eq!(status("/collections/pois/items/n1"), 200);
}
