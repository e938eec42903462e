//! Parcels follow their zones, so that nodes come and go without the store being asked again.

use std::time::Duration;

use super::town::{MARK, Town, misses, signal};
use crate::harness::{Proxy, Server, await_whole, error_line, eventually, members, quadrat, run};

#[needs(tools)]
#[test]
fn a_newcomer_warms_up_from_its_peer_and_reads_no_feature_from_postgis() {
    let town = Town::new();
    let questions = town.questions(80);
    let (proxy, url) = Proxy::before(&town.database);
    let features_read =
        || proxy.answers().windows(MARK.len()).filter(|bytes| *bytes == MARK.as_bytes()).count();
    let mut nodes = vec![Server::spawn(&mut town.serve(&["--database-url", &url]))];
    // Any node looks for a café as it starts, for the examples that it prints.
    let for_examples = features_read();
    misses(&questions, &nodes);
    assert!(for_examples < 5 && features_read() > 1000);

    for count in 2..=3 {
        let before = features_read();
        nodes.push(nodes[0].joined_by(&mut town.serve(&["--database-url", &url])));
        await_whole(&nodes);
        assert_eq!(misses(&questions, &nodes), 0, "with {count} nodes");
        assert_eq!(features_read(), before + for_examples);
        assert!(
            nodes[count - 1].metric("served_total") > 5.0 && nodes[count - 1].metric("cache_bytes") > 0.0
        );
    }
}

#[needs(tools)]
#[test]
fn sigterm_hands_parcels_over_also_on_the_steward() {
    let town = Town::new();
    let (questions, mut nodes) = (town.questions(80), town.cluster(4, &[]));
    assert!(misses(&questions, &nodes) > 40);
    for leaver in [2, 0, 1] {
        signal(&nodes[leaver], "TERM");
        await_exit(nodes.remove(leaver));
        assert_eq!(misses(&questions, &nodes), 0, "with {} nodes left", nodes.len());
        await_whole(&nodes);
    }
}

#[needs(tools)]
#[test]
fn retiring_hands_parcels_over_and_spares_the_busy_the_entry_and_the_last() {
    let town = Town::new();
    let (questions, mut nodes) =
        (town.questions(80), town.cluster(3, &["--placement", "zones:rebalance=false"]));
    town.add_entry(&mut nodes);
    misses(&questions, &nodes);
    let retire = |node: &Server| {
        let mut command = quadrat();
        command.args(["cluster", "retire", &node.internal_url]);
        command
    };

    assert_eq!(run(&mut retire(&nodes[1])), format!("Retired {}\n", nodes[1].internal_url));
    await_exit(nodes.remove(1));
    assert_eq!(misses(&questions, &nodes), 0);
    await_whole(&nodes);

    // Only what the second node has no part in is asked from now on. Zones may still merge, so it is sought anew.
    eventually(Duration::from_secs(30), || {
        let spares_second = |index: &usize| {
            let before = nodes[1].metric("served_total");
            questions[*index].ask(&nodes[2]);
            nodes[1].metric("served_total") == before
        };
        let question = &questions[(0..questions.len()).find(spares_second).unwrap()];
        (0..100).for_each(|_| _ = question.ask(&nodes[2]));
        let [busy, idle] = [0, 1].map(|node| load_of(&nodes[node], &nodes[2]));
        if busy > 5.0 * idle + 10.0 { Ok(()) } else { Err(format!("the loads are {busy} and {idle}")) }
    });
    assert_eq!(run(retire(&nodes[2]).arg("--least-loaded")), format!("Retired {}\n", nodes[1].internal_url));
    await_exit(nodes.remove(1));
    assert_eq!(misses(&questions, &nodes), 0);
    await_whole(&nodes);

    assert!(error_line(retire(&nodes[0]).arg("--least-loaded")).contains("no node with a cache to spare"));
}

fn load_of(node: &Server, observer: &Server) -> f64 {
    let view = observer.view();
    let member = members(&view).iter().find(|member| member["url"] == node.internal_url);
    member.unwrap()["load"].as_f64().unwrap()
}

#[track_caller]
fn await_exit(mut node: Server) {
    let status =
        eventually(Duration::from_secs(30), || node.process.try_wait().unwrap().ok_or("it runs on".into()));
    assert!(status.success());
}
