//! Gathers what the page of an items request shows beside its features.

use axum::http::request::Parts;
use axum::response::Response;
use quadrat_cache::CacheStatus;

use super::formats::{Row, View, html};
use super::links::{FeatureLinks, collection_url};
use super::parameters::Parameters;
use super::query::POSITION;
use super::{discovery, reply};
use crate::Node;
use crate::pages::{self, Condition, Listing};

/// The parameters that the page has inputs for, or that say nothing about which features are meant.
const NO_CONDITIONS: &[&str] = &["type", "filter", "limit", "f", "cursor"];

/// An answer with features, of which the page is yet to be made.
pub(super) struct Answer<'a> {
    pub(super) request: &'a Parts,
    pub(super) parameters: &'a Parameters<'a>,
    pub(super) view: &'a View<'a>,
    pub(super) links: &'a FeatureLinks<'a>,
    pub(super) status: CacheStatus,
}

impl Answer<'_> {
    pub(super) async fn many(&self, node: &Node, rows: &[Row<'_>], matched: Option<u64>) -> Response {
        pages::features(node, self.request, Listing { matched, ..self.listing(node, rows) }).await
    }

    pub(super) async fn one(&self, node: &Node, row: Row<'_>) -> Response {
        pages::feature(node, self.request, self.listing(node, &[row])).await
    }

    fn listing(&self, node: &Node, rows: &[Row]) -> Listing {
        let Self { request, parameters, view, links, status } = *self;
        let collection = view.collection;
        let items =
            format!("{}/items", collection_url(node.public_url.base(&request.headers), &collection.id));
        let value = |name| parameters.read(name, |text| Ok::<_, &str>(text.to_owned())).ok().flatten();
        let condition = |name| {
            // A radius is refused without the place that it is measured from.
            let dependent = if name == "near" { "radius" } else { name };
            let without = parameters.url(&items, &[POSITION, &[name, dependent]].concat(), None);
            Condition { name: name.into(), value: value(name).unwrap_or_default(), without }
        };
        let is_later = parameters.names().any(|name| POSITION.contains(&name));
        let mut links_text = String::new();
        links.write_json(&mut links_text);
        Listing {
            title: collection.title.clone(),
            is_osm: discovery::is_osm(collection),
            table: html::table(view, &items, rows),
            matched: None,
            status: reply::cache_status(status),
            links: serde_json::from_str(&links_text).expect("links are written as JSON"),
            first: is_later.then(|| parameters.url(&items, POSITION, None)),
            types: value("type").unwrap_or_default(),
            filter: value("filter").unwrap_or_default(),
            limit: value("limit").unwrap_or_default(),
            conditions: parameters
                .names()
                .filter(|name| !NO_CONDITIONS.contains(name))
                .map(condition)
                .collect(),
        }
    }
}
