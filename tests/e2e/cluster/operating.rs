//! What operators and autoscalers see of a cluster.

use std::time::Duration;

use super::town::{Town, misses};
use crate::harness::{Server, error_line, eventually, members, quadrat, run};

#[needs(tools)]
#[test]
fn status_lists_every_node_and_explains_a_wrong_address() {
    let town = Town::new();
    let nodes = town.cluster(3, &["--cache-size", "8MiB"]);
    let status = |url: &str| {
        let mut command = quadrat();
        command.args(["cluster", "status", url]);
        command
    };
    let table = run(&mut status(&nodes[2].internal_url));
    for (node, role) in nodes.iter().zip(["steward", "member", "member"]) {
        let row = table.lines().find(|row| row.contains(&node.internal_url)).unwrap();
        let id = node.view()["self"].as_str().unwrap().to_owned();
        assert!(row.starts_with(&id) && row.contains(role) && row.contains("/ 8.0 MiB"), "{table}");
        assert_eq!(row.matches(',').count(), 3, "one zone each: {table}");
    }
    assert!(table.contains("Scale indicator 0.00"), "{table}");
    assert!(error_line(&mut status(&nodes[0].url)).contains("not a node's internal port"));
}

#[needs(tools)]
#[test]
fn metrics_count_each_query_once_and_the_scale_indicator_follows_the_load() {
    let town = Town::new();
    let (questions, mut nodes) = (town.questions(40), town.cluster(2, &["--target-load", "2"]));
    town.add_entry(&mut nodes);
    let sum = |name: &str| nodes.iter().map(|node: &Server| node.metric(name)).sum::<f64>();
    assert_eq!((nodes[1].metric("cluster_nodes"), nodes[1].metric("cluster_scale_indicator")), (3.0, 0.0));

    misses(&questions, &nodes);
    assert!((sum("served_total") - 40.0).abs() < 1e-6, "{}", sum("served_total"));
    assert!(sum("cache_bytes") > 100_000.0);

    let indicator_is = |wanted: fn(f64) -> bool| match nodes[1].metric("cluster_scale_indicator") {
        indicator if wanted(indicator) => Ok(()),
        indicator => Err(format!("the scale indicator is {indicator}")),
    };
    eventually(Duration::from_secs(20), || {
        misses(&questions, &nodes);
        indicator_is(|indicator| indicator > 1.0)
    });
    // Two nodes are meant to serve two queries a second each. The entry node serves none.
    let view = nodes[1].view();
    let load: f64 = members(&view).iter().map(|member| member["load"].as_f64().unwrap()).sum();
    assert!((view["scale_indicator"].as_f64().unwrap() - load / 4.0).abs() < 1e-3, "{view}");
    eventually(Duration::from_secs(20), || indicator_is(|indicator| indicator < 1.0));
}
