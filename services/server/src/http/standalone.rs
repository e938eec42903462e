//! Serves the few routes that need no node: those of one that is starting, and those of a simulation.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tower::ServiceExt;

use super::layers::{self, Audience};
use super::listener::Encryption;
use crate::runtime::probes;
use crate::ui::cluster::{Watched, simulation};

/// The whole life of a connection to a node that is starting.
const TIMEOUT_WHILE_STARTING: Duration = Duration::from_secs(2);

const ACCEPT_RETRY: Duration = Duration::from_millis(25);

/// Answers on a port of a node that has no data yet: it is alive, and not ready.
pub async fn while_starting(listener: &TcpListener) -> Infallible {
    while_starting_with(listener, &Encryption::default()).await
}

/// As [`while_starting`], for a port that encrypts.
pub async fn while_starting_with(listener: &TcpListener, encryption: &Encryption) -> Infallible {
    let router = probes::routes_while_starting();
    let encryption = encryption.without_http2();
    let answering = async {
        loop {
            let serving =
                serve(accept(listener).await, encryption.clone(), router.clone(), Audience::Starting);
            tokio::spawn(timeout(TIMEOUT_WHILE_STARTING, serving));
        }
    };
    tokio::select! {
        never = answering => never,
        never = encryption.follow_certificate() => never,
    }
}

/// Serves the cluster map of a simulation, until the future is dropped.
pub async fn watch(listener: TcpListener, watched: Watched) -> io::Result<()> {
    let router = simulation::routes(watched);
    loop {
        tokio::spawn(serve(
            accept(&listener).await,
            Encryption::default(),
            router.clone(),
            Audience::Internal,
        ));
    }
}

async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match listener.accept().await {
            Ok(connection) => return connection,
            Err(_) => sleep(ACCEPT_RETRY).await,
        }
    }
}

async fn serve(
    (socket, peer): (TcpStream, SocketAddr),
    encryption: Encryption,
    router: Router,
    audience: Audience,
) {
    let Ok(accepted) = encryption.accept(socket).await else { return };
    let stack = layers::stack(router, &audience, peer.ip());
    let service = stack.map_request(|request: Request<Incoming>| request.map(Body::new));
    // A connection that stayed open would never reach the node that takes the port over.
    let keeps_alive = !matches!(audience, Audience::Starting);
    let mut builder = http1::Builder::new();
    _ = builder
        .keep_alive(keeps_alive)
        .serve_connection(TokioIo::new(accepted.socket), TowerToHyperService::new(service))
        .await;
}
