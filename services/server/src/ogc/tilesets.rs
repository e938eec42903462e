//! What a client reads before it asks for tiles: OGC's tilesets, and TileJSON.

use axum::http::request::Parts;
use quadrat_model::{BBox, Collection, Kind, Query};
use serde_json::{Map, Value, json};

use super::tile_matrix_sets::{MERCATOR, QUAD, QUAD_URI};
use super::{ATTRIBUTION, CRS84, schemas};
use crate::encode::Added;
use crate::encode::media_types::{JSON, MVT};
use crate::encode::mvt::{self, MAX_ZOOM};
use crate::query::parameters::{FORMAT_NAME, Parameters, Route, TilesetFormat};
use crate::query::respond::document::{Document, Layout, Preview};
use crate::query::respond::links::{OGC_RELATIONS, collection_url, link, own_links};
use crate::query::{Engine, Published, is_osm, min_zoom};
use crate::runtime::Problem;

/// A unit is at most 15 cm here, so a map does better to enlarge these tiles than to fetch finer ones.
const MAX_USEFUL_ZOOM: u8 = 16;

/// Where the square world of Web Mercator ends.
const MAX_LATITUDE: f64 = 85.051_128_779_806_6;

/// From a collection to its tilesets.
pub(super) fn list_link(collection_url: &str) -> Value {
    link(
        &[OGC_RELATIONS, "tilesets-vector"].concat(),
        JSON,
        "Its vector tiles",
        &format!("{collection_url}/tiles"),
    )
}

/// What a page needs to draw a collection's tiles. `query` is empty, or starts with `?`.
pub(super) fn preview(collection: &Collection, query: &str, min_zoom: u8, bounds: Option<BBox>) -> Preview {
    let path = format!("{}/tiles/{QUAD}", collection_url("", &collection.id));
    Preview { path, query: query.into(), min_zoom, bounds, is_osm: is_osm(collection) }
}

pub(super) fn list(published: &Published, request: &Parts) -> Result<Document, Problem> {
    let collection = published.collection_at(request.uri.path())?;
    let base = published.url.base(&request.headers);
    let url = format!("{}/tiles", collection_url(&base, &collection.id));
    let tileset = outline(collection, &base, own_links("The tileset", &format!("{url}/{QUAD}")));
    let body = json!({"links": own_links("The tilesets", &url), "tilesets": [tileset]});
    let layout = Layout::plain(format!("Tiles of {}", collection.title));
    Document::json(request, body, layout)
}

pub(super) async fn tileset(engine: &Engine, request: &Parts) -> Result<Document, Problem> {
    let parameters = Parameters::read(engine, &request.uri, Route::Tileset)?;
    let collection = parameters.collection;
    let format = parameters.tileset_format(request)?;
    parameters.area()?;
    let query = Query::first(0, parameters.selection()?);
    let min_zoom = min_zoom(&query.selection);
    let attributes = mvt::attributes(&parameters.view(Added::by(&query))?);
    let bounds = engine.summary(collection).await?.and_then(|summary| summary.bounds);

    let base = engine.published.url.base(&request.headers);
    let parent = collection_url(&base, &collection.id);
    let url = format!("{parent}/tiles/{QUAD}");
    let query = parameters.query_string.url("", &[FORMAT_NAME], None);
    if format == TilesetFormat::TileJson {
        let template = format!("{url}/{{z}}/{{y}}/{{x}}{query}");
        let body = tilejson(collection, &template, min_zoom, bounds, attributes);
        return Ok(Document { media_type: JSON, body, layout: None, is_page: false });
    }
    let tilejson_url = parameters.query_string.url(&url, &[FORMAT_NAME], Some("f=tilejson"));
    let mut item =
        link("item", MVT, "The tiles", &format!("{url}/{{tileMatrix}}/{{tileRow}}/{{tileCol}}{query}"));
    item["templated"] = true.into();
    let mut links = own_links("The tileset", &format!("{url}{query}"));
    links.extend([
        item,
        link("describedby", JSON, "TileJSON", &tilejson_url),
        link(&[OGC_RELATIONS, "geodata"].concat(), JSON, "The collection", &parent),
    ]);
    let mut body = outline(collection, &base, links);
    describe(&mut body, collection, min_zoom, bounds, attributes);
    let preview = Some(preview(collection, &query, min_zoom, bounds));
    let layout = Layout::Outline { title: format!("Tiles of {}", collection.title), preview };
    Ok(Document { media_type: JSON, body, layout: Some(layout), is_page: format == TilesetFormat::Html })
}

/// What the list says of a tileset.
fn outline(collection: &Collection, base: &str, mut links: Vec<Value>) -> Value {
    let scheme = format!("{base}/tileMatrixSets/{QUAD}");
    links.push(link(&[OGC_RELATIONS, "tiling-scheme"].concat(), JSON, "The tile matrix set", &scheme));
    json!({
        "title": collection.title,
        "description": collection.description,
        "dataType": "vector",
        "crs": MERCATOR,
        "tileMatrixSetURI": QUAD_URI,
        "links": links,
    })
}

fn describe(
    tileset: &mut Value,
    collection: &Collection,
    min_zoom: u8,
    bounds: Option<BBox>,
    attributes: Vec<(String, Kind)>,
) {
    if is_osm(collection) {
        tileset["attribution"] = ATTRIBUTION.into();
    }
    if let Some(BBox { west, south, east, north }) = bounds {
        tileset["boundingBox"] =
            json!({"lowerLeft": [west, south], "upperRight": [east, north], "crs": CRS84});
    }
    let flat = |kind: Kind| schemas::of_kind(if kind.is_scalar() { kind } else { Kind::Text });
    let properties: Map<_, _> = attributes.into_iter().map(|(name, kind)| (name, flat(kind))).collect();
    let mut layer = json!({
        "id": collection.id,
        "dataType": "vector",
        "minTileMatrix": min_zoom.to_string(),
        "maxTileMatrix": MAX_ZOOM.to_string(),
        "propertiesSchema": {"type": "object", "properties": properties},
    });
    if let Some(dimension) = collection.schema.geometry_type.dimension() {
        layer["geometryDimension"] = dimension.into();
    }
    tileset["layers"] = json!([layer]);
    // Whole matrices, because the next import may put data anywhere.
    let limits = (min_zoom..=MAX_ZOOM).map(|zoom| {
        let id = zoom.to_string();
        let last = (1_u32 << zoom) - 1;
        json!({"tileMatrix": id, "minTileRow": 0, "maxTileRow": last, "minTileCol": 0, "maxTileCol": last})
    });
    tileset["tileMatrixSetLimits"] = limits.collect();
}

fn tilejson(
    collection: &Collection,
    template: &str,
    min_zoom: u8,
    bounds: Option<BBox>,
    attributes: Vec<(String, Kind)>,
) -> Value {
    let name_of = |kind| match kind {
        Kind::Boolean => "Boolean",
        Kind::Integer | Kind::Number | Kind::Decimal => "Number",
        _ => "String",
    };
    let fields: Map<_, _> = attributes.into_iter().map(|(name, kind)| (name, name_of(kind).into())).collect();
    let mut document = json!({
        "tilejson": "3.0.0",
        "name": collection.title,
        "description": collection.description,
        "tiles": [template],
        "minzoom": min_zoom,
        "maxzoom": MAX_USEFUL_ZOOM,
        "vector_layers": [{"id": collection.id, "fields": fields}],
    });
    if is_osm(collection) {
        document["attribution"] =
            format!(r#"<a href="https://www.openstreetmap.org/copyright">{ATTRIBUTION}</a>"#).into();
    }
    if let Some(BBox { west, south, east, north }) = bounds {
        let [south, north] = [south, north].map(|degrees| degrees.clamp(-MAX_LATITUDE, MAX_LATITUDE));
        document["bounds"] = json!([west, south, east, north]);
        document["center"] = json!([west.midpoint(east), south.midpoint(north), min_zoom.max(14)]);
    }
    document
}
