//! The operations. Clients look a collection's paths up by name, so one template for all of them would not do.

use quadrat_model::Collection;
use utoipa::openapi::path::{HttpMethod, OperationBuilder, Parameter, PathItem};
use utoipa::openapi::request_body::RequestBodyBuilder;
use utoipa::openapi::{Content, Paths, Ref, RefOr};

use crate::encode::media_types::{FORM, JSON};
use crate::ogc::schemas::{self, Member, Purpose};
use crate::query::parameters::{self, DOCUMENT_FORMAT, DatasetParameters, FORMAT_NAME, Route};
use crate::query::respond::links::collection_url;

/// Path, summary, operation id and response.
const DISCOVERY: [(&str, &str, &str, &str); 6] = [
    ("/", "The landing page", "landingPage", "LandingPage"),
    ("/api", "This document", "api", "Api"),
    ("/conformance", "The standards that this API follows", "conformance", "Conformance"),
    ("/tileMatrixSets", "The tile matrix sets", "getTileMatrixSetsList", "TileMatrixSets"),
    (
        "/tileMatrixSets/WebMercatorQuad",
        "The zooms of Web Mercator tiles",
        "getTileMatrixSet",
        "TileMatrixSet",
    ),
    ("/collections", "The collections", "collections", "Collections"),
];

const TILE_PATH: &str = "/tiles/WebMercatorQuad/{tileMatrix}/{tileRow}/{tileCol}";

pub(super) fn of(collections: &[Collection]) -> Paths {
    let mut paths = Paths::new();
    let mut add = |path: String, operation: OperationBuilder| {
        paths.paths.insert(path, PathItem::new(HttpMethod::Get, operation));
    };
    for (path, summary, id, response) in DISCOVERY {
        let problems: &[&str] = if path == "/collections" { &["400", "500", "503"] } else { &["400"] };
        add(path.into(), with_document_format(operation("Discovery", summary, id, response, problems)));
    }
    for (path, operation) in operations_of_dataset() {
        add(path.into(), operation);
    }
    for collection in collections {
        for (suffix, operation) in operations_of(collection) {
            add(collection_url("", &collection.id) + &suffix, operation);
        }
    }
    for collection in collections {
        let path = collection_url("", &collection.id) + "/search";
        paths.paths.insert(path, PathItem::new(HttpMethod::Post, search(collection)));
    }
    paths
}

fn operations_of_dataset() -> [(&'static str, OperationBuilder); 4] {
    let of_tiles = |name: &str, summary, response| {
        operation(
            "Map",
            summary,
            &format!("all.dataset.vector.{name}"),
            response,
            &["400", "404", "500", "503"],
        )
    };
    let taking = |route, operation: OperationBuilder| {
        let entries = DatasetParameters::entries(route).into_iter();
        entries.fold(operation, |operation, entry| operation.parameter_ref(parameter(entry.component)))
    };
    let tile = of_one_tile(of_tiles("getTile", "One vector tile with several collections", "Tile"));
    [
        ("/tiles", with_document_format(of_tiles("getTileSetsList", "The tilesets of the map", "Tilesets"))),
        (
            "/tiles/WebMercatorQuad",
            taking(Route::Tileset, of_tiles("getTileSet", "The tileset of the map", "Tileset")),
        ),
        (TILE_PATH, taking(Route::Tile, tile)),
        ("/style.json", operation("Map", "The MapLibre style of the map", "style", "Style", &[])),
    ]
}

fn of_one_tile(operation: OperationBuilder) -> OperationBuilder {
    operation
        .parameter_ref(parameter("tileMatrix"))
        .parameter_ref(parameter("tileRow"))
        .parameter_ref(parameter("tileCol"))
        .response("204", Ref::from_response_name("EmptyTile"))
}

/// Each with what follows the collection's own path.
fn operations_of(collection: &Collection) -> Vec<(String, OperationBuilder)> {
    let id = &collection.id;
    let with_id = |operation_id: String, summary: &str, response: &str| {
        let summary = format!("{summary} of {id}");
        operation(&collection.title, &summary, &operation_id, response, &["400", "404", "500", "503"])
    };
    let of_features = |name: &str, summary, response| with_id(format!("{name}_{id}"), summary, response);
    // OGC API - Tiles says how the ids of its operations end.
    let of_tiles =
        |name: &str, summary, response| with_id(format!("{id}.collection.vector.{name}"), summary, response);

    let description = of_features("describe", "The extent and size", "Collection");
    // OpenAPI has no way to list parameters by a pattern.
    let any_tag =
        collection.schema.has_tags().then_some("Any tag is a parameter too, as in tags.cuisine=pizza.");
    let items = of_features("items", "A page of the features", "Features").description(any_tag);
    let item = of_features("item", "One feature", "Feature").parameter_ref(parameter("featureId"));
    let types = of_features("types", "The counts by type of the features", "Types").description(any_tag);
    let xml_schema = of_features("xsd", "The XML Schema", "XmlSchema");
    let tilesets = of_tiles("getTileSetsList", "The tilesets", "Tilesets");
    let tileset = of_tiles("getTileSet", "The tileset", "Tileset");
    let tile = of_one_tile(of_tiles("getTile", "One vector tile", "Tile"));

    let mut operations = vec![
        (String::new(), with_document_format(description)),
        ("/items".into(), with_parameters(items, Route::Items, collection)),
        ("/items/{featureId}".into(), with_parameters(item, Route::Item, collection)),
    ];
    for purpose in Purpose::ALL {
        let schema = of_features(purpose.name(), purpose.title(), "Schema");
        operations.push((format!("/{}", purpose.name()), with_document_format(schema)));
    }
    operations.extend([
        ("/schema.xsd".into(), with_parameters(xml_schema, Route::XmlSchema, collection)),
        ("/tiles".into(), with_document_format(tilesets)),
        ("/tiles/WebMercatorQuad".into(), with_parameters(tileset, Route::Tileset, collection)),
        (TILE_PATH.into(), with_parameters(tile, Route::Tile, collection)),
        ("/types".into(), with_parameters(types, Route::Types, collection)),
    ]);
    operations
}

fn search(collection: &Collection) -> OperationBuilder {
    let id = &collection.id;
    let body = [JSON, FORM].into_iter().fold(RequestBodyBuilder::new(), |body, media_type| {
        body.content(media_type, Content::new(Some(Ref::from_schema_name("search"))))
    });
    let operation = OperationBuilder::new()
        .tag(&collection.title)
        .summary(Some(format!("A page of the features of {id}, for a long route or filter")))
        .description(Some("It takes the parameters of items. To go on, post the body of the next link."))
        .operation_id(Some(format!("search_{id}")))
        .request_body(Some(body.build()))
        .response("200", Ref::from_response_name("Features"));
    with_problems(operation, &["400", "404", "408", "413", "415", "500", "503"])
}

fn operation(tag: &str, summary: &str, id: &str, response: &str, problems: &[&str]) -> OperationBuilder {
    let operation = OperationBuilder::new()
        .tag(tag)
        .summary(Some(summary))
        .operation_id(Some(id))
        .response("200", Ref::from_response_name(response))
        .response("304", Ref::from_response_name("NotModified"));
    with_problems(operation, problems)
}

fn with_problems(operation: OperationBuilder, problems: &[&str]) -> OperationBuilder {
    problems
        .iter()
        .fold(operation, |operation, status| operation.response(*status, Ref::from_response_name("Problem")))
}

fn with_document_format(operation: OperationBuilder) -> OperationBuilder {
    operation.parameter_ref(parameter(DOCUMENT_FORMAT.component))
}

fn with_parameters(
    mut operation: OperationBuilder,
    route: Route,
    collection: &Collection,
) -> OperationBuilder {
    let mut entries: Vec<_> = route.fixed_entries(collection).collect();
    if matches!(route, Route::Tile | Route::Tileset) {
        // Generated clients take their arguments in this order, so it has to stay.
        entries.sort_by_key(|entry| entry.name != FORMAT_NAME);
    }
    for entry in entries {
        operation = operation.parameter_ref(parameter(entry.component));
    }
    // GDAL sends a condition on a field only if the field is a parameter too.
    let member_named = |name| schemas::members(&collection.schema).find(|member| member.name == name);
    for member in route.properties(collection).filter_map(member_named) {
        operation = operation.parameter(property_parameter(&member));
    }
    route
        .yielding_entries(collection)
        .fold(operation, |operation, entry| operation.parameter_ref(parameter(entry.component)))
}

fn property_parameter(&Member { name, kind, description, .. }: &Member) -> Parameter {
    let meaning =
        description.map(|meaning| format!(" {}.", meaning.trim_end_matches('.'))).unwrap_or_default();
    let schema: RefOr<_> = serde_json::from_value(schemas::of_kind(kind)).expect("it is a schema");
    parameters::in_query(name, &format!("Only features with this value of {name}.{meaning}"), schema)
}

fn parameter(component: &str) -> Ref {
    Ref::new(format!("#/components/parameters/{component}"))
}
