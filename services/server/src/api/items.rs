//! Features: a page of them, or one.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use quadrat_model::Page;
use quadrat_model::json::write_list;
use xxhash_rust::xxh3::xxh3_64;

use super::links::{collection_url, escape, write_link};
use super::parameters::Parameters;
use super::reply::{self, GEOJSON, JSON};
use super::{Problem, collection_in, path_segment, query};
use crate::Node;

pub(super) async fn items(State(node): State<Arc<Node>>, request: Request) -> Result<Response, Problem> {
    let (request, _) = request.into_parts();
    let collection = &collection_in(&node, &request.uri)?.collection;
    let parameters = Parameters::parse(&request.uri, query::parameters_of(collection))?;
    let (page, status) = node.cache.page(&query::parse(&node, collection, &parameters)?).await?;

    let parent = collection_url(&node.public_url.base(&request.headers), &collection.id);
    let path = [&parent, "/items"].concat();
    let next = page
        .next
        .as_ref()
        .map(|cursor| parameters.url(&path, query::POSITION, Some(&format!("cursor={}", cursor.encode()))));
    let this = parameters.url(&path, &[], None);
    let links = [("self", GEOJSON, &*this), ("collection", JSON, &*parent)];
    let head = head(&page, links.into_iter().chain(next.as_deref().map(|next| ("next", GEOJSON, next))));

    let digest = page.features.iter().fold(xxh3_64(head.as_bytes()), |digest, feature| {
        (digest.rotate_left(29) ^ u64::from(feature.digest())).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    });
    Ok(reply::of_features(reply::tagged(&request.headers, GEOJSON, digest, || body(&head, &page)), status))
}

pub(super) async fn item(State(node): State<Arc<Node>>, request: Request) -> Result<Response, Problem> {
    let (request, _) = request.into_parts();
    let collection = &collection_in(&node, &request.uri)?.collection;
    Parameters::parse(&request.uri, std::iter::once("f"))?;
    let id = path_segment(&request.uri, 3);
    let absent = || Problem::not_found(format!("collection '{}' has no feature '{id}'", collection.id));
    let key = collection.key_of(&id).ok_or_else(absent)?;
    let (feature, status) = node.cache.feature(collection.layer, &key).await?;
    let feature = feature.filter(|feature| collection.everything().contains(feature)).ok_or_else(absent)?;

    let parent = collection_url(&node.public_url.base(&request.headers), &collection.id);
    let this = format!("{parent}/items/{}", escape(&id));
    let mut body = feature.geojson().to_owned();
    body.pop();
    body.push_str(r#","links":"#);
    write_list(&mut body, [("self", GEOJSON, &*this), ("collection", JSON, &*parent)], write_link);
    body.push('}');
    Ok(reply::of_features(
        reply::tagged(&request.headers, GEOJSON, xxh3_64(body.as_bytes()), || body),
        status,
    ))
}

/// A FeatureCollection up to its first feature.
fn head<'a>(page: &Page, links: impl Iterator<Item = (&'a str, &'a str, &'a str)>) -> String {
    let mut head = String::with_capacity(1024);
    head.push_str(r#"{"type":"FeatureCollection","#);
    if let Some(matched) = page.matched {
        head.extend([r#""numberMatched":"#, itoa::Buffer::new().format(matched), ","]);
    }
    head.extend([r#""numberReturned":"#, itoa::Buffer::new().format(page.features.len()), r#","links":"#]);
    write_list(&mut head, links, write_link);
    head.push_str(r#","features":"#);
    head
}

fn body(head: &str, page: &Page) -> String {
    let features: usize = page.features.iter().map(|feature| feature.geojson().len() + 1).sum();
    let mut body = String::with_capacity(head.len() + features + 3);
    body.push_str(head);
    write_list(&mut body, &page.features, |body, feature| body.push_str(feature.geojson()));
    body.push('}');
    body
}
