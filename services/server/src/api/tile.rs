//! One vector tile, made for each request from the same parcels as features are.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;
use quadrat_model::{Collection, Query, Region};
use xxhash_rust::xxh3::xxh3_64;

use super::finding::{self, Found};
use super::formats::{View, mvt};
use super::parameters::Parameters;
use super::{Problem, collection_in, items, path_segment, query, reply, streaming};
use crate::Node;
use crate::tiles::{self, MAX_ZOOM, Tile};

pub(super) const MVT: &str = "application/vnd.mapbox-vector-tile";

/// A tile with more is refused, since one that was cut short would look whole.
const MAX_FEATURES: usize = 50_000;

/// The parameters of items that choose features or properties, rather than a place or a page.
pub(super) fn parameters_of(collection: &Collection) -> impl Iterator<Item = &str> + Clone {
    const KEPT: &[&str] = &["datetime", "filter", "filter-lang", "filter-crs", "properties", "f"];
    query::parameters_of(collection).filter(|name| KEPT.contains(name) || !query::PARAMETERS.contains(name))
}

pub(super) async fn tile(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let collection = &collection_in(&node, &uri)?.collection;
    let parameters = Parameters::parse(&uri, parameters_of(collection))?;
    parameters.read("f", |name| if matches!(name, "mvt" | "pbf") { Ok(()) } else { Err("must be mvt") })?;
    let (tile, query) = parse(&node, collection, &uri, &parameters)?;
    let view = View::read(&node, collection, &parameters)?;
    let Found { page, status, freshness, share } = finding::page(&node, None, &query, &uri, 1).await?;
    if page.next.is_some() {
        let detail = format!("this tile has more than {MAX_FEATURES} features; zoom in, or ask for fewer");
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, detail));
    }

    let features = page.features.iter().map(|feature| &**feature);
    let digest =
        items::digest(xxh3_64(uri.to_string().as_bytes()), features.clone().map(|feature| (feature, None)));
    let mut is_empty = false;
    let mut response = reply::tagged(&headers, MVT, digest, || {
        let body = streaming::whole(share.as_ref(), || mvt::write(&view, tile, features));
        is_empty = body.is_empty();
        body
    });
    if is_empty {
        *response.status_mut() = StatusCode::NO_CONTENT;
    }
    Ok(freshness.mark(reply::with_cache_status(streaming::holding(response, share).await, status)))
}

/// The query of a tile that another node has been asked for. Its limit is beyond any that items can spell.
pub(super) fn query_at(node: &Node, collection: &Collection, uri: &Uri) -> Option<Query> {
    let parameters = Parameters::parse(uri, parameters_of(collection)).ok()?;
    parse(node, collection, uri, &parameters).ok().map(|(_, query)| query)
}

fn parse(
    node: &Node,
    collection: &Collection,
    uri: &Uri,
    parameters: &Parameters,
) -> Result<(Tile, Query), Problem> {
    let mut selection = query::parse(node, collection, parameters)?.selection;
    let [zoom, row, column] = [4, 5, 6].map(|index| path_segment(uri, index));
    let read = || Tile::new(zoom.parse().ok()?, row.parse().ok()?, column.parse().ok()?);
    let tile = read().ok_or_else(|| {
        Problem::not_found(format!(
            "there is no tile {zoom}/{row}/{column}; write zoom/row/column, with a zoom up to {MAX_ZOOM} \
             and the others below 2 to its power"
        ))
    })?;
    let least = tiles::min_zoom(&selection);
    if tile.zoom() < least {
        return Err(Problem::not_found(format!(
            "these tiles start at zoom {least}; those of a narrower 'type' start farther out"
        )));
    }
    selection.region = Region::Boxes(vec![tile.reach()]);
    Ok((tile, Query::first(MAX_FEATURES, selection)))
}
