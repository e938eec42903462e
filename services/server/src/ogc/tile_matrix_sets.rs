//! The one tile matrix set, WebMercatorQuad, as OGC describes it.

use std::f64::consts::PI;

use axum::http::request::Parts;
use serde_json::{Value, json};

use crate::encode::media_types::JSON;
use crate::encode::mvt::MAX_ZOOM;
use crate::query::Published;
use crate::query::respond::document::{Document, Layout};
use crate::query::respond::links::{OGC_RELATIONS, link, own_links};
use crate::runtime::Problem;

pub(super) const QUAD: &str = "WebMercatorQuad";
const QUAD_TITLE: &str = "Google Maps Compatible for the World";
pub(super) const QUAD_URI: &str = "http://www.opengis.net/def/tilematrixset/OGC/1.0/WebMercatorQuad";
pub(super) const MERCATOR: &str = "http://www.opengis.net/def/crs/EPSG/0/3857";

/// From the landing page to the tile matrix sets.
pub(super) fn list_link(base: &str) -> Value {
    let rel = [OGC_RELATIONS, "tiling-schemes"].concat();
    link(&rel, JSON, "The tile matrix sets", &format!("{base}/tileMatrixSets"))
}

pub(super) fn list(published: &Published, request: &Parts) -> Result<Document, Problem> {
    let url = format!("{}/tileMatrixSets", published.url.base(&request.headers));
    let links = own_links(QUAD, &format!("{url}/{QUAD}"));
    let body = json!({
        "links": own_links("The tile matrix sets", &url),
        "tileMatrixSets": [{"id": QUAD, "title": QUAD_TITLE, "uri": QUAD_URI, "crs": MERCATOR, "links": links}],
    });
    Document::json(request, body, Layout::plain("Tile matrix sets"))
}

pub(super) fn web_mercator_quad(request: &Parts) -> Result<Document, Problem> {
    const HALF_EQUATOR: f64 = PI * 6_378_137.0;
    // The standard's pixel, in metres.
    const PIXEL: f64 = 0.28e-3;
    let matrices = (0..=MAX_ZOOM).map(|zoom| {
        let across = 1_u32 << zoom;
        let cell_size = 2.0 * HALF_EQUATOR / 256.0 / f64::from(across);
        json!({
            "id": zoom.to_string(),
            "scaleDenominator": cell_size / PIXEL,
            "cellSize": cell_size,
            "pointOfOrigin": [-HALF_EQUATOR, HALF_EQUATOR],
            "tileWidth": 256,
            "tileHeight": 256,
            "matrixWidth": across,
            "matrixHeight": across,
        })
    });
    let body = json!({
        "id": QUAD,
        "title": QUAD_TITLE,
        "uri": QUAD_URI,
        "crs": MERCATOR,
        "orderedAxes": ["X", "Y"],
        "wellKnownScaleSet": "http://www.opengis.net/def/wkss/OGC/1.0/GoogleMapsCompatible",
        "tileMatrices": matrices.collect::<Value>(),
    });
    Document::json(request, body, Layout::plain(QUAD))
}
