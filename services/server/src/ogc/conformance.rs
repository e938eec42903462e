//! The conformance classes that a node declares. Clients choose what to send by them.

use axum::http::request::Parts;
use quadrat_model::Collection;
use serde_json::json;

use super::schemas;
use crate::query::Published;
use crate::query::parameters::property_parameters;
use crate::query::respond::document::{Document, Layout};
use crate::query::respond::links::own_links;
use crate::runtime::Problem;

/// Each standard, and its classes that hold whatever is published.
const CLASSES: &[(&str, &[&str])] = &[
    ("ogcapi-features-1", &["core", "geojson", "html", "oas30"]),
    ("ogcapi-features-2", &["crs"]),
    ("ogcapi-features-3", &["queryables", "filter", "features-filter"]),
    (
        "ogcapi-features-5",
        &["schemas", "core-roles-features", "returnables-and-receivables", "queryables", "sortables"],
    ),
    // Part 5 was approved under these URIs. QGIS looks for those of its draft, above.
    (
        "ogcapi-common-3",
        &[
            "schemas",
            "advanced-property-roles",
            "returnables-and-receivables",
            "queryables",
            "sortables",
            "profile-parameter",
        ],
    ),
    ("json-fg-1", &["core", "types-schemas", "profiles", "api"]),
    (
        "ogcapi-tiles-1",
        &[
            "core",
            "tileset",
            "tilesets-list",
            "dataset-tilesets",
            "geodata-tilesets",
            "collections-selection",
            "mvt",
        ],
    ),
    (
        "cql2",
        &[
            "cql2-text",
            "cql2-json",
            "basic-cql2",
            "advanced-comparison-operators",
            "case-insensitive-comparison",
            "accent-insensitive-comparison",
            "basic-spatial-functions",
            "basic-spatial-functions-plus",
            "spatial-functions",
            "temporal-functions",
            "array-functions",
            "property-property",
            "arithmetic",
        ],
    ),
];

pub(super) fn document(published: &Published, request: &Parts) -> Result<Document, Problem> {
    let always =
        CLASSES.iter().flat_map(|(standard, classes)| classes.iter().map(|class| (*standard, *class)));
    let by_parameters = published
        .collections
        .iter()
        .all(has_a_parameter_for_each_queryable)
        .then_some(("ogcapi-features-3", "queryables-query-parameters"));
    let uris: Vec<String> = always
        .chain(by_parameters)
        .map(|(standard, class)| format!("http://www.opengis.net/spec/{standard}/1.0/conf/{class}"))
        .collect();
    let links = own_links("The classes", &format!("{}/conformance", published.url.base(&request.headers)));
    let body = json!({"conformsTo": uris, "links": links});
    Document::json(request, body, Layout::plain("Conformance"))
}

/// Not so if a table has a column such as `limit`, whose name is taken.
fn has_a_parameter_for_each_queryable(Collection { schema, .. }: &Collection) -> bool {
    let mut scalars = schemas::members(schema).filter(|member| member.kind.is_scalar());
    scalars.all(|member| property_parameters(schema).any(|name| name == member.name))
}
