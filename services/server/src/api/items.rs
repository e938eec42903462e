//! Features: a page of them, or one.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::http::header::LINK;
use axum::response::Response;
use quadrat_model::{Page, Query};
use xxhash_rust::xxh3::xxh3_64;

use super::formats::{self, Row, View, Writer, geojson};
use super::links::{FeatureLinks, collection_url, escape};
use super::parameters::Parameters;
use super::reply::{self, GEOJSON};
use super::{Problem, collection_in, negotiation, path_segment, query, schemas};
use crate::Node;

/// The parameters of `/items/{id}`.
pub(super) const ITEM_PARAMETERS: &[&str] = &["properties", "skipGeometry", "crs", "f"];

pub(super) async fn items(State(node): State<Arc<Node>>, request: Request) -> Result<Response, Problem> {
    let (request, _) = request.into_parts();
    let collection = &collection_in(&node, &request.uri)?.collection;
    let parameters = Parameters::parse(&request.uri, query::parameters_of(collection))?;
    let query = query::parse(&node, collection, &parameters)?;
    let (named, view) = (negotiation::named(&parameters)?, View::read(&node, collection, &parameters)?);
    let format = named.unwrap_or_else(|| negotiation::accepted(&request.headers));
    let (page, status) = node.cluster.page(&query, &|| request.uri.to_string()).await?;

    let parent = collection_url(&node.public_url.base(&request.headers), &collection.id);
    let path = [&parent, "/items"].concat();
    let mut links = FeatureLinks::new(&parent, &path, &parameters, format, named.is_some());
    if let Some(cursor) = &page.next {
        links.continue_at(&path, &parameters, &cursor.encode());
    }
    let features = page.features.iter().enumerate();
    let rows = features.map(|(index, feature)| (&**feature, page.distances.get(index).copied()));
    let mut response = if let Some(write) = formats::linkless_writer(format) {
        linkless(&request.headers, &links, write, &view, &rows.collect::<Vec<Row>>(), page.matched)
    } else {
        let head = head(&page, &links);
        let digest = digest(xxh3_64(head.as_bytes()), rows.clone());
        reply::tagged(&request.headers, GEOJSON, digest, || geojson::collection(&view, &head, rows))
    };
    response.headers_mut().append(LINK, schemas::queryables_link(&parent));
    Ok(reply::of_features(response, status, view.crs))
}

pub(super) async fn item(State(node): State<Arc<Node>>, request: Request) -> Result<Response, Problem> {
    let (request, _) = request.into_parts();
    let collection = &collection_in(&node, &request.uri)?.collection;
    let parameters = Parameters::parse(&request.uri, ITEM_PARAMETERS.iter().copied())?;
    let (named, view) = (negotiation::named(&parameters)?, View::read(&node, collection, &parameters)?);
    let format = named.unwrap_or_else(|| negotiation::accepted(&request.headers));
    let id = path_segment(&request.uri, 3);
    let absent = || Problem::not_found(format!("collection '{}' has no feature '{id}'", collection.id));
    let key = collection.key_of(&id).ok_or_else(absent)?;
    let (feature, status) = node.cluster.cache().feature(collection.layer, &key).await?;
    let feature = feature.filter(|feature| collection.everything().contains(feature)).ok_or_else(absent)?;

    let parent = collection_url(&node.public_url.base(&request.headers), &collection.id);
    let path = format!("{parent}/items/{}", escape(&id));
    let links = FeatureLinks::new(&parent, &path, &parameters, format, named.is_some());
    let response = if let Some(write) = formats::linkless_writer(format) {
        linkless(&request.headers, &links, write, &view, &[(&feature, None)], None)
    } else {
        let mut body = String::with_capacity(feature.geojson().len() + links.room());
        geojson::write_feature(&mut body, &view, (&feature, None));
        body.pop();
        body.push_str(r#","links":"#);
        links.write_json(&mut body);
        body.push('}');
        reply::tagged(&request.headers, GEOJSON, xxh3_64(body.as_bytes()), || body)
    };
    Ok(reply::of_features(response, status, view.crs))
}

/// The query of an items request that another node has taken.
pub(crate) fn query_at(node: &Node, uri: &str) -> Option<Query> {
    let uri = uri.parse().ok()?;
    let collection = &collection_in(node, &uri).ok()?.collection;
    query::parse(node, collection, &Parameters::parse(&uri, query::parameters_of(collection)).ok()?).ok()
}

/// A FeatureCollection up to its first feature.
fn head(page: &Page, links: &FeatureLinks) -> String {
    let mut head = String::with_capacity(128 + links.room());
    head.push_str(r#"{"type":"FeatureCollection","#);
    if let Some(matched) = page.matched {
        head.extend([r#""numberMatched":"#, itoa::Buffer::new().format(matched), ","]);
    }
    head.extend([r#""numberReturned":"#, itoa::Buffer::new().format(page.features.len()), r#","links":"#]);
    links.write_json(&mut head);
    head.push_str(r#","features":"#);
    head
}

/// Answers in a format whose links and counts go into headers.
fn linkless(
    request: &HeaderMap,
    links: &FeatureLinks,
    write: Writer,
    view: &View,
    rows: &[Row],
    matched: Option<u64>,
) -> Response {
    let header = links.header();
    let digest = digest(xxh3_64(format!("{header} {matched:?}").as_bytes()), rows.iter().copied());
    let response = reply::tagged(request, links.format().content_type(), digest, || write(view, rows));
    reply::with_paging(response, header, matched, rows.len())
}

/// `start` has to cover the self link, whose parameters decide how the features are written.
fn digest<'a>(start: u64, rows: impl Iterator<Item = Row<'a>>) -> u64 {
    rows.fold(start, |digest, (feature, _)| {
        (digest.rotate_left(29) ^ u64::from(feature.digest())).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    })
}
