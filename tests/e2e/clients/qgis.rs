//! QGIS's OAPIF provider, without a screen.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::wiretap::Wiretap;
use super::{LARGE_ID, Stage, nodes, on_loopback, script};
use crate::harness::run;

/// Before this version QGIS sends only boxes and times, and applies the rest of a filter itself.
const FIRST_WITH_CQL2: u64 = 33_200;

#[needs(tools, all)]
#[test]
fn qgis_lists_pages_and_filters() {
    let (stage, home) = (Stage::new(), TempDir::new().unwrap());
    let tap = Wiretap::before(&stage.server);
    let requests = json!([
        {},
        {"box": [10.0075, 49, 10.0125, 51]},
        {"filter": r#""updated" >= '2020-01-24T00:00:00Z'"#},
        {"filter": r#""updated" <= '2020-01-02T13:00:00Z'"#},
        {"filter": r#""category" = 'amenity.bar' AND "name" LIKE 'Place 1%'"#},
    ]);
    // Its bindings are installed for the system's interpreter alone.
    let mut qgis = on_loopback(Command::new("/usr/bin/python3"));
    qgis.env("QT_QPA_PLATFORM", "offscreen").env("HOME", home.path()).env_remove("XDG_CONFIG_HOME");
    let printed = run(qgis.args([&script("read_with_qgis.py"), &tap.url, "pois", &requests.to_string()]));
    let seen: Value = serde_json::from_str(&printed).unwrap();

    let collections = seen["collections"].as_array().unwrap();
    assert!(collections.contains(&json!("pois")) && collections.contains(&json!("trees")), "{seen}");
    assert_eq!(
        seen["fields"],
        json!(["id", "name", "category", "types", "osm_type", "osm_id", "updated", "tags"])
    );
    assert_eq!(
        json!([seen["count"], seen["geometry"], seen["licences"], seen["editable"]]),
        json!([26, "Point", ["Open Database License"], false])
    );
    assert_eq!(
        seen["answers"],
        json!([
            nodes((1..=25).chain([LARGE_ID])),
            nodes(8..=12),
            nodes([24, 25, LARGE_ID]),
            nodes([1, 2]),
            nodes([10, 15])
        ])
    );
    let sends_cql2 = seen["version"].as_u64().unwrap() >= FIRST_WITH_CQL2;
    let filters =
        if sends_cql2 { ["2020-01-24T", "amenity.bar"] } else { ["datetime=2020-01-24T", "/2020-01-02T13"] };
    let queries = tap.items_queries();
    for sent in ["cursor=", "bbox=10.007"].into_iter().chain(filters) {
        assert!(queries.iter().any(|query| query.contains(sent)), "no {sent} in {queries:?}");
    }
}
