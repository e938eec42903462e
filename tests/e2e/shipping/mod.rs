//! The ways in which Quadrat is installed and deployed: what is in `docker/`, and `cargo install`.

mod compose;
mod docker;
mod feed;
mod image;
mod install;
mod kubernetes;
mod package;
mod project;
mod settings;
mod traffic;

use std::path::{Path, PathBuf};

/// A box in Monaco, as a request and as the SQL that gives its ids.
const MONACO_REQUEST: &str = "/collections/pois/items?bbox=7.42,43.73,7.43,43.74&limit=10000";
const MONACO_SQL: &str = "SELECT id FROM quadrat.pois WHERE ST_Intersects(extent, ST_MakeEnvelope(7.42, 43.73, 7.43, 43.74, 4326)) ORDER BY key";

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Compares the answer to that request with the rows of that SQL.
#[track_caller]
fn check_monaco(page: &serde_json::Value, rows: &str) {
    let served = crate::harness::ids(page["features"].as_array().unwrap());
    assert!(served.len() > 100, "{page}");
    assert_eq!(served, rows.lines().collect::<Vec<_>>());
}
