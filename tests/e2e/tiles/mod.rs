//! Vector tiles, as GDAL reads them.

mod agreement;
mod caching;
mod dataset;
mod far_out;
mod serving;

use std::f64::consts::PI;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::harness::{Server, run};

/// The middle of the sample.
const TOWN: (f64, f64) = (10.0, 50.0);

/// The zoom, row and column of the tile at a place, by the formula in OpenStreetMap's wiki.
fn tile_at(zoom: u8, (lon, lat): (f64, f64)) -> (u8, u32, u32) {
    let across = f64::from(1_u32 << zoom);
    let row = (1.0 - lat.to_radians().tan().asinh() / PI) / 2.0 * across;
    (zoom, row as u32, ((lon + 180.0) / 360.0 * across).min(across - 1.0) as u32)
}

fn path(collection: &str, (zoom, row, column): (u8, u32, u32)) -> String {
    format!("/collections/{collection}/tiles/WebMercatorQuad/{zoom}/{row}/{column}")
}

/// The features that GDAL finds in a tile of one layer.
#[track_caller]
fn read(server: &Server, target: &str) -> Vec<Value> {
    let reply = server.get(target);
    assert_eq!(
        (reply.status, reply.header("content-type")),
        (200, "application/vnd.mapbox-vector-tile"),
        "{target}"
    );
    decode(&reply.body, &[])
}

/// `layers` may name one.
pub(crate) fn decode(tile: &[u8], layers: &[&str]) -> Vec<Value> {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("tile.mvt");
    std::fs::write(&file, tile).unwrap();
    let text = run(Command::new("ogr2ogr")
        .args(["-f", "GeoJSON", "/vsistdout/", "-oo", "CLIP=NO"])
        .arg(file)
        .args(layers));
    serde_json::from_str::<Value>(&text).unwrap()["features"].as_array().unwrap().clone()
}

/// How many points the features stand for.
fn points_in(features: &[Value]) -> u64 {
    features.iter().map(|feature| feature["properties"]["point_count"].as_u64().unwrap()).sum()
}
