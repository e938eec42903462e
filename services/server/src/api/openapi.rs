//! The OpenAPI 3.0 document: what `openapi/base.json` says, plus concrete paths for each collection.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use quadrat_model::{Collection, Crs};
use serde_json::{Value, json};

use super::document::Document;
use super::formats::Format;
use super::items::ITEM_PARAMETERS;
use super::links::collection_url;
use super::reply::OPENAPI;
use super::schemas::{self, Member, Purpose};
use super::{Problem, discovery, query, tile};
use crate::Node;
use crate::pages::Layout;

pub(super) async fn document(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let mut document: Value = serde_json::from_str(include_str!("../../../../openapi/base.json"))
        .expect("the base document is JSON");
    document["info"]["title"] = discovery::TITLE.into();
    document["info"]["description"] = discovery::DESCRIPTION.into();
    document["info"]["version"] = env!("CARGO_PKG_VERSION").into();
    document["servers"] = json!([{"url": node.public_url.base(&headers)}]);
    add_bounds(&mut document["components"]["parameters"], &node.crs);
    add_formats(&mut document["components"]);
    for published in &node.collections {
        add_paths(&mut document["paths"], &published.collection);
    }
    Document { media_type: OPENAPI, body: document, layout: Layout::Reference }
        .answer(&node, &uri, &headers)
        .await
}

fn add_bounds(parameters: &mut Value, crs: &[Crs]) {
    parameters["limit"]["schema"]["default"] = query::DEFAULT_LIMIT.into();
    parameters["limit"]["schema"]["maximum"] = query::MAX_LIMIT.into();
    parameters["type"]["schema"]["maxItems"] = query::MAX_TYPES.into();
    parameters["sortby"]["schema"]["maxItems"] = query::MAX_SORT_KEYS.into();
    let uris: Vec<_> = crs.iter().map(Crs::uri).collect();
    for name in ["crs", "bbox-crs", "filter-crs"] {
        parameters[name]["schema"]["enum"] = json!(uris);
        parameters[name]["schema"]["default"] = json!(uris.first());
    }
}

fn add_formats(components: &mut Value) {
    let names = Format::ALL.map(Format::name).into_iter().chain(["geojson", "flatgeobuf"]);
    components["parameters"]["f"]["schema"]["enum"] = names.collect();
    for response in ["Features", "Feature"] {
        for format in Format::ALL {
            let content = &mut components["responses"][response]["content"][format.media_type()];
            if content.is_null() {
                *content = json!({});
            }
        }
    }
    for response in [
        "LandingPage",
        "Api",
        "Conformance",
        "Collections",
        "Collection",
        "Schema",
        "Tilesets",
        "Tileset",
        "TileMatrixSets",
        "TileMatrixSet",
    ] {
        components["responses"][response]["content"][Format::Html.media_type()] = json!({});
    }
}

/// Clients look a collection's paths up by name, so one template for all of them would not do.
fn add_paths(paths: &mut Value, collection: &Collection) {
    let Collection { id, title, .. } = collection;
    let path = collection_url("", id);
    let mut add = |suffix: &str, name: &str, summary: &str, parameters: Vec<Value>, response: &str| {
        paths[format!("{path}{suffix}")] = json!({"get": {
            "tags": [title],
            "summary": format!("{summary} of {id}"),
            // OGC API - Tiles says how the ids of its operations end.
            "operationId": if name.starts_with('.') { format!("{id}{name}") } else { format!("{name}_{id}") },
            "parameters": parameters,
            "responses": {
                "200": reference("responses", response),
                "304": reference("responses", "NotModified"),
                "400": reference("responses", "Problem"),
                "404": reference("responses", "Problem"),
                "500": reference("responses", "Problem"),
                "503": reference("responses", "Problem"),
            },
        }});
    };
    let shared =
        |names: &[&str]| -> Vec<Value> { names.iter().map(|name| reference("parameters", name)).collect() };
    add("", "describe", "The extent and size", shared(&["documentFormat"]), "Collection");
    let of_items = described(collection, query::parameters_of(collection));
    add("/items", "items", "A page of the features", of_items, "Features");
    let of_one = shared(&[&["featureId"], ITEM_PARAMETERS].concat());
    add("/items/{featureId}", "item", "One feature", of_one, "Feature");
    for purpose in Purpose::ALL {
        let name = purpose.name();
        add(&format!("/{name}"), name, purpose.title(), shared(&["documentFormat"]), "Schema");
    }
    add("/schema.xsd", "xsd", "The XML Schema", shared(&["xmlFormat"]), "XmlSchema");
    let of_tiles = |own: &[&str]| {
        let choosing = tile::parameters_of(collection).filter(|name| *name != "f");
        [shared(own), described(collection, choosing)].concat()
    };
    let tileset = "/tiles/WebMercatorQuad";
    let one_tile = format!("{tileset}/{{tileMatrix}}/{{tileRow}}/{{tileCol}}");
    add(
        "/tiles",
        ".collection.vector.getTileSetsList",
        "The tilesets",
        shared(&["documentFormat"]),
        "Tilesets",
    );
    add(tileset, ".collection.vector.getTileSet", "The tileset", of_tiles(&["tilesetFormat"]), "Tileset");
    let of_one = of_tiles(&["tileMatrix", "tileRow", "tileCol", "tileFormat"]);
    add(&one_tile, ".collection.vector.getTile", "One vector tile", of_one, "Tile");
    let responses = &mut paths[format!("{path}{one_tile}")]["get"]["responses"];
    responses["204"] = reference("responses", "EmptyTile");
    responses["422"] = reference("responses", "Problem");
    if collection.schema.has_tags() {
        // OpenAPI has no way to list parameters by a pattern.
        paths[format!("{path}/items")]["get"]["description"] =
            "Any tag is a parameter too, as in tags.cuisine=pizza.".into();
    }
}

/// GDAL sends a condition on a field only if the field is a parameter too.
fn described<'a>(collection: &Collection, names: impl Iterator<Item = &'a str>) -> Vec<Value> {
    let schema = &collection.schema;
    let described = names.map(|name| {
        let is_property = query::property_parameters(schema).any(|property| property == name);
        match schemas::members(schema).find(|member| is_property && member.name == name) {
            Some(member) => property_parameter(&member),
            None => reference("parameters", name),
        }
    });
    described.collect()
}

fn property_parameter(&Member { name, kind, description, .. }: &Member) -> Value {
    let meaning =
        description.map(|meaning| format!(" {}.", meaning.trim_end_matches('.'))).unwrap_or_default();
    json!({
        "name": name,
        "in": "query",
        "description": format!("Only features with this value of {name}.{meaning}"),
        "required": false,
        "style": "form",
        "explode": false,
        "schema": schemas::of_kind(kind),
    })
}

fn reference(kind: &str, name: &str) -> Value {
    json!({"$ref": format!("#/components/{kind}/{name}")})
}
