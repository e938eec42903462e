//! The cluster over HTTP: the routes that peers call, and the loops that drive this node's part.

mod client;
mod frames;
mod lines;
mod seeds;
mod trust;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::routing::post;
use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

pub(crate) use client::PeerClient;
pub use trust::Credentials;
pub(crate) use trust::Refusal;

use crate::{Node, api};

/// Above any bundle of parcels or excerpt.
const MOST_BYTES: usize = 256 << 20;

const TICK: Duration = Duration::from_millis(25);
const CHORES: Duration = Duration::from_millis(100);

/// How long a leaving node waits for its zones to be taken, and then for its parcels to be.
const RELEASE: Duration = Duration::from_secs(3);
const HANDOVER: Duration = Duration::from_secs(10);

pub(crate) fn routes() -> Router<Arc<Node>> {
    Router::new()
        .route("/peer/message", post(message))
        .route("/peer/call", post(call))
        .route(lines::PATH, post(pages))
}

async fn message(State(node): State<Arc<Node>>, request: Request) -> Result<StatusCode, Refusal> {
    let message = trusted_body(&node, request).await?;
    node.cluster.protocol(|protocol, now| protocol.handle_message(&message, now));
    tokio::spawn(send_messages(&node));
    Ok(StatusCode::NO_CONTENT)
}

async fn call(State(node): State<Arc<Node>>, request: Request) -> Result<Vec<u8>, Refusal> {
    let request = postcard::from_bytes(&trusted_body(&node, request).await?).map_err(Refusal::unreadable)?;
    let response = node.cluster.handle(request, |question| api::query_at(&node, question)).await;
    Ok(postcard::to_extend(&response, Vec::with_capacity(16 << 10)).expect("responses are plain data"))
}

async fn pages(State(node): State<Arc<Node>>, request: Request) -> Result<Body, Refusal> {
    node.peers.check(request.headers())?;
    Ok(lines::answer(request.into_body(), move |question| api::relay::answer(Arc::clone(&node), question)))
}

/// Nothing of a stranger's body is read.
async fn trusted_body(node: &Node, request: Request) -> Result<Bytes, Refusal> {
    node.peers.check(request.headers())?;
    axum::body::to_bytes(request.into_body(), MOST_BYTES).await.map_err(Refusal::unreadable)
}

/// Takes the protocol's messages now, and sends them when awaited.
fn send_messages(node: &Node) -> impl Future<Output = ()> + use<> {
    let messages: Vec<_> =
        node.cluster.protocol(|protocol, _| std::iter::from_fn(|| protocol.poll_message()).collect());
    let peers = Arc::clone(&node.peers);
    async move {
        join_all(messages.into_iter().map(|(url, message)| peers.send(url, message))).await;
    }
}

/// Looks for peers, runs the protocol and moves parcels.
pub(crate) async fn take_part(node: &Node) -> Infallible {
    let protocol = async {
        loop {
            node.cluster.protocol(|protocol, _| protocol.set_answered(node.answers.read()));
            node.cluster.protocol(|protocol, now| protocol.handle_time(now));
            tokio::spawn(send_messages(node));
            sleep(TICK).await;
        }
    };
    let copies = async {
        loop {
            node.cluster.copy_hot_parcels().await;
            sleep(CHORES).await;
        }
    };
    let handovers = async {
        loop {
            hand_over(node).await;
            sleep(CHORES).await;
        }
    };
    tokio::select! {
        never = protocol => never,
        never = copies => never,
        never = handovers => never,
        never = seeds::follow(node) => never,
    }
}

/// Also waits for a handover that is under way.
async fn hand_over(node: &Node) {
    let _turn = node.handover.lock().await;
    node.cluster.hand_over().await;
}

/// Has the zones taken over, gives the parcels to their new owners, and says goodbye. The node serves all the while.
pub(crate) async fn leave(node: &Node) {
    node.cluster.protocol(|protocol, now| protocol.begin_leaving(now));
    let released = async {
        while !node.cluster.protocol(|protocol, _| protocol.is_released()) {
            sleep(TICK).await;
        }
    };
    if timeout(RELEASE, released).await.is_err() || timeout(HANDOVER, hand_over(node)).await.is_err() {
        tracing::warn!("leaving before all parcels are handed over");
    }
    node.cluster.protocol(|protocol, now| protocol.leave(now));
    send_messages(node).await;
}
