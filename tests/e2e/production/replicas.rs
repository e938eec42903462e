//! Nodes and writers with a list of hosts: a primary and its streaming replicas.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::postgres::Postgres;
use super::{bin, server_with_bins, serving_bins, until};
use crate::harness::{Extract, Server, error_line, quadrat, run};

/// The primary comes last, so that nothing finds it by chance.
fn trio() -> ([Postgres; 3], String) {
    let primary = server_with_bins();
    primary.sql("CREATE VIEW whence AS SELECT *, inet_server_port() AS port FROM bins");
    primary.sql("CREATE USER reader PASSWORD 'secret'; GRANT pg_read_all_data TO reader");
    let servers = [primary.copy(true), primary.copy(true), primary];
    servers[..2].iter().for_each(Postgres::start);
    let hosts: Vec<String> = servers.iter().map(|server| format!("127.0.0.1:{}", server.port)).collect();
    (servers, format!("postgres://postgres@{}/postgres", hosts.join(",")))
}

fn node(url: &str, cache_size: &str) -> Server {
    let url = url.replace("postgres@", "reader:secret@");
    Server::spawn(serving_bins(&url).args(["--table", "whence", "--cache-size", cache_size]))
}

/// The ports that some reads went to, each with the state that it gave. A failure is port 0, with its status.
fn sources(node: &Server) -> BTreeSet<(u64, u64)> {
    let read = |_| {
        let reply = node.get("/collections/whence/items?limit=1");
        if reply.status != 200 {
            return (0, reply.status.into());
        }
        let properties = &reply.json()["features"][0]["properties"];
        (properties["port"].as_u64().unwrap(), properties["state"].as_u64().unwrap())
    };
    (0..8).map(read).collect()
}

fn only(servers: &[&Postgres], state: u64) -> BTreeSet<(u64, u64)> {
    servers.iter().map(|server| (server.port.into(), state)).collect()
}

#[needs(tools)]
#[test]
fn reads_go_to_the_current_replicas_and_writes_to_the_primary() {
    let ([first, second, primary], url) = trio();
    let on_primary = node(&format!("{url}?target_session_attrs=primary"), "0");
    let node = node(&url, "0");
    until(only(&[&first, &second], 0), || sources(&node));
    until(only(&[&primary], 0), || sources(&on_primary));
    drop(on_primary);

    first.sql("SELECT pg_wal_replay_pause()");
    until("paused", || first.sql("SELECT pg_get_wal_replay_pause_state()"));
    primary.sql("UPDATE bins SET state = 1");
    until(only(&[&second], 1), || sources(&node));
    second.crash();
    until(only(&[&primary], 1), || sources(&node));
    let extract = Extract::new("one", "n1 Tamenity=cafe x1 y1");
    run(quadrat().args(["import", "--database-url", &url]).arg(extract.as_ref()));

    // What is left lags.
    primary.stop();
    until(BTreeSet::from([(0, 503)]), || sources(&node));
    first.sql("SELECT pg_wal_replay_resume()");
    until(only(&[&first], 1), || sources(&node));
    let remove = || {
        let mut command = quadrat();
        command.args(["regions", "remove", "one", "--database-url", &url]);
        command
    };
    until("1", || first.sql("SELECT count(*) FROM pg_class WHERE oid = to_regclass('quadrat.objects')"));
    until("1", || first.sql("SELECT count(*) FROM quadrat.regions"));
    assert!(error_line(&mut remove()).contains("wait for the failover"));
    let on_standby = Server::spawn(&mut serving_bins(&first.url()));
    until(200, || on_standby.get(&bin(1)).status);
    drop(on_standby);
    assert!(!first.log().contains("LISTEN"), "{}", first.log());

    first.promote();
    run(&mut remove());
    first.sql("UPDATE bins SET state = 2");
    until(only(&[&first], 2), || sources(&node));

    // The old primary returns, and knows nothing of its successor.
    primary.start();
    first.sql("UPDATE bins SET state = 3");
    until(only(&[&first], 3), || sources(&node));
}

/// One request of the load.
struct Answer {
    asked: Instant,
    took: Duration,
    is_marked_stale: bool,
    /// Of all bins in the response, unless it is 503.
    states: Option<BTreeSet<usize>>,
}

fn ask(node: &Server) -> Answer {
    let west = fastrand::u32(0..40);
    let asked = Instant::now();
    let reply = node.get(&format!("/collections/bins/items?bbox={west}.5,49.9,{}.5,50.1", west + 5));
    let states = (reply.status != 503).then(|| {
        let page = reply.json();
        let bins = page["features"].as_array().unwrap_or_else(|| panic!("{page}"));
        assert_eq!(bins.len(), 5);
        bins.iter().map(|bin| bin["properties"]["state"].as_u64().unwrap() as usize).collect()
    });
    let is_marked_stale = states.is_some() && reply.header("cache-status").contains("stale");
    Answer { asked, took: asked.elapsed(), is_marked_stale, states }
}

/// Ends the load, also when the test fails.
struct Stopper<'a>(&'a AtomicBool);

impl Drop for Stopper<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[needs(tools, all)]
#[test]
fn under_load_a_lagging_a_killed_and_a_promoted_replica_give_no_wrong_answer() {
    let ([first, second, primary], url) = trio();
    let nodes = [node(&url, "0"), node(&url, "16MiB")];
    let (answers, is_over) = (Mutex::new(Vec::new()), AtomicBool::new(false));
    // When each state was known to be committed.
    let mut commits = vec![Instant::now()];
    let mut write = |server: &Postgres, times| {
        for _ in 0..times {
            server.sql(&format!("UPDATE bins SET state = {}", commits.len()));
            commits.push(Instant::now());
            sleep(Duration::from_millis(100));
        }
    };
    std::thread::scope(|scope| {
        let _stopper = Stopper(&is_over);
        for node in nodes.iter().cycle().take(4) {
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    let answer = ask(node);
                    answers.lock().unwrap().push(answer);
                    sleep(Duration::from_millis(5));
                }
            });
        }
        write(&primary, 15);
        until(true, || sources(&nodes[0]).iter().any(|&(port, _)| port == u64::from(first.port)));
        first.sql("SELECT pg_wal_replay_pause()");
        write(&primary, 20);
        first.sql("SELECT pg_wal_replay_resume()");
        write(&primary, 10);
        second.crash();
        write(&primary, 15);
        let last = primary.sql("SELECT max(state) FROM bins");
        until(last.as_str(), || first.sql("SELECT max(state) FROM bins"));
        primary.crash();
        first.promote();
        write(&first, 25);
        sleep(Duration::from_secs(1));
    });

    let answers = answers.into_inner().unwrap();
    for answer in &answers {
        let Some(states) = &answer.states else { continue };
        assert_eq!(states.len(), 1, "a response mixes {states:?}");
        let next = commits.get(states.first().unwrap() + 1);
        let age = next.map(|next| answer.asked.saturating_duration_since(*next)).unwrap_or_default();
        assert!(age <= Duration::from_secs(1), "{states:?} was served {age:?} after the next commit");
    }
    let failed: Vec<_> =
        answers.iter().filter(|answer| answer.states.is_none() || answer.is_marked_stale).collect();
    let (start, end) =
        (failed.iter().map(|it| it.asked).min(), failed.iter().map(|it| it.asked + it.took).max());
    let outage = start.zip(end).map(|(start, end)| end - start).unwrap_or_default();
    let slowest = answers.iter().map(|answer| answer.took).max().unwrap();
    println!(
        "{} requests, {} failed within {outage:?}, the slowest took {slowest:?}",
        answers.len(),
        failed.len()
    );
    assert!(outage.max(slowest) <= Duration::from_secs(5));
    assert_eq!(answers.last().unwrap().states, Some([commits.len() - 1].into()));
}

#[needs(tools, all)]
#[test]
fn a_long_reader_that_holds_up_a_replica_does_not_hold_up_a_node() {
    let ([first, second, primary], url) = trio();
    let node = node(&url, "0");
    until(only(&[&first, &second], 0), || sources(&node));
    let mut psql = std::process::Command::new("psql");
    let mut reader =
        psql.args([&first.url(), "-Xqc", "SELECT pg_sleep(25) FROM bins LIMIT 1"]).spawn().unwrap();
    until("1", || first.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"));
    primary.sql("LOCK bins; UPDATE bins SET state = 1");
    let started = Instant::now();
    until(only(&[&second], 1), || sources(&node));
    assert!(started.elapsed() < Duration::from_secs(4), "{:?}", started.elapsed());
    assert_eq!(first.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"), "1");
    reader.kill().unwrap();
    reader.wait().unwrap();
}
