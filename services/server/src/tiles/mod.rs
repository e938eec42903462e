//! Mapbox Vector Tiles: which ground a tile covers, what is left of a geometry in it, and the encoding.

mod clip;
mod encoding;
mod matrix;
mod shape;
mod zoom;

pub(crate) use encoding::TileWriter;
pub(crate) use matrix::{MAX_ZOOM, Tile};
pub(crate) use zoom::min_zoom;
