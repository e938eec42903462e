//! What a client reads before it asks for tiles: OGC's tilesets and tile matrix set, and TileJSON.

use std::f64::consts::PI;
use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use quadrat_model::{BBox, Collection, GeometryType, Kind};
use serde_json::{Map, Value, json};

use super::discovery::{ATTRIBUTION, is_osm};
use super::document::{Document, own_links};
use super::formats::{View, mvt};
use super::links::{collection_url, link};
use super::parameters::Parameters;
use super::reply::{self, CRS84, JSON};
use super::tile::{self, MVT};
use super::{Problem, collection_in, negotiation, query, schemas};
use crate::Node;
use crate::pages::{Layout, Preview};
use crate::tiles::{self, MAX_ZOOM};

const QUAD: &str = "WebMercatorQuad";
const QUAD_TITLE: &str = "Google Maps Compatible for the World";
const QUAD_URI: &str = "http://www.opengis.net/def/tilematrixset/OGC/1.0/WebMercatorQuad";
const MERCATOR: &str = "http://www.opengis.net/def/crs/EPSG/0/3857";
const RELATIONS: &str = "http://www.opengis.net/def/rel/ogc/1.0/";

/// A unit is at most 15 cm here, so a map does better to enlarge these tiles than to fetch finer ones.
const FINE_ENOUGH: u8 = 16;

/// Where the square world of Web Mercator ends.
const MOST_LATITUDE: f64 = 85.051_128_779_806_6;

/// From a collection to its tilesets.
pub(super) fn list_link(collection_url: &str) -> Value {
    link(
        &[RELATIONS, "tilesets-vector"].concat(),
        JSON,
        "Its vector tiles",
        &format!("{collection_url}/tiles"),
    )
}

/// From the landing page to the tile matrix sets.
pub(super) fn schemes_link(base: &str) -> Value {
    let rel = [RELATIONS, "tiling-schemes"].concat();
    link(&rel, JSON, "The tile matrix sets", &format!("{base}/tileMatrixSets"))
}

/// What a page needs to draw a collection's tiles. `query` is empty, or starts with `?`.
pub(super) fn preview(collection: &Collection, query: &str, min_zoom: u8, bounds: Option<BBox>) -> Preview {
    let path = format!("{}/tiles/{QUAD}", collection_url("", &collection.id));
    Preview { path, query: query.into(), min_zoom, bounds, is_osm: is_osm(collection) }
}

pub(super) async fn list(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let collection = &collection_in(&node, &uri)?.collection;
    let base = node.public_url.base(&headers);
    let url = format!("{}/tiles", collection_url(&base, &collection.id));
    let tileset = outline(collection, &base, own_links("The tileset", &format!("{url}/{QUAD}")));
    let body = json!({"links": own_links("The tilesets", &url), "tilesets": [tileset]});
    let layout = Layout::plain(format!("Tiles of {}", collection.title));
    Document::json(body, layout).answer(&node, &uri, &headers).await
}

pub(super) async fn tileset(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let published = collection_in(&node, &uri)?;
    let collection = &published.collection;
    let parameters = Parameters::parse(&uri, tile::parameters_of(collection))?;
    let is_tilejson = parameters.read("f", |name| Ok::<_, &str>(name == "tilejson"))? == Some(true);
    let is_page = !is_tilejson && negotiation::wants_page(&parameters, &headers, JSON)?;
    let min_zoom = tiles::min_zoom(&query::parse(&node, collection, &parameters)?.selection);
    let attributes = mvt::attributes(&View::read(&node, collection, &parameters)?);
    let bounds = node.summary(published).await?.bounds;

    let base = node.public_url.base(&headers);
    let parent = collection_url(&base, &collection.id);
    let (url, query) = (format!("{parent}/tiles/{QUAD}"), parameters.url("", &["f"], None));
    if is_tilejson {
        let template = format!("{url}/{{z}}/{{y}}/{{x}}{query}");
        return Ok(reply::document(
            &headers,
            JSON,
            &tilejson(collection, &template, min_zoom, bounds, attributes),
        ));
    }
    let mut item =
        link("item", MVT, "The tiles", &format!("{url}/{{tileMatrix}}/{{tileRow}}/{{tileCol}}{query}"));
    item["templated"] = true.into();
    let mut links = own_links("The tileset", &format!("{url}{query}"));
    links.extend([
        item,
        link("describedby", JSON, "TileJSON", &parameters.url(&url, &["f"], Some("f=tilejson"))),
        link(&[RELATIONS, "geodata"].concat(), JSON, "The collection", &parent),
    ]);
    let mut body = outline(collection, &base, links);
    describe(&mut body, collection, min_zoom, bounds, attributes);
    let preview = Some(preview(collection, &query, min_zoom, bounds));
    let layout = Layout::Outline { title: format!("Tiles of {}", collection.title), preview };
    Ok(Document::json(body, layout).answer_as(is_page, &node, &uri, &headers).await)
}

pub(super) async fn matrix_sets(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let url = format!("{}/tileMatrixSets", node.public_url.base(&headers));
    let links = own_links(QUAD, &format!("{url}/{QUAD}"));
    let body = json!({
        "links": own_links("The tile matrix sets", &url),
        "tileMatrixSets": [{"id": QUAD, "title": QUAD_TITLE, "uri": QUAD_URI, "crs": MERCATOR, "links": links}],
    });
    Document::json(body, Layout::plain("Tile matrix sets")).answer(&node, &uri, &headers).await
}

pub(super) async fn matrix_set(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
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
    Document::json(body, Layout::plain(QUAD)).answer(&node, &uri, &headers).await
}

/// What the list says of a tileset.
fn outline(collection: &Collection, base: &str, mut links: Vec<Value>) -> Value {
    let scheme = format!("{base}/tileMatrixSets/{QUAD}");
    links.push(link(&[RELATIONS, "tiling-scheme"].concat(), JSON, "The tile matrix set", &scheme));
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
    match collection.schema.geometry_type {
        GeometryType::Point | GeometryType::MultiPoint => layer["geometryDimension"] = 0.into(),
        GeometryType::LineString | GeometryType::MultiLineString => layer["geometryDimension"] = 1.into(),
        GeometryType::Polygon | GeometryType::MultiPolygon => layer["geometryDimension"] = 2.into(),
        GeometryType::Any => {}
    }
    tileset["layers"] = json!([layer]);
    // Whole matrices, because the next import may put data anywhere.
    let limits = (min_zoom..=MAX_ZOOM).map(|zoom| {
        let (id, last) = (zoom.to_string(), (1_u32 << zoom) - 1);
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
        Kind::Integer | Kind::Number => "Number",
        _ => "String",
    };
    let fields: Map<_, _> = attributes.into_iter().map(|(name, kind)| (name, name_of(kind).into())).collect();
    let mut document = json!({
        "tilejson": "3.0.0",
        "name": collection.title,
        "description": collection.description,
        "tiles": [template],
        "minzoom": min_zoom,
        "maxzoom": FINE_ENOUGH,
        "vector_layers": [{"id": collection.id, "fields": fields}],
    });
    if is_osm(collection) {
        document["attribution"] =
            format!(r#"<a href="https://www.openstreetmap.org/copyright">{ATTRIBUTION}</a>"#).into();
    }
    if let Some(BBox { west, south, east, north }) = bounds {
        let [south, north] = [south, north].map(|degrees| degrees.clamp(-MOST_LATITUDE, MOST_LATITUDE));
        document["bounds"] = json!([west, south, east, north]);
        document["center"] = json!([west.midpoint(east), south.midpoint(north), min_zoom.max(14)]);
    }
    document
}
