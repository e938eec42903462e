//! The pages of features: many in a table beside a map, or one.

use askama::Template;
use axum::response::Response;
use quadrat_model::Feature;
use quadrat_model::osm::TYPE_KEYS;
use serde_json::Value;

use super::frame::{Frame, Link};
use super::table::{Card, Table};
use super::{Site, grouped, render};
use crate::encode::geojson::Links;
use crate::encode::{Row, rows_of};
use crate::query::execute::{Found, Served};
use crate::query::is_osm;
use crate::query::parameters::{POSITION, Route};
use crate::query::request::FeatureRequest;
use crate::query::respond::features::{with_feature_headers, with_page_headers};
use crate::query::respond::links::FeatureLinks;
use crate::query::respond::{headers, stream};

/// The parameters that the page has inputs for, or that say nothing about which features are meant.
const NO_CONDITIONS: &[&str] = &["type", "filter", "limit", "f", "cursor"];

/// An answer with features, and the request as the form shows it.
struct Listing {
    /// The collection's.
    title: String,
    is_osm: bool,
    table: Table,
    /// As in `Cache-Status`.
    status: &'static str,
    /// As in GeoJSON.
    links: Value,
    /// The first page's URL, if this is a later one.
    first: Option<String>,
    /// There are none if `q` is a column.
    phrases: Option<String>,
    types: String,
    filter: String,
    limit: String,
    conditions: Vec<Condition>,
}

/// A parameter that the form has no input for.
struct Condition {
    name: String,
    value: String,
    /// The URL of the page without it.
    without: String,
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

pub(crate) async fn items(site: &Site, request: &FeatureRequest<'_>, found: Found) -> Response {
    let Found { page, served, permit } = found;
    let links = FeatureLinks::of_page(request, page.next.as_ref());
    let rows: Vec<Row> = rows_of(&page).collect();
    let listing = Listing::new(request, &links, served, &rows);
    let frame = Frame::new(site, request.head, &listing.title, Link::read_all(&listing.links)).await;
    let count = count_text(rows.len() as u64, page.matched);
    let template = Many { frame, listing, count, type_keys: TYPE_KEYS };
    let response = render(&request.head.headers, site.settings.base_map.as_ref(), &template);
    with_page_headers(stream::holding(response, permit).await, request, &links, served)
}

pub(crate) async fn item(
    site: &Site,
    request: &FeatureRequest<'_>,
    feature: &Feature,
    served: Served,
) -> Response {
    let listing = Listing::new(request, &FeatureLinks::of_feature(request), served, &[(feature, None)]);
    let card = &listing.table.cards[0];
    let frame = Frame::new(site, request.head, &card.title, Link::read_all(&listing.links)).await;
    let response = render(
        &request.head.headers,
        site.settings.base_map.as_ref(),
        &One { frame, listing: &listing, card },
    );
    with_feature_headers(response, request, served)
}

fn count_text(returned: u64, matched: Option<u64>) -> String {
    let count = match matched {
        Some(matched) if matched != returned => format!("{} of {}", grouped(returned), grouped(matched)),
        _ => grouped(returned),
    };
    count + if matched.unwrap_or(returned) == 1 { " feature" } else { " features" }
}

impl Listing {
    fn new(request: &FeatureRequest, links: &FeatureLinks, served: Served, rows: &[Row]) -> Self {
        let collection = &request.view.collection;
        let query = request.query_string();
        let items_url = links.items_url();
        let value = |name| query.value(name).unwrap_or_default().to_owned();
        let condition = |(name, value): (&str, &str)| {
            // A radius is refused without the place that it is measured from.
            let dependent = if matches!(name, "near" | "along") { "radius" } else { name };
            let without = query.url(&items_url, &[POSITION, &[name, dependent]].concat(), None);
            Condition { name: name.into(), value: value.into(), without }
        };
        let has_search = Route::Items.yielding_entries(collection).any(|entry| entry.name == "q");
        let has_input = |name: &str| NO_CONDITIONS.contains(&name) || has_search && name == "q";
        let is_later = query.pairs().any(|(name, _)| POSITION.contains(&name));
        let mut links_text = String::new();
        links.write_json(&mut links_text);
        Self {
            title: collection.title.clone(),
            is_osm: is_osm(collection),
            table: Table::new(&request.view, &items_url, rows),
            status: headers::cache_status(served.status),
            links: serde_json::from_str(&links_text).expect("links are written as JSON"),
            first: is_later.then(|| query.url(&items_url, POSITION, None)),
            phrases: has_search.then(|| value("q")),
            types: value("type"),
            filter: value("filter"),
            limit: value("limit"),
            conditions: query.pairs().filter(|(name, _)| !has_input(name)).map(condition).collect(),
        }
    }
}
