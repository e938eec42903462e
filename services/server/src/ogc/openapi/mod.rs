//! The OpenAPI document, made with utoipa from the definitions that also parse the parameters.

mod bodies;
mod for_gdal;
mod paths;
mod responses;
mod security;
mod version_3_0;

use axum::http::request::Parts;
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};
use utoipa::openapi::schema::ObjectBuilder;
use utoipa::openapi::{ComponentsBuilder, InfoBuilder, License, OpenApi, OpenApiBuilder, Required, Server};

use super::discovery::{DESCRIPTION, TITLE};
use crate::encode::media_types::OPENAPI;
use crate::encode::mvt::MAX_ZOOM;
use crate::query::Published;
use crate::query::parameters::value_schema::{count, one_of, string};
use crate::query::parameters::{DOCUMENT_FORMAT, DatasetParameters, Route};
use crate::query::quirks::gdal;
use crate::query::respond::document::{Document, Layout};
use crate::runtime::Problem;

pub(super) fn document(published: &Published, request: &Parts) -> Result<Document, Problem> {
    let mut api = describe(published, published.url.base(&request.headers));
    if gdal::asks_for_definition(&request.headers) {
        for_gdal::adapt(&mut api, &published.collections);
    }
    Document::of_type(OPENAPI, request, version_3_0::convert(&api), Layout::Reference)
}

fn describe(published: &Published, base_url: String) -> OpenApi {
    let info = InfoBuilder::new()
        .title(TITLE)
        .description(Some(DESCRIPTION))
        .version(env!("CARGO_PKG_VERSION"))
        .license(Some(License::new(env!("CARGO_PKG_LICENSE"))));
    let components = bodies::add_to(responses::add_to(parameters(published)), published);
    let mut api = OpenApiBuilder::new()
        .info(info)
        .servers(Some([Server::new(base_url)]))
        .paths(paths::of(&published.collections))
        .components(Some(components.build()))
        .build();
    security::add_to(&mut api, published.restrictions);
    api
}

fn parameters(published: &Published) -> ComponentsBuilder {
    let mut components = ComponentsBuilder::new();
    let collections = published.collections.iter();
    let entries =
        collections.flat_map(|collection| Route::ALL.into_iter().flat_map(|route| route.entries(collection)));
    let of_dataset = [Route::Tile, Route::Tileset].map(DatasetParameters::entries).concat();
    for entry in entries.copied().chain([DOCUMENT_FORMAT]).chain(of_dataset) {
        components = components.parameter(entry.component, entry.to_openapi(published));
    }
    let id_forms = "A feature's id: n123, w123 or r123 in OpenStreetMap, and a row's key in a table.";
    let zooms: Vec<String> = (0..=MAX_ZOOM).map(|zoom| zoom.to_string()).collect();
    for parameter in [
        in_path("featureId", id_forms, string()),
        in_path("tileMatrix", "The zoom.", one_of(zooms.iter().map(String::as_str))),
        in_path("tileRow", "The tile's y, counted from the north.", count()),
        in_path("tileCol", "The tile's x, counted from the west.", count()),
    ] {
        components = components.parameter(parameter.name.clone(), parameter);
    }
    components
}

fn in_path(name: &str, description: &str, schema: ObjectBuilder) -> Parameter {
    ParameterBuilder::new()
        .name(name)
        .parameter_in(ParameterIn::Path)
        .description(Some(description))
        .required(Required::True)
        .schema(Some(schema))
        .build()
}
