//! The cluster map: one page, for a node's internal port and for a running simulation.

mod scene;
pub(crate) mod simulation;

use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use serde_json::{Value, json};

pub use scene::Scene;
pub use simulation::{Adjustment, Progress, Watched};

use super::{BaseMap, Site, assets, render};

#[derive(Template)]
#[template(path = "cluster.html")]
struct Page<'a> {
    title: &'a str,
    has_osm: bool,
    /// Only a simulation has these, and with them its controls.
    workloads: &'a [String],
    settings: String,
}

pub(crate) fn routes(site: &Arc<Site>) -> Router {
    assets::routes()
        .route("/", get(page))
        .route("/map/scene", get(scene))
        .route("/map/density", get(density))
        .with_state(Arc::clone(site))
}

async fn page(State(site): State<Arc<Site>>, request: HeaderMap) -> Response {
    let has_osm = site.engine.published.has_osm();
    let settings = json!({"baseMap": site.settings.base_map.as_ref().map(BaseMap::settings)}).to_string();
    render(
        &request,
        site.settings.base_map.as_ref(),
        &Page { title: "Cluster", has_osm, workloads: &[], settings },
    )
}

async fn scene(State(site): State<Arc<Site>>) -> Response {
    let cluster = &site.engine.runtime.cluster;
    let mut scene = Scene::seen_by(cluster);
    scene.add_parcels(cluster);
    uncached_json(&scene.to_json())
}

async fn density(State(site): State<Arc<Site>>) -> Response {
    uncached_json(&json!(site.density().await.positions))
}

fn uncached_json(body: &Value) -> Response {
    ([(CONTENT_TYPE, "application/json"), (CACHE_CONTROL, "no-store")], body.to_string()).into_response()
}
