//! The conformance classes that a node declares. Clients choose what to send by them.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use quadrat_model::Collection;
use serde_json::json;

use super::document::{Document, own_links};
use super::{Problem, query, schemas};
use crate::Node;
use crate::pages::Layout;

/// Each standard, and its classes that hold whatever is published.
const CLASSES: &[(&str, &[&str])] = &[
    ("ogcapi-features-1", &["core", "geojson", "html", "oas30"]),
    ("ogcapi-features-2", &["crs"]),
    ("ogcapi-features-3", &["queryables", "filter", "features-filter"]),
    (
        "ogcapi-features-5",
        &["schemas", "core-roles-features", "returnables-and-receivables", "queryables", "sortables"],
    ),
    ("ogcapi-tiles-1", &["core", "tileset", "tilesets-list", "geodata-tilesets", "mvt"]),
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

pub(super) async fn conformance(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let always =
        CLASSES.iter().flat_map(|(standard, classes)| classes.iter().map(|class| (*standard, *class)));
    let by_parameters = node
        .collections
        .iter()
        .all(|published| has_a_parameter_for_each_queryable(&published.collection))
        .then_some(("ogcapi-features-3", "queryables-query-parameters"));
    let uris: Vec<String> = always
        .chain(by_parameters)
        .map(|(standard, class)| format!("http://www.opengis.net/spec/{standard}/1.0/conf/{class}"))
        .collect();
    let links = own_links("The classes", &format!("{}/conformance", node.public_url.base(&headers)));
    let body = json!({"conformsTo": uris, "links": links});
    Document::json(body, Layout::plain("Conformance")).answer(&node, &uri, &headers).await
}

/// Not so if a table has a column such as `limit`, whose name is taken.
fn has_a_parameter_for_each_queryable(Collection { schema, .. }: &Collection) -> bool {
    let mut scalars = schemas::members(schema).filter(|member| member.kind.is_scalar());
    scalars.all(|member| query::property_parameters(schema).any(|name| name == member.name))
}
