//! What nodes share, and what that costs the database, their memory and their connections.

use std::time::Duration;

use fastrand::Rng;

use super::town::{Town, misses, random_box};
use crate::harness::{Proxy, Server, await_whole, eventually};

#[needs(tools)]
#[test]
fn four_nodes_asked_at_random_pull_little_more_from_postgis_than_one() {
    let town = Town::new();
    let pulled = |count: usize| {
        let (proxy, url) = Proxy::before(&town.database);
        let nodes = town.cluster(count, &["--database-url", &url]);
        let (boxes, choices) = (&mut Rng::with_seed(1), &mut Rng::with_seed(2));
        for _ in 0..400 {
            assert_eq!(nodes[choices.usize(..count)].get(&random_box(boxes)).status, 200);
        }
        proxy.answers().len() as f64
    };
    let (one, four) = (pulled(1), pulled(4));
    assert!(one > 200_000.0 && four <= 1.5 * one, "one node pulls {one} bytes, and four pull {four}");
}

#[needs(tools)]
#[test]
fn connections_between_peers_stay_open() {
    let town = Town::new();
    let (questions, proxy) = (town.questions(100), Proxy::open());
    let owner = Server::spawn(&mut town.serve(&["--advertise-url", &proxy.url()]));
    proxy.lead_to(&owner.internal_url);
    let entry = [owner.joined_by(&mut town.serve(&["--cache-size", "0"]))];
    await_whole([&owner, &entry[0]]);
    misses(&questions, &entry);
    assert_eq!(misses(&questions, &entry), 0);
    assert_eq!(owner.metric("served_total"), 200.0);
    assert!((1..=12).contains(&proxy.connections()), "{} connections", proxy.connections());
}

#[needs(tools)]
#[test]
fn hot_parcels_are_copied_to_the_node_that_is_asked_and_stay_within_an_eighth_of_its_cache() {
    const SHARE: f64 = (1536 << 10) as f64 / 8.0;
    let town = Town::new();
    let (questions, nodes) = (
        town.questions(60),
        town.cluster(2, &["--cache-size", "1536KiB", "--placement", "zones:rebalance=false"]),
    );
    let [asked, owner] = &nodes[..] else { unreachable!() };
    let owners_part = |index: usize| {
        let before = owner.metric("served_total");
        questions[index].ask(asked);
        owner.metric("served_total") - before
    };
    let hot = (0..questions.len()).find(|index| owners_part(*index) > 0.99).unwrap();
    assert_eq!(asked.metric("cache_copied_bytes"), 0.0);

    eventually(Duration::from_secs(20), || match owners_part(hot) {
        0.0 => Ok(()),
        part => Err(format!("the owner still serves {part} of the query")),
    });
    let before = asked.metric("served_from_copies_total");
    assert!(questions[hot].ask(asked));
    assert!(asked.metric("served_from_copies_total") - before > 0.99);

    // Now everything is hot, and the other zone is larger than the share.
    let mut rounds_when_full = 0;
    eventually(Duration::from_secs(40), || {
        misses(&questions, &nodes[..1]);
        let copied = asked.metric("cache_copied_bytes");
        assert!(copied <= SHARE, "{copied} bytes of copies");
        rounds_when_full += usize::from(copied > 0.9 * SHARE);
        if rounds_when_full >= 5 { Ok(()) } else { Err(format!("there are {copied} bytes of copies")) }
    });
    let [own, others] = [asked, owner].map(|node| node.metric("cache_bytes"));
    assert!(others > 2.0 * SHARE && own < 1.2 * others + SHARE, "the nodes hold {own} and {others} bytes");
}
