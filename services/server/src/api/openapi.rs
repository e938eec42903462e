//! The OpenAPI 3.0 document: what `openapi/base.json` says, plus concrete paths for each collection.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use quadrat_model::Collection;
use serde_json::{Value, json};

use super::links::collection_url;
use super::parameters::Parameters;
use super::reply::{self, OPENAPI};
use super::{Problem, discovery, query};
use crate::Node;

pub(super) async fn document(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    Parameters::expect_only_json(&uri)?;
    let mut document: Value = serde_json::from_str(include_str!("../../../../openapi/base.json"))
        .expect("the base document is JSON");
    document["info"]["title"] = discovery::TITLE.into();
    document["info"]["description"] = discovery::DESCRIPTION.into();
    document["info"]["version"] = env!("CARGO_PKG_VERSION").into();
    document["servers"] = json!([{"url": node.public_url.base(&headers)}]);
    let parameters = &mut document["components"]["parameters"];
    parameters["limit"]["schema"]["default"] = query::DEFAULT_LIMIT.into();
    parameters["limit"]["schema"]["maximum"] = query::MAX_LIMIT.into();
    parameters["type"]["schema"]["maxItems"] = query::MAX_TYPES.into();
    for published in &node.collections {
        add_paths(&mut document["paths"], &published.collection);
    }
    Ok(reply::document(&headers, OPENAPI, &document))
}

/// Clients look a collection's paths up by name, so one template for all of them would not do.
fn add_paths(paths: &mut Value, collection: &Collection) {
    let Collection { id, title, .. } = collection;
    let path = collection_url("", id);
    let mut add = |suffix: &str, name: &str, summary: String, parameters: &[&str], response: &str| {
        let parameters: Vec<Value> = parameters.iter().map(|name| reference("parameters", name)).collect();
        paths[format!("{path}{suffix}")] = json!({"get": {
            "tags": [title],
            "summary": summary,
            "operationId": format!("{name}_{id}"),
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
    add("", "describe", format!("The extent and size of {id}"), &["documentFormat"], "Collection");
    add(
        "/items",
        "items",
        format!("A page of the features of {id}"),
        &query::parameters_of(collection).collect::<Vec<_>>(),
        "Features",
    );
    add("/items/{featureId}", "item", format!("One feature of {id}"), &["featureId", "f"], "Feature");
}

fn reference(kind: &str, name: &str) -> Value {
    json!({"$ref": format!("#/components/{kind}/{name}")})
}
