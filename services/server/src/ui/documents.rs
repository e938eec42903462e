//! The pages of the API's JSON documents, each made from the document itself, and the nearby view.

use askama::Template;
use axum::http::request::Parts;
use axum::response::Response;
use quadrat_model::BBox;
use serde_json::{Value, json};

use super::frame::{Frame, Link};
use super::outline::Outline;
use super::{Site, grouped, render};
use crate::query::respond::document::{Document, Layout, Preview, link_alternate, url_in_format};
use crate::query::respond::links::link;
use crate::runtime::Problem;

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

pub(crate) async fn document(site: &Site, request: &Parts, document: &Document, layout: &Layout) -> Response {
    let json_url = url_in_format(request, &site.engine.published.url, "json");
    let json_link = link("alternate", document.media_type, "JSON", &json_url);
    let mut response = render_layout(site, request, layout, &document.body, &json_link).await;
    link_alternate(&mut response, &json_url, document.media_type);
    response
}

async fn render_layout(
    site: &Site,
    request: &Parts,
    layout: &Layout,
    body: &Value,
    json_link: &Value,
) -> Response {
    let frame = |title| {
        let mut links = Link::read_all(&body["links"]);
        // From a page, its JSON is the alternate.
        links.retain(|link| link.rel != "self" && link.rel != "alternate");
        links.push(Link::read(json_link));
        Frame::new(site, request, title, links)
    };
    let base_map = site.settings.base_map.as_ref();
    let description = text(&body["description"]);
    match layout {
        Layout::Landing => {
            let collections = site.engine.published.collections.iter();
            let collections = collections.map(|collection| (&*collection.id, &*collection.title)).collect();
            let frame = frame("Map data, served from memory").await;
            render(&request.headers, base_map, &Landing { frame, description, collections })
        }
        Layout::Collections => {
            let entries = body["collections"].as_array().into_iter().flatten().map(entry).collect();
            render(&request.headers, base_map, &Collections { frame: frame("Collections").await, entries })
        }
        Layout::Reference => {
            render(&request.headers, base_map, &Reference { frame: frame("API").await, groups: groups(body) })
        }
        Layout::Outline { title, preview } => {
            let outline = match &body["conformsTo"] {
                Value::Null => Outline::without(body, &["links", "title", "description"]),
                classes => Outline::of(classes),
            };
            let preview = preview.as_ref().map(|Preview { path, query, bounds, is_osm }| {
                let bounds = bounds.map(BBox::to_array);
                json!({"path": path, "query": query, "bounds": bounds, "isOsm": is_osm}).to_string()
            });
            render(
                &request.headers,
                base_map,
                &Outlined { frame: frame(title).await, description, outline, preview },
            )
        }
    }
}

pub(crate) async fn nearby(site: &Site, request: &Parts) -> Result<Response, Problem> {
    let frame = Frame::new(site, request, "Nearby", Vec::new()).await;
    if !frame.has_nearby {
        return Err(Problem::no_such_route(&request.uri));
    }
    Ok(render(&request.headers, site.settings.base_map.as_ref(), &Nearby { frame }))
}

fn entry(collection: &Value) -> Entry<'_> {
    Entry {
        id: text(&collection["id"]),
        title: text(&collection["title"]),
        description: text(&collection["description"]),
        count: collection["itemCount"].as_u64().map_or("All".into(), grouped),
        rest: Outline::without(collection, &["id", "title", "description", "itemCount"]),
    }
}

fn groups(api: &Value) -> Vec<(&str, Vec<(&str, &str)>)> {
    let mut groups: Vec<(&str, Vec<_>)> = Vec::new();
    for (path, item) in api["paths"].as_object().into_iter().flatten() {
        let described = item.get("get").unwrap_or(&item["post"]);
        let tag = text(&described["tags"][0]);
        let operation = (path.as_str(), text(&described["summary"]));
        match groups.iter_mut().find(|(known, _)| *known == tag) {
            Some((_, operations)) => operations.push(operation),
            None => groups.push((tag, vec![operation])),
        }
    }
    groups
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
