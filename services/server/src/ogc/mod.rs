//! The documents that describe the data and the API: discovery, OpenAPI, schemas, tilesets and the style.

mod conformance;
mod discovery;
mod openapi;
mod schemas;
mod style;
mod tile_matrix_sets;
mod tilesets;
pub(crate) mod xml_schema;

use axum::http::request::Parts;
pub(crate) use schemas::Purpose;

use crate::query::Engine;
use crate::query::respond::document::Document;
use crate::runtime::Problem;

const CRS84: &str = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";
const ATTRIBUTION: &str = "© OpenStreetMap contributors";

/// The resources that are a JSON document.
#[derive(Clone, Copy)]
pub(crate) enum Resource {
    LandingPage,
    Api,
    Conformance,
    Collections,
    Collection,
    Schema(Purpose),
    Tilesets,
    Tileset,
    DatasetTilesets,
    DatasetTileset,
    Style,
    TileMatrixSets,
    TileMatrixSet,
}

impl Resource {
    pub(crate) async fn document(self, engine: &Engine, request: &Parts) -> Result<Document, Problem> {
        let published = &engine.published;
        match self {
            Self::LandingPage => discovery::landing_page(published, request),
            Self::Api => openapi::document(published, request),
            Self::Conformance => conformance::document(published, request),
            Self::Collections => discovery::collections(engine, request).await,
            Self::Collection => discovery::collection(engine, request).await,
            Self::Schema(purpose) => schemas::document(purpose, published, request),
            Self::Tilesets => tilesets::list(published, request),
            Self::Tileset => tilesets::tileset(engine, request).await,
            Self::DatasetTilesets => tilesets::dataset_list(published, request),
            Self::DatasetTileset => tilesets::dataset_tileset(engine, request).await,
            Self::Style => Ok(style::document(published, request)),
            Self::TileMatrixSets => tile_matrix_sets::list(published, request),
            Self::TileMatrixSet => tile_matrix_sets::web_mercator_quad(request),
        }
    }
}
