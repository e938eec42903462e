//! Vector tiles, as GDAL reads them.

mod agreement;
mod serving;

use std::f64::consts::PI;

/// The zoom, row and column of the tile at a place, by the formula in OpenStreetMap's wiki.
fn tile_at(zoom: u8, (lon, lat): (f64, f64)) -> (u8, u32, u32) {
    let across = f64::from(1_u32 << zoom);
    let row = (1.0 - lat.to_radians().tan().asinh() / PI) / 2.0 * across;
    (zoom, row as u32, ((lon + 180.0) / 360.0 * across).min(across - 1.0) as u32)
}

fn path(collection: &str, (zoom, row, column): (u8, u32, u32)) -> String {
    format!("/collections/{collection}/tiles/WebMercatorQuad/{zoom}/{row}/{column}")
}
