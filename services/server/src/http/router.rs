//! Every route of a node, by port.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use axum::handler::Handler;
use axum::http::header::ALLOW;
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, Uri};
use axum::response::Response;
use axum::routing::{MethodRouter, get, get_service, post};
use futures_util::FutureExt;
use tower::service_fn;

use super::handlers;
use crate::ogc::{Purpose, Resource};
use crate::peer::Peer;
use crate::query::respond::links::collection_url;
use crate::runtime::{Problem, exposition, probes};
use crate::ui::{self, Site};

pub(crate) fn public(site: &Arc<Site>) -> Router {
    let mut router = Router::new()
        .route("/", document(Resource::LandingPage))
        .route("/api", document(Resource::Api))
        .route("/conformance", document(Resource::Conformance))
        .route("/collections", document(Resource::Collections))
        .route("/collections/{id}", document(Resource::Collection))
        .route("/collections/{id}/schema.xsd", read_only(handlers::xml_schema))
        .route("/collections/{id}/items", as_service(site, handlers::items))
        .route("/collections/{id}/items/{feature}", read_only(handlers::item))
        .route("/collections/{id}/search", search())
        .route("/collections/{id}/types", read_only(handlers::types))
        .route("/collections/{id}/tiles", document(Resource::Tilesets))
        .route("/collections/{id}/tiles/WebMercatorQuad", document(Resource::Tileset))
        .route("/collections/{id}/tiles/WebMercatorQuad/{z}/{y}/{x}", as_service(site, handlers::tile))
        .route("/tiles", document(Resource::DatasetTilesets))
        .route("/tiles/WebMercatorQuad", document(Resource::DatasetTileset))
        .route("/tiles/WebMercatorQuad/{z}/{y}/{x}", as_service(site, handlers::tile))
        .route("/style.json", document(Resource::Style))
        .route("/tileMatrixSets", document(Resource::TileMatrixSets))
        .route("/tileMatrixSets/WebMercatorQuad", document(Resource::TileMatrixSet))
        .route("/nearby", get(handlers::nearby))
        .merge(ui::assets::routes());
    // The router is quicker without a capture.
    let ids: BTreeSet<&str> = site.engine.published.collections.iter().map(|it| it.id.as_str()).collect();
    for id in ids {
        router = router.route(&(collection_url("", id) + "/items"), as_service(site, handlers::items));
    }
    for purpose in Purpose::ALL {
        let path = format!("/collections/{{id}}/{}", purpose.name());
        router = router.route(&path, document(Resource::Schema(purpose)));
    }
    router.with_state(Arc::clone(site)).merge(on_both_ports(site))
}

pub(crate) fn internal(site: &Arc<Site>, peer: &Arc<Peer>) -> Router {
    let metrics = exposition::routes(&site.engine.runtime);
    peer.routes().merge(metrics).merge(ui::cluster::routes(site)).merge(on_both_ports(site))
}

fn on_both_ports(site: &Site) -> Router {
    probes::routes(&site.engine.runtime).fallback(async |uri: Uri| Problem::no_such_route(&uri))
}

fn document(resource: Resource) -> MethodRouter<Arc<Site>> {
    read_only(move |site, request| handlers::document(resource, site, request))
}

/// For the routes that nearly all requests take. As a service a large future is boxed once, and as a handler twice.
fn as_service<F>(
    site: &Arc<Site>,
    handler: impl Fn(Arc<Site>, Parts) -> F + Clone + Send + Sync + 'static,
) -> MethodRouter<Arc<Site>>
where
    F: Future<Output = Result<Response, Problem>> + Send + 'static,
{
    let site = Arc::clone(site);
    let service = service_fn(move |request: Request| {
        let (head, _) = request.into_parts();
        handler(Arc::clone(&site), head).map(Ok::<_, Infallible>)
    });
    with_other_methods(get_service(service))
}

/// It is not on `/items`, where QGIS would take POST for editing.
fn search() -> MethodRouter<Arc<Site>> {
    let options = async || (StatusCode::NO_CONTENT, [(ALLOW, "POST, OPTIONS")]);
    post(handlers::search).options(options).fallback(async |method: Method| {
        Problem::new(
            StatusCode::METHOD_NOT_ALLOWED,
            format!("use POST here, not {method}; GET is for /items"),
        )
    })
}

fn read_only<T: 'static>(handler: impl Handler<T, Arc<Site>>) -> MethodRouter<Arc<Site>> {
    with_other_methods(get(handler))
}

fn with_other_methods(get: MethodRouter<Arc<Site>>) -> MethodRouter<Arc<Site>> {
    // From this, QGIS learns that there is no editing.
    let options = async || (StatusCode::NO_CONTENT, [(ALLOW, "GET, HEAD, OPTIONS")]);
    get.options(options).fallback(async |method: Method| {
        Problem::new(StatusCode::METHOD_NOT_ALLOWED, format!("this API is read-only: use GET, not {method}"))
    })
}
