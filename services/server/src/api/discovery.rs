//! The pages that lead a client to the data: landing page, conformance and collections.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use serde_json::{Value, json};

use super::links::{collection_url, link};
use super::parameters::Parameters;
use super::reply::{self, CRS84, GEOJSON, JSON, OPENAPI};
use super::{Problem, collection_in};
use crate::Node;
use crate::node::Published;

pub(super) const TITLE: &str = "Quadrat";
pub(super) const DESCRIPTION: &str = "OpenStreetMap data as OGC API - Features";
const ATTRIBUTION: &str = "© OpenStreetMap contributors";

const CONFORMANCE: &[&str] = &[
    "http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/core",
    "http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/geojson",
    "http://www.opengis.net/spec/ogcapi-features-1/1.0/conf/oas30",
];

pub(super) async fn landing_page(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    Parameters::expect_only_json(&uri)?;
    let base = node.public_url.base(&headers);
    let page = json!({
        "title": TITLE,
        "description": DESCRIPTION,
        "attribution": ATTRIBUTION,
        "links": [
            link("self", JSON, "This page", &format!("{base}/")),
            link("service-desc", OPENAPI, "The API's definition", &format!("{base}/api")),
            link("conformance", JSON, "The standards that it follows", &format!("{base}/conformance")),
            link("data", JSON, "The collections", &format!("{base}/collections")),
        ],
    });
    Ok(reply::document(&headers, JSON, &page))
}

pub(super) async fn conformance(uri: Uri, headers: HeaderMap) -> Result<Response, Problem> {
    Parameters::expect_only_json(&uri)?;
    Ok(reply::document(&headers, JSON, &json!({"conformsTo": CONFORMANCE})))
}

pub(super) async fn collections(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    Parameters::expect_only_json(&uri)?;
    let base = node.public_url.base(&headers);
    let mut collections = Vec::new();
    for published in &node.collections {
        collections.push(describe(&node, published, &base).await?);
    }
    let links = [link("self", JSON, "The collections", &format!("{base}/collections"))];
    Ok(reply::document(&headers, JSON, &json!({"links": links, "collections": collections})))
}

pub(super) async fn collection(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let published = collection_in(&node, &uri)?;
    Parameters::expect_only_json(&uri)?;
    Ok(reply::document(&headers, JSON, &describe(&node, published, &node.public_url.base(&headers)).await?))
}

async fn describe(node: &Node, published: &Published, base: &str) -> Result<Value, Problem> {
    let (collection, summary) = (&published.collection, node.summary(published).await?);
    let url = collection_url(base, &collection.id);
    let mut description = json!({
        "id": collection.id,
        "title": collection.title,
        "description": collection.description,
        "attribution": ATTRIBUTION,
        "itemType": "feature",
        "itemCount": summary.count,
        "crs": [CRS84],
        "storageCrs": CRS84,
        "links": [
            link("self", JSON, "This collection", &url),
            link("items", GEOJSON, "Its features", &format!("{url}/items")),
            link("license", "text/html", "Open Database License", "https://www.openstreetmap.org/copyright"),
        ],
    });
    if let Some(bounds) = summary.bounds {
        description["extent"]["spatial"] = json!({"bbox": [bounds.to_array()], "crs": CRS84});
    }
    if let Some((first, last)) = summary.times {
        description["extent"]["temporal"] = json!({
            "interval": [[first.to_string(), last.to_string()]],
            "trs": "http://www.opengis.net/def/uom/ISO-8601/0/Gregorian",
        });
    }
    Ok(description)
}
