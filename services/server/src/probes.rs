//! `/health` and `/ready`, for load balancers and orchestrators.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{Request, StatusCode};
use axum::response::IntoResponse;
use axum::routing::get;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::time::{sleep, timeout};

use crate::Node;
use crate::api::Problem;

/// The whole life of a connection to a node that is starting.
const WHILE_STARTING: Duration = Duration::from_secs(2);

pub(crate) fn routes() -> Router<Arc<Node>> {
    Router::new().route("/health", get(async || answer(StatusCode::OK, "ok"))).route("/ready", get(ready))
}

/// Answers on a port of a node that has no data yet: it is alive, and not ready.
pub async fn while_starting(listener: &TcpListener) -> Infallible {
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            sleep(Duration::from_millis(25)).await;
            continue;
        };
        let service = service_fn(async |request: Request<_>| {
            let unavailable = StatusCode::SERVICE_UNAVAILABLE;
            Ok::<_, Infallible>(match request.uri().path() {
                "/health" => answer(StatusCode::OK, "ok").into_response(),
                "/ready" => answer(unavailable, "starting").into_response(),
                _ => Problem::new(unavailable, "the server is starting; try again shortly".into())
                    .into_response(),
            })
        });
        let connection =
            http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(socket), service);
        tokio::spawn(timeout(WHILE_STARTING, connection));
    }
}

/// Neither the database nor a peer counts: their loss would take every node out at once, warm ones too.
async fn ready(State(node): State<Arc<Node>>) -> impl IntoResponse {
    if node.cluster.protocol(|protocol, _| protocol.status().is_leaving) {
        answer(StatusCode::SERVICE_UNAVAILABLE, "leaving")
    } else {
        answer(StatusCode::OK, "ok")
    }
}

fn answer(code: StatusCode, status: &str) -> impl IntoResponse + use<> {
    (code, [(CONTENT_TYPE, "application/json")], format!(r#"{{"status":"{status}"}}"#))
}
