//! The cluster map: one page, for a node's internal port and for a running simulation.

mod scene;
mod simulation;

use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use quadrat_model::Source;
use serde_json::{Value, json};

pub use scene::Scene;
pub use simulation::{Adjustment, Progress, Watched, watch};

use super::{BaseMap, assets, respond};
use crate::Node;

#[derive(Template)]
#[template(path = "cluster.html")]
struct Page<'a> {
    title: &'a str,
    has_osm: bool,
    /// Only a simulation has these, and with them its controls.
    workloads: &'a [String],
    settings: String,
}

pub(crate) fn routes() -> Router<Arc<Node>> {
    assets::routes().route("/", get(page)).route("/map/scene", get(scene)).route("/map/density", get(density))
}

async fn page(State(node): State<Arc<Node>>, request: HeaderMap) -> Response {
    let has_osm = node.collections.iter().any(|published| published.collection.layer.source() == Source::Osm);
    let settings = json!({"baseMap": node.base_map.as_ref().map(BaseMap::settings)}).to_string();
    respond(&request, node.base_map.as_ref(), &Page { title: "Cluster", has_osm, workloads: &[], settings })
}

async fn scene(State(node): State<Arc<Node>>) -> Response {
    let mut scene = Scene::seen_by(&node.cluster);
    scene.add_parcels(&node.cluster);
    private_json(&scene.to_json())
}

async fn density(State(node): State<Arc<Node>>) -> Response {
    private_json(&json!(node.whereabouts.of(node.cluster.cache().store()).await.density))
}

/// Without the API's CORS headers: no other site has any business with these.
fn private_json(body: &Value) -> Response {
    ([(CONTENT_TYPE, "application/json"), (CACHE_CONTROL, "no-store")], body.to_string()).into_response()
}
