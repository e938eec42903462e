//! The pages of the API's JSON documents, each made from the document itself, and the nearby view.

use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::{IntoResponse, Response};
use quadrat_model::BBox;
use serde_json::{Value, json};

use super::frame::{Frame, Link};
use super::outline::Outline;
use super::{grouped, respond};
use crate::Node;

/// Which page shows a document.
pub(crate) enum Layout {
    Landing,
    Collections,
    /// The OpenAPI document, with a form for each operation.
    Reference,
    /// Any document, perhaps beside a map.
    Outline {
        title: String,
        preview: Option<Preview>,
    },
}

/// Vector tiles to show on a map.
pub(crate) struct Preview {
    /// The tileset's, below the public URL.
    pub(crate) path: String,
    pub(crate) query: String,
    pub(crate) min_zoom: u8,
    pub(crate) bounds: Option<BBox>,
    pub(crate) is_osm: bool,
}

impl Layout {
    pub(crate) fn plain(title: impl Into<String>) -> Self {
        Self::Outline { title: title.into(), preview: None }
    }
}

#[derive(Template)]
#[template(path = "landing.html")]
struct Landing<'a> {
    frame: Frame,
    description: &'a str,
    /// Id and title.
    collections: Vec<(&'a str, &'a str)>,
}

#[derive(Template)]
#[template(path = "collections.html")]
struct Collections<'a> {
    frame: Frame,
    entries: Vec<Entry<'a>>,
}

struct Entry<'a> {
    id: &'a str,
    title: &'a str,
    description: &'a str,
    count: String,
    rest: Outline,
}

#[derive(Template)]
#[template(path = "reference.html")]
struct Reference<'a> {
    frame: Frame,
    /// Each tag, with the path and summary of its operations.
    groups: Vec<(&'a str, Vec<(&'a str, &'a str)>)>,
}

#[derive(Template)]
#[template(path = "document.html")]
struct Outlined<'a> {
    frame: Frame,
    description: &'a str,
    outline: Outline,
    /// JSON for the script.
    preview: Option<String>,
}

#[derive(Template)]
#[template(path = "nearby.html")]
struct Nearby {
    frame: Frame,
}

/// `json` links to the document itself.
pub(crate) async fn document(
    node: &Node,
    uri: &Uri,
    request: &HeaderMap,
    layout: Layout,
    body: &Value,
    json: &Value,
) -> Response {
    let frame = |title| {
        let mut links = Link::read_all(&body["links"]);
        // From a page, its JSON is the alternate.
        links.retain(|link| link.rel != "self" && link.rel != "alternate");
        links.push(Link::read(json));
        Frame::new(node, uri, title, links)
    };
    let (base_map, description) = (node.base_map.as_ref(), text(&body["description"]));
    match &layout {
        Layout::Landing => {
            let collections = node.collections.iter().map(|published| &published.collection);
            let collections = collections.map(|collection| (&*collection.id, &*collection.title)).collect();
            let frame = frame("Map data, served from memory").await;
            respond(request, base_map, &Landing { frame, description, collections })
        }
        Layout::Collections => {
            let entries = body["collections"].as_array().into_iter().flatten().map(entry).collect();
            respond(request, base_map, &Collections { frame: frame("Collections").await, entries })
        }
        Layout::Reference => {
            respond(request, base_map, &Reference { frame: frame("API").await, groups: groups(body) })
        }
        Layout::Outline { title, preview } => {
            let outline = match &body["conformsTo"] {
                Value::Null => Outline::without(body, &["links", "title", "description"]),
                classes => Outline::of(classes),
            };
            let preview = preview.as_ref().map(|Preview { path, query, min_zoom, bounds, is_osm }| {
                let bounds = bounds.map(BBox::to_array);
                json!({"path": path, "query": query, "minZoom": min_zoom, "bounds": bounds, "isOsm": is_osm})
                    .to_string()
            });
            respond(request, base_map, &Outlined { frame: frame(title).await, description, outline, preview })
        }
    }
}

pub(super) async fn nearby(State(node): State<Arc<Node>>, uri: Uri, request: HeaderMap) -> Response {
    let frame = Frame::new(&node, &uri, "Nearby", Vec::new()).await;
    if !frame.has_nearby {
        return crate::api::no_such_route(uri).await.into_response();
    }
    respond(&request, node.base_map.as_ref(), &Nearby { frame })
}

fn entry(collection: &Value) -> Entry<'_> {
    Entry {
        id: text(&collection["id"]),
        title: text(&collection["title"]),
        description: text(&collection["description"]),
        count: grouped(collection["itemCount"].as_u64().unwrap_or(0)),
        rest: Outline::without(collection, &["id", "title", "description", "itemCount"]),
    }
}

fn groups(api: &Value) -> Vec<(&str, Vec<(&str, &str)>)> {
    let mut groups: Vec<(&str, Vec<_>)> = Vec::new();
    for (path, item) in api["paths"].as_object().into_iter().flatten() {
        let (tag, operation) =
            (text(&item["get"]["tags"][0]), (path.as_str(), text(&item["get"]["summary"])));
        match groups.last_mut() {
            Some((last, operations)) if *last == tag => operations.push(operation),
            _ => groups.push((tag, vec![operation])),
        }
    }
    groups
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
