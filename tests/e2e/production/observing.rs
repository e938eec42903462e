//! Metrics and logs.

use serde_json::Value;

use super::{bin, logged, metric};
use crate::harness::{Database, Extract, quadrat};

#[needs(tools)]
#[test]
fn metrics_count_what_was_asked_and_hold_all_that_the_alerts_use() {
    let database = Database::with(Extract::new("cafe", "n1 v1 Tamenity=cafe x1 y50"));
    let node = database.serve(&[]);
    let calls = || metric(&node, r#"store_calls_total{outcome="answered"}"#);
    let before = calls();
    for _ in 0..3 {
        node.json(&bin(1).replace("bins", "pois"));
    }
    node.get("/nothing");
    assert_eq!(calls(), before + 1.0);
    for (series, expected) in [
        (r#"requests_total{cache="miss"}"#, 1.0),
        (r#"requests_total{cache="hit"}"#, 2.0),
        (r#"responses_total{code="200"}"#, 3.0),
        (r#"responses_total{code="404"}"#, 1.0),
        (r#"request_duration_seconds_bucket{le="+Inf"}"#, 4.0),
        ("cache_features", 1.0),
    ] {
        assert_eq!(metric(&node, series), expected, "{series}");
    }
    assert!((0.0..600.0).contains(&metric(&node, "data_age_seconds")));

    let text = node.get(&format!("{}/metrics", node.internal_url)).text();
    let words =
        include_str!("../../../docker/alerts.yml").split(|it: char| !it.is_alphanumeric() && it != '_');
    for name in words.filter(|word| word.starts_with("quadrat_")) {
        assert!(text.lines().any(|line| line.split([' ', '{']).next() == Some(name)), "{name}");
    }
}

#[test]
fn the_log_can_be_json_with_the_id_of_each_request() {
    let (node, log) = logged(quadrat().args(["serve", "--sample", "--log-requests", "--log-format", "json"]));
    let given = node.request("GET", "/collections/pois/items?limit=1", &[("X-Request-Id", "from-the-proxy")]);
    let made = node.get("/nothing");
    assert_eq!(given.header("x-request-id"), "from-the-proxy");

    let lines: Vec<Value> = log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = |id: &str| lines.iter().find(|line| line["request_id"] == id).unwrap();
    assert_eq!(line("from-the-proxy")["cache"], given.header("cache-status"));
    assert_eq!(line("from-the-proxy")["client"], "127.0.0.1");
    assert_eq!(line(made.header("x-request-id"))["status"], 404);
}
