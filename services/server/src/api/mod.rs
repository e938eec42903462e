//! The public routes. A request goes one way: parse, ask the cache, write.

mod buffers;
mod compression;
mod conformance;
mod crs;
mod discovery;
mod document;
mod filtering;
mod finding;
mod formats;
mod items;
mod links;
mod listing;
mod negotiation;
mod openapi;
mod parameters;
mod prepared;
mod problem;
mod query;
pub(crate) mod relay;
pub(crate) mod reply;
mod schemas;
mod streaming;
mod tile;
mod tilesets;
mod url_text;
mod xml_schema;

use std::sync::Arc;

use axum::extract::Request;
use axum::handler::Handler;
use axum::http::{Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use axum::{Router, middleware};
use tower::Service;

pub(crate) use items::query_at;
pub use links::PublicUrl;
pub(crate) use prepared::Prepared;
pub(crate) use problem::{Cause, Problem};
use schemas::Purpose;

use crate::Node;
use crate::node::Published;

/// Answers a request on the public port. Those for pages of features are nearly all, and go round the
/// router, whose boxing and copying are a good part of the time of a hit.
pub(crate) async fn answer(node: &Arc<Node>, routes: &Router, request: Request) -> Response {
    let collection =
        request.uri().path().strip_prefix("/collections/").and_then(|rest| rest.strip_suffix("/items"));
    if request.method() != Method::GET || collection.is_none_or(|id| id.contains('/')) {
        let Ok(response) = routes.clone().call(request).await;
        return response;
    }
    let accepts_gzip = compression::is_accepted(request.headers());
    let response = items::page(node, &request.into_parts().0).await.into_response();
    if accepts_gzip { compression::gzip(response).await } else { response }
}

pub(crate) fn routes() -> Router<Arc<Node>> {
    let schemas = Purpose::ALL.into_iter().fold(Router::new(), |routes, purpose| {
        let document = move |node, uri, headers| schemas::document(purpose, node, uri, headers);
        routes.route(&format!("/collections/{{collection}}/{}", purpose.name()), read_only(document))
    });
    Router::new()
        .route("/", read_only(discovery::landing_page))
        .route("/api", read_only(openapi::document))
        .route("/conformance", read_only(conformance::conformance))
        .route("/collections", read_only(discovery::collections))
        .route("/collections/{collection}", read_only(discovery::collection))
        .merge(schemas)
        .route("/collections/{collection}/schema.xsd", read_only(xml_schema::document))
        .route("/collections/{collection}/items", read_only(items::items))
        .route("/collections/{collection}/items/{feature}", read_only(items::item))
        .route("/collections/{collection}/tiles", read_only(tilesets::list))
        .route("/collections/{collection}/tiles/WebMercatorQuad", read_only(tilesets::tileset))
        .route("/collections/{collection}/tiles/WebMercatorQuad/{z}/{y}/{x}", read_only(tile::tile))
        .route("/tileMatrixSets", read_only(tilesets::matrix_sets))
        .route("/tileMatrixSets/WebMercatorQuad", read_only(tilesets::matrix_set))
        .merge(crate::pages::routes())
        .layer(middleware::from_fn(compression::layer))
}

fn read_only<T: 'static>(handler: impl Handler<T, Arc<Node>>) -> MethodRouter<Arc<Node>> {
    get(handler).options(async || reply::options()).fallback(async |method: Method| {
        Problem::new(StatusCode::METHOD_NOT_ALLOWED, format!("this API is read-only: use GET, not {method}"))
    })
}

pub(crate) async fn no_such_route(uri: Uri) -> Problem {
    Problem::not_found(format!("there is nothing at {}; /collections lists the data", uri.path()))
}

/// The percent-decoded segment at `index` of the request's path.
fn path_segment(uri: &Uri, index: usize) -> std::borrow::Cow<'_, str> {
    url_text::decode(url_text::split(uri.path(), b'/').nth(index + 1).unwrap_or(""))
}

/// The collection that a path under `/collections/` names.
fn collection_in<'a>(node: &'a Node, uri: &Uri) -> Result<&'a Published, Problem> {
    let id = path_segment(uri, 1);
    node.collections.iter().find(|published| published.collection.id == id).ok_or_else(|| {
        let known: Vec<&str> =
            node.collections.iter().map(|published| published.collection.id.as_str()).collect();
        Problem::not_found(format!("there is no collection '{id}'; the collections are {}", known.join(", ")))
    })
}
