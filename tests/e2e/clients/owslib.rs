//! OWSLib, the Python client.

use serde_json::{Value, json};

use super::wiretap::Wiretap;
use super::{LARGE_ID, Stage, nodes, python, script};
use crate::harness::run;

#[needs(tools)]
#[test]
fn owslib_lists_pages_and_filters() {
    let stage = Stage::new();
    let tap = Wiretap::before(&stage.server);
    let requests = json!([
        {},
        {"filter": "category = 'amenity.cafe' AND name LIKE 'Place 1%'", "sortby": ["updated", "desc"]},
        {"filter": "tags.level < -5"},
        {"bbox": [10.0075, 49, 10.0225, 51], "category": "amenity.bar"},
        {"datetime_": "../2020-01-02T12:00:00Z"},
        {"near": "10.0121,50", "radius": 100},
    ]);
    let printed =
        run(python().args([&script("read_with_owslib.py"), &tap.url, "pois", &requests.to_string()]));
    let seen: Value = serde_json::from_str(&printed).unwrap();

    let collections = seen["collections"].as_array().unwrap();
    assert!(collections.contains(&json!("pois")) && collections.contains(&json!("trees")), "{seen}");
    assert!(seen["queryables"].as_array().unwrap().contains(&json!("category")), "{seen}");
    assert_eq!((&seen["page_size"], &seen["first"]["name"]), (&json!(10), &json!("Place 1")));
    assert_eq!(
        seen["answers"],
        json!([
            nodes((1..=25).chain([LARGE_ID])),
            nodes([19, 18, 17, 16, 14, 13, 12, 11, 1]),
            nodes([LARGE_ID]),
            nodes([10, 15, 20]),
            nodes([1, 2]),
            nodes([12, 13, 11]),
        ])
    );
    let queries = tap.items_queries();
    for sent in ["offset=20", "filter=tags.level < -5", "sortby=-updated"] {
        assert!(queries.iter().any(|query| query.contains(sent)), "no {sent} in {queries:?}");
    }
}
