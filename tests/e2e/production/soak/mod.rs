//! Three nodes under steady load, through updates, kills and restarts of the database: no wrong answer, and flat memory.

mod client;
mod conditions;
mod geodesy;
mod history;
mod question;
mod town;
mod trouble;

use std::collections::BTreeMap;
use std::thread;
use std::time::{Duration, Instant};

use client::{REFUSED, STALE, TELLING, UNREACHABLE};
use fastrand::Rng;
use history::History;
use town::Town;
use trouble::{CACHE_MEBIBYTES, Victims};

use super::mebibytes;
use super::postgres::Postgres;
use crate::harness::{Extract, Server, await_whole, quadrat, run};

/// Each asks ten times a second.
const CLIENTS: usize = 6;

/// In a shorter run, memory is still warming up in the second fifth.
const LONG_ENOUGH_TO_BE_FLAT: u64 = 600;

/// By how much the resident size in the last fifth of the run may exceed that in the second.
const FLAT: f64 = 1.05;

#[needs(tools, all)]
#[test]
fn answers_stay_right_and_memory_flat_through_updates_kills_and_restarts() {
    let number = |name, default| std::env::var(name).map_or(default, |text| text.parse().expect(name));
    let seconds = number("QUADRAT_TEST_SOAK_SECONDS", 600);
    let random = &mut Rng::with_seed(number("QUADRAT_TEST_SEED", 1));
    let (database, town) = (Postgres::new(), Town::new(random));
    database.start();
    let extract = Extract::new("town", &town.opl());
    run(quadrat().args(["import", "--updatable", "--database-url", &database.url()]).arg(extract.as_ref()));

    let log = tempfile::Builder::new().append(true).tempfile().unwrap();
    let mut nodes: Vec<Server> = Vec::new();
    for _ in 0..3 {
        // On 127.0.0.1, an outgoing connection could take a node's port while it is down.
        let mut node = trouble::node(["127.0.8.1:0"; 2], &database, log.as_file());
        node.args(nodes.first().iter().flat_map(|first| ["--join", &first.internal_url]));
        nodes.push(Server::spawn(&mut node));
    }
    await_whole(&nodes);
    let urls: Vec<String> = nodes.iter().map(|node| node.url.clone()).collect();
    // The youngest is spared, so that the steward is among those killed.
    let (spared, others) = nodes.split_last_mut().unwrap();
    let mut victims =
        Victims { database: &database, nodes: others, seed: &spared.internal_url, log: log.as_file() };

    let history = History::new(town, town::position(random));
    let time = Instant::now()..Instant::now() + Duration::from_secs(seconds);
    let (tallies, updates, [kills, restarts], sizes) = thread::scope(|scope| {
        let (urls, history, time, database) = (&urls, &history, &time, &database);
        let clients = [(); CLIENTS].map(|()| random.fork());
        let clients = clients.map(|mut own| scope.spawn(move || client::ask(urls, history, time, &mut own)));
        let mut own = random.fork();
        let updates = scope.spawn(move || trouble::update(database, history, time.end, &mut own));
        let sizes = scope.spawn(|| resident_sizes(spared, time.end));
        let faults = victims.strike(history, time.end, random);
        (clients.map(|it| it.join().unwrap()), updates.join().unwrap(), faults, sizes.join().unwrap())
    });

    let (mut counts, mut wrong) = (BTreeMap::<String, usize>::new(), Vec::new());
    for tally in tallies {
        tally.counts.into_iter().for_each(|(kind, count)| *counts.entry(kind).or_default() += count);
        wrong.extend(tally.wrong);
    }
    let [fifths, of_files] =
        sizes.map(|sizes| Vec::from_iter(sizes.chunks(sizes.len().div_ceil(5)).map(median)));
    let (peak, evictions) = (mebibytes(spared, "VmHWM:"), spared.metric("cache_evictions_total"));
    println!("{seconds} s, {updates} updates, {kills} restarts of a node and {restarts} of the database");
    println!("{counts:#?}\n{} wrong", wrong.len());
    println!("The spared node: {evictions} evictions, {fifths:.1?} MiB in each fifth, {peak:.1} MiB at most");
    println!("Of that, the pages of its own files: {of_files:.1?} MiB");

    let log = std::fs::read_to_string(&log).unwrap();
    let first = wrong[..wrong.len().min(20)].join("\n");
    assert!(wrong.is_empty() && !log.contains("panicked"), "The nodes logged:\n{log}\nWrong:\n{first}");
    await_whole(&nodes);
    let served = ["hit", "fwd=miss", "fwd=partial", "fwd=bypass"].map(|how| format!("quadrat; {how}"));
    for kind in served.iter().map(String::as_str).chain([STALE, REFUSED, UNREACHABLE, TELLING]) {
        assert!(counts.contains_key(kind), "the run was too short or too slow to have any '{kind}'");
    }
    assert!(evictions > 0.0 && peak <= 1.25 * CACHE_MEBIBYTES as f64 + 100.0);
    assert!(seconds < LONG_ENOUGH_TO_BE_FLAT || fifths[4] <= FLAT * fifths[1]);
}

/// In all and of files alone, one for each second.
fn resident_sizes(node: &Server, end: Instant) -> [Vec<f64>; 2] {
    let sample = || {
        thread::sleep(Duration::from_secs(1));
        (mebibytes(node, "VmRSS:"), mebibytes(node, "RssFile:"))
    };
    let (in_all, of_files) = std::iter::repeat_with(sample).take_while(|_| Instant::now() < end).unzip();
    [in_all, of_files]
}

fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}
