//! The pages that lead a client to the data: the landing page and the collections.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use quadrat_model::{Collection, Crs, Source};
use serde_json::{Value, json};

use super::document::{Document, own_links};
use super::formats::Format;
use super::links::{collection_url, link};
use super::reply::{CRS84, HTML, JSON, OPENAPI};
use super::schemas::Purpose;
use super::xml_schema::XML;
use super::{Problem, collection_in, tilesets};
use crate::Node;
use crate::node::Published;
use crate::pages::Layout;
use crate::tiles;

pub(super) const TITLE: &str = "Quadrat";
pub(super) const DESCRIPTION: &str = "OpenStreetMap data as OGC API - Features";
pub(super) const ATTRIBUTION: &str = "© OpenStreetMap contributors";

pub(super) async fn landing_page(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let base = node.public_url.base(&headers);
    let mut links = own_links("This page", &format!("{base}/"));
    links.extend([
        link("service-desc", OPENAPI, "The API's definition", &format!("{base}/api")),
        link("service-doc", HTML, "The API's documentation", &format!("{base}/api?f=html")),
        link("conformance", JSON, "The standards that it follows", &format!("{base}/conformance")),
        link("data", JSON, "The collections", &format!("{base}/collections")),
        tilesets::schemes_link(&base),
    ]);
    let mut page = json!({"title": TITLE, "description": DESCRIPTION, "links": links});
    if node.collections.iter().any(|published| is_osm(&published.collection)) {
        page["attribution"] = ATTRIBUTION.into();
    }
    Document::json(page, Layout::Landing).answer(&node, &uri, &headers).await
}

pub(super) async fn collections(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let base = node.public_url.base(&headers);
    let mut collections = Vec::new();
    for published in &node.collections {
        collections.push(describe(&node, published, &base).await?);
    }
    let links = own_links("The collections", &format!("{base}/collections"));
    let body = json!({"links": links, "collections": collections});
    Document::json(body, Layout::Collections).answer(&node, &uri, &headers).await
}

pub(super) async fn collection(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let published = collection_in(&node, &uri)?;
    let (collection, bounds) = (&published.collection, node.summary(published).await?.bounds);
    let preview = Some(tilesets::preview(collection, "", tiles::min_zoom(&collection.everything()), bounds));
    let layout = Layout::Outline { title: collection.title.clone(), preview };
    let body = describe(&node, published, &node.public_url.base(&headers)).await?;
    Document::json(body, layout).answer(&node, &uri, &headers).await
}

async fn describe(node: &Node, published: &Published, base: &str) -> Result<Value, Problem> {
    let (collection, summary) = (&published.collection, node.summary(published).await?);
    let mut description = json!({
        "id": collection.id,
        "title": collection.title,
        "description": collection.description,
        "itemType": "feature",
        "itemCount": summary.count,
        "crs": node.crs.iter().map(Crs::uri).collect::<Vec<_>>(),
        "storageCrs": CRS84,
        "links": links(collection, &collection_url(base, &collection.id)),
    });
    if is_osm(collection) {
        description["attribution"] = ATTRIBUTION.into();
    }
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

fn links(collection: &Collection, url: &str) -> Vec<Value> {
    let mut links = own_links("This collection", url);
    links.extend(Format::ALL.into_iter().map(|format| {
        // Clients append their own parameters to the GeoJSON link, and some assume that it has none.
        let query = if format == Format::GeoJson { String::new() } else { format!("?f={}", format.name()) };
        link("items", format.media_type(), "Its features", &format!("{url}/items{query}"))
    }));
    links.push(tilesets::list_link(url));
    links.extend(Purpose::ALL.map(|purpose| purpose.link(url)));
    // Relations compare without case, but GDAL 3.6 knows only this spelling.
    links.push(link("describedBy", XML, "Its fields, for GDAL", &format!("{url}/schema.xsd")));
    if is_osm(collection) {
        links.push(link("license", HTML, "Open Database License", "https://www.openstreetmap.org/copyright"));
    }
    links
}

pub(super) fn is_osm(collection: &Collection) -> bool {
    collection.layer.source() == Source::Osm
}
