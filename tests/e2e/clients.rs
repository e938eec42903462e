//! Real clients against a running node.

use std::process::Command;

use serde_json::Value;

use crate::harness::{Server, run};

#[test]
fn ogr2ogr_copies_a_whole_collection() {
    let server = Server::sample(&[]);
    for collection in ["pois", "buildings"] {
        let source = format!("OAPIF:{}", server.url);
        let copy = run(Command::new("ogr2ogr").args([
            "-f",
            "GeoJSON",
            "/vsistdout/",
            &source,
            collection,
            "-oo",
            "PAGE_SIZE=100",
        ]));
        let copy: Value = serde_json::from_str(&copy).unwrap();
        let essence = |feature: &Value| {
            let properties = &feature["properties"];
            (properties["osm_id"].as_i64(), properties["name"].clone(), feature["geometry"].clone())
        };
        let copied: Vec<_> = copy["features"].as_array().unwrap().iter().map(essence).collect();
        let served: Vec<_> = server
            .features(&format!("/collections/{collection}/items?limit=10000"))
            .iter()
            .map(essence)
            .collect();
        assert!(copied.len() > 100 && copied == served, "{collection}: {} of {}", copied.len(), served.len());
    }
}
