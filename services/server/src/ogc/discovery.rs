//! The pages that lead a client to the data: the landing page and the collections.

use axum::http::request::Parts;
use futures_util::future::try_join_all;
use quadrat_model::{Collection, Crs, Summary};
use serde_json::{Value, json};

use super::schemas::Purpose;
use super::{ATTRIBUTION, CRS84, style, tile_matrix_sets, tilesets};
use crate::encode::media_types::{GEOJSON, HTML, JSON, OPENAPI, XML};
use crate::encode::{Format, Profile};
use crate::query::parameters::Route;
use crate::query::respond::document::{Document, Layout};
use crate::query::respond::links::{collection_url, link, own_links};
use crate::query::{Engine, Published, is_osm};
use crate::runtime::Problem;

pub(super) const TITLE: &str = "Quadrat";
pub(super) const DESCRIPTION: &str = "OpenStreetMap data as OGC API - Features";

pub(super) fn landing_page(published: &Published, request: &Parts) -> Result<Document, Problem> {
    let base = published.url.base(&request.headers);
    let mut links = own_links("This page", &format!("{base}/"));
    links.extend([
        link("service-desc", OPENAPI, "The API's definition", &format!("{base}/api")),
        link("service-doc", HTML, "The API's documentation", &format!("{base}/api?f=html")),
        link("conformance", JSON, "The standards that it follows", &format!("{base}/conformance")),
        link("data", JSON, "The collections", &format!("{base}/collections")),
        tile_matrix_sets::list_link(&base),
        tilesets::list_link(&base),
        style::link(&base),
    ]);
    let mut page = json!({"title": TITLE, "description": DESCRIPTION, "links": links});
    if published.has_osm() {
        page["attribution"] = ATTRIBUTION.into();
    }
    Document::json(request, page, Layout::Landing)
}

pub(super) async fn collections(engine: &Engine, request: &Parts) -> Result<Document, Problem> {
    let base = engine.published.url.base(&request.headers);
    let published = &engine.published;
    // All at once, so that the waits for slow tables do not add up.
    let summaries =
        try_join_all(published.collections.iter().map(|collection| engine.summary(collection))).await?;
    let summed_up = published.collections.iter().zip(summaries);
    let collections: Vec<Value> = summed_up
        .map(|(collection, summary)| describe(published, collection, summary.as_ref(), &base))
        .collect();
    let links = own_links("The collections", &format!("{base}/collections"));
    Document::json(request, json!({"links": links, "collections": collections}), Layout::Collections)
}

pub(super) async fn collection(engine: &Engine, request: &Parts) -> Result<Document, Problem> {
    let published = &engine.published;
    let collection = published.collection_at(request.uri.path())?;
    let summary = engine.summary(collection).await?;
    let bounds = summary.as_ref().and_then(|summary| summary.bounds);
    let preview = tilesets::preview(collection, bounds);
    let layout = Layout::Outline { title: collection.title.clone(), preview: Some(preview) };
    let body = describe(published, collection, summary.as_ref(), &published.url.base(&request.headers));
    Document::json(request, body, layout)
}

fn describe(published: &Published, collection: &Collection, summary: Option<&Summary>, base: &str) -> Value {
    let mut description = json!({
        "id": collection.id,
        "title": collection.title,
        "description": collection.description,
        "itemType": "feature",
        "crs": published.crs_of(collection).iter().map(Crs::uri).collect::<Vec<_>>(),
        "storageCrs": CRS84,
        "links": links(collection, &collection_url(base, &collection.id)),
    });
    if is_osm(collection) {
        description["attribution"] = ATTRIBUTION.into();
    }
    let Some(summary) = summary else { return description };
    description["itemCount"] = summary.count.into();
    if let Some(bounds) = summary.bounds {
        description["extent"]["spatial"] = json!({"bbox": [bounds.to_array()], "crs": CRS84});
    }
    if let Some((first, last)) = summary.times {
        description["extent"]["temporal"] = json!({
            "interval": [[first.to_string(), last.to_string()]],
            "trs": "http://www.opengis.net/def/uom/ISO-8601/0/Gregorian",
        });
    }
    description
}

fn links(collection: &Collection, url: &str) -> Vec<Value> {
    let mut links = own_links("This collection", url);
    links.extend(Format::ALL.into_iter().map(|format| {
        // Clients append their own parameters to the GeoJSON link, and some assume that it has none.
        let query = if format == Format::GeoJson { String::new() } else { format!("?f={}", format.name()) };
        link("items", format.media_type(), "Its features", &format!("{url}/items{query}"))
    }));
    // A table's column may have the parameter's name.
    if Route::Items.yielding_entries(collection).any(|entry| entry.name == "profile") {
        // Plain GeoJSON is both first and last, since clients take either of those.
        links.extend(Profile::ALL.map(|profile| profile_link(profile, url)));
    }
    links.push(tilesets::list_link(url));
    links.extend(Purpose::ALL.map(|purpose| purpose.link(url)));
    // Relations compare without case, but GDAL 3.6 knows only this spelling.
    links.push(link("describedBy", XML, "Its fields, for GDAL", &format!("{url}/schema.xsd")));
    if is_osm(collection) {
        links.push(link("license", HTML, "Open Database License", "https://www.openstreetmap.org/copyright"));
    }
    links
}

/// QGIS offers JSON-FG if it finds such a link.
fn profile_link(profile: Profile, url: &str) -> Value {
    let name = profile.name();
    let query = if profile.is_json_fg() { format!("?profile={name}") } else { String::new() };
    let mut link = link("items", GEOJSON, &format!("Its features ({name})"), &format!("{url}/items{query}"));
    // QGIS knows these URIs as ldproxy spells them.
    link["profile"] = json!([profile.uri().to_ascii_lowercase()]);
    link
}
