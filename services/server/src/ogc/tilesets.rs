//! What a client reads before it asks for tiles: OGC's tilesets, and TileJSON. They are of one collection, or of the dataset.

use axum::http::request::Parts;
use futures_util::future::try_join_all;
use quadrat_model::{BBox, Collection, Kind, Query};
use serde_json::{Map, Value, json};

use super::tile_matrix_sets::{MERCATOR, QUAD, QUAD_URI};
use super::{ATTRIBUTION, CRS84, schemas, style};
use crate::encode::media_types::{JSON, MVT};
use crate::encode::mvt::{self, MAX_ZOOM};
use crate::encode::{Added, View};
use crate::query::parameters::{
    DatasetParameters, FORMAT_NAME, Parameters, QueryString, Route, TilesetFormat,
};
use crate::query::respond::document::{Document, Layout, Preview};
use crate::query::respond::links::{OGC_RELATIONS, collection_url, link, own_links};
use crate::query::tiles::dataset::Choice;
use crate::query::{Engine, Published, is_osm};
use crate::runtime::Problem;

/// A unit is at most 15 cm here, so a map does better to enlarge these tiles than to fetch finer ones.
const MAX_USEFUL_ZOOM: u8 = 16;

/// Where the square world of Web Mercator ends.
const MAX_LATITUDE: f64 = 85.051_128_779_806_6;

/// Where a map opens.
const FIRST_VIEW_ZOOM: u8 = 14;

/// What tiles are of.
struct Subject<'a> {
    title: &'a str,
    description: &'a str,
    /// Below the public URL. It is empty for the dataset.
    path: String,
}

struct Tileset<'a> {
    subject: Subject<'a>,
    query_string: &'a QueryString<'a>,
    layers: Vec<TileLayer>,
    bounds: Option<BBox>,
    has_osm: bool,
    /// Whether the style is for it.
    has_style: bool,
}

struct TileLayer {
    id: String,
    attributes: Vec<(String, Kind)>,
    dimension: Option<u8>,
}

/// From a collection or the landing page to its tilesets.
pub(super) fn list_link(parent_url: &str) -> Value {
    link(
        &[OGC_RELATIONS, "tilesets-vector"].concat(),
        JSON,
        "Its vector tiles",
        &format!("{parent_url}/tiles"),
    )
}

/// What a page needs to draw a collection's tiles.
pub(super) fn preview(collection: &Collection, bounds: Option<BBox>) -> Preview {
    let path = Some(Subject::of(collection).tileset_path());
    Preview { path, query: String::new(), bounds, is_osm: is_osm(collection) }
}

pub(super) fn list(published: &Published, request: &Parts) -> Result<Document, Problem> {
    Subject::of(published.collection_at(request.uri.path())?).list(published, request)
}

pub(super) fn dataset_list(published: &Published, request: &Parts) -> Result<Document, Problem> {
    Subject::dataset().list(published, request)
}

pub(super) async fn tileset(engine: &Engine, request: &Parts) -> Result<Document, Problem> {
    let parameters = Parameters::read(engine, &request.uri, Route::Tileset)?;
    let collection = parameters.collection;
    let format = parameters.tileset_format(request)?;
    parameters.area()?;
    let query = Query::first(0, parameters.selection()?);
    let tileset = Tileset {
        subject: Subject::of(collection),
        query_string: &parameters.query_string,
        layers: vec![TileLayer::of(&parameters.view(Added::by(&query))?)],
        bounds: bounds_of(engine, [collection]).await?,
        has_osm: is_osm(collection),
        has_style: false,
    };
    Ok(tileset.document(&engine.published.url.base(&request.headers), format))
}

pub(super) async fn dataset_tileset(engine: &Engine, request: &Parts) -> Result<Document, Problem> {
    let parameters = DatasetParameters::read(request.uri.query().unwrap_or(""), Route::Tileset)?;
    let format = parameters.tileset_format(request)?;
    let named = parameters.collections(&engine.published)?;
    let has_style = named.is_none();
    // The last zoom has every layer.
    let layers =
        Choice::new(&engine.published, named).layers(&format!("/tiles/{QUAD}/{MAX_ZOOM}/0/0"), MAX_ZOOM);
    let requests = layers.iter().map(|layer| layer.read(engine)).collect::<Result<Vec<_>, _>>()?;
    let collections: Vec<&Collection> = requests.iter().map(|it| &*it.view.collection).collect();
    let tileset = Tileset {
        subject: Subject::dataset(),
        query_string: &parameters.0,
        layers: requests.iter().map(|it| TileLayer::of(&it.view)).collect(),
        has_osm: collections.iter().any(|collection| is_osm(collection)),
        bounds: bounds_of(engine, collections).await?,
        has_style,
    };
    Ok(tileset.document(&engine.published.url.base(&request.headers), format))
}

async fn bounds_of(
    engine: &Engine,
    collections: impl IntoIterator<Item = &Collection>,
) -> Result<Option<BBox>, Problem> {
    let summaries =
        try_join_all(collections.into_iter().map(|collection| engine.summary(collection))).await?;
    Ok(summaries.into_iter().filter_map(|summary| summary?.bounds).reduce(BBox::union))
}

impl<'a> Subject<'a> {
    fn of(collection: &'a Collection) -> Self {
        Self {
            title: &collection.title,
            description: &collection.description,
            path: collection_url("", &collection.id),
        }
    }

    fn dataset() -> Self {
        Self {
            title: "Map",
            description: "Several collections, as the layers of one tile",
            path: String::new(),
        }
    }

    fn tileset_path(&self) -> String {
        format!("{}/tiles/{QUAD}", self.path)
    }

    fn page_title(&self) -> String {
        if self.path.is_empty() { "Tiles of the map".into() } else { format!("Tiles of {}", self.title) }
    }

    fn list(&self, published: &Published, request: &Parts) -> Result<Document, Problem> {
        let base = published.url.base(&request.headers);
        let tileset =
            self.outline(&base, own_links("The tileset", &format!("{base}{}", self.tileset_path())));
        let links = own_links("The tilesets", &format!("{base}{}/tiles", self.path));
        Document::json(
            request,
            json!({"links": links, "tilesets": [tileset]}),
            Layout::plain(self.page_title()),
        )
    }

    /// What the list says of a tileset.
    fn outline(&self, base: &str, mut links: Vec<Value>) -> Value {
        let scheme = format!("{base}/tileMatrixSets/{QUAD}");
        links.push(link(&[OGC_RELATIONS, "tiling-scheme"].concat(), JSON, "The tile matrix set", &scheme));
        json!({
            "title": self.title,
            "description": self.description,
            "dataType": "vector",
            "crs": MERCATOR,
            "tileMatrixSetURI": QUAD_URI,
            "links": links,
        })
    }
}

impl Tileset<'_> {
    fn document(&self, base: &str, format: TilesetFormat) -> Document {
        let Self { subject, query_string, bounds, .. } = self;
        let url = format!("{base}{}", subject.tileset_path());
        let query = query_string.url("", &[FORMAT_NAME], None);
        if format == TilesetFormat::TileJson {
            let body = self.tilejson(&format!("{url}/{{z}}/{{y}}/{{x}}{query}"));
            return Document { media_type: JSON, body, layout: None, is_page: false };
        }
        let mut item =
            link("item", MVT, "The tiles", &format!("{url}/{{tileMatrix}}/{{tileRow}}/{{tileCol}}{query}"));
        item["templated"] = true.into();
        let tilejson = link(
            "describedby",
            JSON,
            "TileJSON",
            &query_string.url(&url, &[FORMAT_NAME], Some("f=tilejson")),
        );
        let parent = match &*subject.path {
            "" => link(&[OGC_RELATIONS, "dataset"].concat(), JSON, "The dataset", &format!("{base}/")),
            path => {
                link(&[OGC_RELATIONS, "geodata"].concat(), JSON, "The collection", &format!("{base}{path}"))
            }
        };
        let mut links = own_links("The tileset", &format!("{url}{query}"));
        links.extend([item, tilejson, parent]);
        links.extend(self.has_style.then(|| style::link(base)));
        let mut body = subject.outline(base, links);
        self.describe(&mut body);

        // The street map is under every page's data already.
        let path = (!(self.has_style && self.has_osm)).then(|| subject.tileset_path());
        let preview = Some(Preview { path, query, bounds: *bounds, is_osm: self.has_osm });
        let layout = Some(Layout::Outline { title: subject.page_title(), preview });
        Document { media_type: JSON, body, layout, is_page: format == TilesetFormat::Html }
    }

    fn describe(&self, tileset: &mut Value) {
        if self.has_osm {
            tileset["attribution"] = ATTRIBUTION.into();
        }
        if let Some(BBox { west, south, east, north }) = self.bounds {
            tileset["boundingBox"] =
                json!({"lowerLeft": [west, south], "upperRight": [east, north], "crs": CRS84});
        }
        tileset["layers"] = self.layers.iter().map(TileLayer::for_ogc).collect();
        // Whole matrices, because the next import may put data anywhere.
        let limits = (0..=MAX_ZOOM).map(|zoom| {
            let id = zoom.to_string();
            let last = (1_u32 << zoom) - 1;
            json!({"tileMatrix": id, "minTileRow": 0, "maxTileRow": last, "minTileCol": 0, "maxTileCol": last})
        });
        tileset["tileMatrixSetLimits"] = limits.collect();
    }

    fn tilejson(&self, template: &str) -> Value {
        let mut document = json!({
            "tilejson": "3.0.0",
            "name": self.subject.title,
            "description": self.subject.description,
            "tiles": [template],
            "minzoom": 0,
            "maxzoom": MAX_USEFUL_ZOOM,
            "vector_layers": self.layers.iter().map(TileLayer::for_tilejson).collect::<Value>(),
        });
        if self.has_osm {
            document["attribution"] =
                format!(r#"<a href="https://www.openstreetmap.org/copyright">{ATTRIBUTION}</a>"#).into();
        }
        if let Some(BBox { west, south, east, north }) = self.bounds {
            let [south, north] = [south, north].map(|degrees| degrees.clamp(-MAX_LATITUDE, MAX_LATITUDE));
            document["bounds"] = json!([west, south, east, north]);
            // Data on both sides of 180° has the whole world's width, and is nowhere near its middle.
            if east - west <= 180.0 {
                document["center"] = json!([west.midpoint(east), south.midpoint(north), FIRST_VIEW_ZOOM]);
            }
        }
        document
    }
}

impl TileLayer {
    fn of(view: &View) -> Self {
        let dimension = view.collection.schema.geometry_type.dimension();
        let mut attributes = mvt::attributes(view);
        let has_points = dimension.is_none_or(|dimension| dimension == 0);
        if has_points && attributes.iter().all(|(name, _)| name != mvt::POINT_COUNT) {
            attributes.push((mvt::POINT_COUNT.into(), Kind::Integer));
        }
        Self { id: view.collection.id.clone(), attributes, dimension }
    }

    fn for_ogc(&self) -> Value {
        let flat = |kind: Kind| schemas::of_kind(if kind.is_scalar() { kind } else { Kind::Text });
        let properties: Map<_, _> =
            self.attributes.iter().map(|(name, kind)| (name.clone(), flat(*kind))).collect();
        let mut layer = json!({
            "id": self.id,
            "dataType": "vector",
            "minTileMatrix": "0",
            "maxTileMatrix": MAX_ZOOM.to_string(),
            "propertiesSchema": {"type": "object", "properties": properties},
        });
        if let Some(dimension) = self.dimension {
            layer["geometryDimension"] = dimension.into();
        }
        layer
    }

    fn for_tilejson(&self) -> Value {
        let name_of = |kind| match kind {
            Kind::Boolean => "Boolean",
            Kind::Integer | Kind::Number | Kind::Decimal => "Number",
            _ => "String",
        };
        let fields: Map<_, _> =
            self.attributes.iter().map(|(name, kind)| (name.clone(), name_of(*kind).into())).collect();
        json!({"id": self.id, "fields": fields})
    }
}
