//! The pages of features: many in a table beside a map, or one.

use askama::Template;
use axum::http::request::Parts;
use axum::response::Response;
use quadrat_model::osm::TYPE_KEYS;
use serde_json::Value;

use super::frame::{Frame, Link};
use super::{grouped, respond};
use crate::Node;

/// An answer with features, and the request as the form shows it.
pub(crate) struct Listing {
    /// The collection's.
    pub(crate) title: String,
    pub(crate) is_osm: bool,
    pub(crate) table: Table,
    pub(crate) matched: Option<u64>,
    /// As in `Cache-Status`.
    pub(crate) status: &'static str,
    /// As in GeoJSON.
    pub(crate) links: Value,
    /// The first page's URL, if this is a later one.
    pub(crate) first: Option<String>,
    pub(crate) types: String,
    pub(crate) filter: String,
    pub(crate) limit: String,
    pub(crate) conditions: Vec<Condition>,
}

pub(crate) struct Table {
    pub(crate) headings: Vec<String>,
    pub(crate) cards: Vec<Card>,
}

/// One feature as text.
pub(crate) struct Card {
    pub(crate) id: String,
    pub(crate) url: String,
    pub(crate) title: String,
    /// One for each heading.
    pub(crate) cells: Vec<String>,
    pub(crate) properties: Vec<(String, String)>,
    pub(crate) tags: Vec<(String, String)>,
    /// As GeoJSON, and as it was asked for.
    pub(crate) geometry: String,
    /// The same in CRS84, if that differs. The map draws it.
    pub(crate) shape: Option<String>,
}

/// A parameter that the form has no input for.
pub(crate) struct Condition {
    pub(crate) name: String,
    pub(crate) value: String,
    /// The URL of the page without it.
    pub(crate) without: String,
}

#[derive(Template)]
#[template(path = "items.html")]
struct Many {
    frame: Frame,
    listing: Listing,
    count: String,
    type_keys: &'static [&'static str],
}

#[derive(Template)]
#[template(path = "item.html")]
struct One<'a> {
    frame: Frame,
    listing: &'a Listing,
    card: &'a Card,
}

pub(crate) async fn features(node: &Node, request: &Parts, listing: Listing) -> Response {
    let frame = Frame::new(node, &request.uri, &listing.title, Link::read_all(&listing.links)).await;
    let returned = listing.table.cards.len() as u64;
    let count = match listing.matched {
        Some(matched) if matched != returned => format!("{} of {}", grouped(returned), grouped(matched)),
        _ => grouped(returned),
    };
    let count = count + if listing.matched.unwrap_or(returned) == 1 { " feature" } else { " features" };
    respond(&request.headers, node.base_map.as_ref(), &Many { frame, listing, count, type_keys: TYPE_KEYS })
}

/// The listing has exactly one card.
pub(crate) async fn feature(node: &Node, request: &Parts, listing: Listing) -> Response {
    let card = &listing.table.cards[0];
    let frame = Frame::new(node, &request.uri, &card.title, Link::read_all(&listing.links)).await;
    respond(&request.headers, node.base_map.as_ref(), &One { frame, listing: &listing, card })
}
