//! Serves the cluster map of a simulation that runs elsewhere, and passes its controls on.

use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use axum::routing::{get, post};
use serde_json::{Value, json};
use tokio::sync::watch::Receiver;

use super::{Page, Scene, uncached_json};
use crate::ui::{assets, render};

const MAX_RATE: f64 = 100_000.0;
const MAX_SPEED: f64 = 100.0;

/// The way to a running simulation.
pub struct Watched {
    /// What is simulated.
    pub title: String,
    /// The names of the workloads on offer.
    pub workloads: Vec<String>,
    /// A fair draw from where the data is.
    pub density: Vec<[f64; 2]>,
    /// Its latest state.
    pub progress: Receiver<Progress>,
    /// Takes what the user asks for.
    pub adjustments: SyncSender<Adjustment>,
}

/// A simulation after one of its steps.
#[derive(Clone, Default)]
pub struct Progress {
    /// The cluster.
    pub scene: Scene,
    /// The scenario's time.
    pub second: f64,
    /// The step's share of queries for which the store was not asked, and their median milliseconds, if it had any.
    pub answers: Option<(f64, f64)>,
    /// Queries a second, unless they are as the workload says.
    pub rate: Option<f64>,
    /// Simulated seconds to a real one.
    pub speed: f64,
    /// The workload's name.
    pub workload: String,
    /// Why the last adjustment was not made.
    pub refusal: Option<String>,
}

/// A change to a running simulation.
pub enum Adjustment {
    /// Queries a second.
    Rate(f64),
    /// Simulated seconds to a real one. 0 pauses it.
    Speed(f64),
    /// The position of one of [`Watched::workloads`].
    Workload(usize),
    /// A node joins.
    Join,
    /// A node vanishes.
    Crash,
    /// A node hands over and leaves.
    Retire,
}

pub(crate) fn routes(watched: Watched) -> Router {
    let density = async |State(watched): State<Arc<Watched>>| uncached_json(&json!(watched.density));
    assets::routes()
        .route("/", get(page))
        .route("/map/scene", get(scene))
        .route("/map/density", get(density))
        .route("/map/simulation", post(adjust))
        .with_state(Arc::new(watched))
}

async fn page(State(watched): State<Arc<Watched>>, request: HeaderMap) -> Response {
    let Watched { title, workloads, .. } = &*watched;
    render(&request, None, &Page { title, has_osm: true, workloads, settings: "{}".into() })
}

async fn scene(State(watched): State<Arc<Watched>>) -> Response {
    let Progress { scene, second, answers, rate, speed, workload, refusal } =
        watched.progress.borrow().clone();
    let (hit_rate, latency) = answers.unzip();
    let mut body = scene.to_json();
    body["second"] = second.into();
    body["simulation"] = json!({
        "hitRate": hit_rate,
        "latency": latency,
        "rate": rate,
        "speed": speed,
        "workload": workload,
        "refusal": refusal,
    });
    uncached_json(&body)
}

async fn adjust(
    State(watched): State<Arc<Watched>>,
    request: HeaderMap,
    body: String,
) -> (StatusCode, String) {
    // A page of another origin cannot send this type without a preflight, which allows nothing.
    if request.get(CONTENT_TYPE).is_none_or(|media_type| media_type != "application/json") {
        return (StatusCode::UNSUPPORTED_MEDIA_TYPE, "send application/json".into());
    }
    let Some(adjustment) = serde_json::from_str(&body).ok().and_then(|body| read(&body, &watched.workloads))
    else {
        let help = format!(
            "send an object with a rate from 1 to {MAX_RATE}, a speed from 0 to {MAX_SPEED}, a workload ({}), \
             or an action (join, crash, retire)",
            watched.workloads.join(", ")
        );
        return (StatusCode::BAD_REQUEST, help);
    };
    match watched.adjustments.try_send(adjustment) {
        Ok(()) => (StatusCode::ACCEPTED, String::new()),
        Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "the simulation is busy; try again".into()),
    }
}

fn read(body: &Value, workloads: &[String]) -> Option<Adjustment> {
    let (name, value) = body.as_object().filter(|members| members.len() == 1)?.iter().next()?;
    let within = |min, max| value.as_f64().filter(|number| (min..=max).contains(number));
    match (name.as_str(), value.as_str()) {
        ("rate", _) => within(1.0, MAX_RATE).map(Adjustment::Rate),
        ("speed", _) => within(0.0, MAX_SPEED).map(Adjustment::Speed),
        ("workload", Some(name)) => {
            workloads.iter().position(|known| known == name).map(Adjustment::Workload)
        }
        ("action", Some("join")) => Some(Adjustment::Join),
        ("action", Some("crash")) => Some(Adjustment::Crash),
        ("action", Some("retire")) => Some(Adjustment::Retire),
        _ => None,
    }
}
