//! What surrounds every public page: the way back, the links, and what its map needs to know.

use axum::http::request::Parts;
use percent_encoding::percent_decode_str;
use quadrat_model::{Layer, TypeSet};
use serde_json::{Value, json};

use super::{BaseMap, Site};
use crate::query::tiles::dataset::Choice;

pub(super) struct Frame {
    /// The public URL's path. Scripts and styles are named by it, so they come from the page's own origin.
    pub(super) root: String,
    pub(super) title: String,
    /// The name and path of each page above this one.
    pub(super) trail: Vec<(String, String)>,
    pub(super) links: Vec<Link>,
    pub(super) has_osm: bool,
    pub(super) has_nearby: bool,
    /// JSON for scripts.
    pub(super) settings: String,
}

pub(super) struct Link {
    pub(super) rel: String,
    pub(super) media_type: String,
    pub(super) title: String,
    pub(super) href: String,
    pub(super) is_template: bool,
}

impl Frame {
    pub(super) async fn new(site: &Site, request: &Parts, title: &str, links: Vec<Link>) -> Self {
        let published = &site.engine.published;
        let root = published.url.path(request);
        // A table may have taken the id of a built-in collection.
        let mut whole =
            published.collections.iter().filter(|view| view.types == TypeSet::All && view.filters.is_empty());
        let pois = whole.find(|view| view.layer == Layer::Pois).map(|view| &view.id);
        let settings = json!({
            "root": root,
            "home": site.density().await.busiest,
            "baseMap": site.settings.base_map.as_ref().map(BaseMap::settings),
            "hasStreets": matches!(Choice::new(published, None), Choice::StreetMap(_)),
            "pois": pois,
        });
        let path = request.uri.path();
        let ends = path.match_indices('/').skip(1).map(|(end, _)| &path[..end]);
        let step = |above: &str| {
            let name = percent_decode_str(above.rsplit('/').next().unwrap_or_default()).decode_utf8_lossy();
            (name.into(), [root, above].concat())
        };
        Self {
            root: root.into(),
            title: title.into(),
            trail: ends.map(step).collect(),
            links,
            has_osm: published.has_osm(),
            has_nearby: pois.is_some(),
            settings: settings.to_string(),
        }
    }

    /// This resource in the other formats.
    pub(super) fn alternates(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().filter(|link| link.rel == "alternate")
    }

    pub(super) fn link(&self, rel: &str) -> Option<&Link> {
        self.links.iter().find(|link| link.rel == rel)
    }
}

impl Link {
    pub(super) fn read(link: &Value) -> Self {
        let text = |name: &str| link[name].as_str().unwrap_or_default().to_owned();
        let format = match link["type"].as_str().unwrap_or_default() {
            "application/geo+json" => "GeoJSON",
            "application/geo+json-seq" => "GeoJSON sequence",
            "application/flatgeobuf" => "FlatGeobuf",
            "application/vnd.ogc.fg+json" => "JSON-FG",
            "text/csv" => "CSV",
            "text/html" => "HTML",
            other => other,
        };
        let title = match link["title"].as_str() {
            Some(title) if link["rel"] == "items" => format!("{title} as {format}"),
            title => title.unwrap_or(format).into(),
        };
        Self {
            rel: text("rel"),
            media_type: text("type"),
            title,
            href: text("href"),
            is_template: link["templated"] == true,
        }
    }

    pub(super) fn read_all(links: &Value) -> Vec<Self> {
        links.as_array().into_iter().flatten().map(Self::read).collect()
    }
}
