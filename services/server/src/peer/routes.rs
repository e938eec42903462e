//! The routes that other nodes call.

use std::sync::Arc;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::routing::post;

use super::{Peer, membership};
use crate::query::peer_client::{CALL_PATH, MAX_MESSAGE_BYTES, MESSAGE_PATH, Refusal, batches, relay};
use crate::query::request::FeatureRequest;
use crate::query::respond::features;
use crate::query::{Engine, execute, read};

pub(super) fn routes() -> Router<Arc<Peer>> {
    Router::new()
        .route(MESSAGE_PATH, post(message))
        .route(CALL_PATH, post(call))
        .route(batches::PATH, post(relayed_requests))
}

async fn message(State(peer): State<Arc<Peer>>, request: Request) -> Result<StatusCode, Refusal> {
    let message = trusted_body(&peer, request).await?;
    peer.cluster().protocol(|protocol, now| protocol.handle_message(&message, now));
    tokio::spawn(membership::send_messages(&peer));
    Ok(StatusCode::NO_CONTENT)
}

async fn call(State(peer): State<Arc<Peer>>, request: Request) -> Result<Bytes, Refusal> {
    let body = trusted_body(&peer, request).await?;
    let request = postcard::from_bytes(&body).map_err(Refusal::unreadable)?;
    drop(body);
    let response = read::for_peer(&peer.engine, request).await;
    Ok(peer.engine.peers.answers.encode(&response))
}

async fn relayed_requests(State(peer): State<Arc<Peer>>, request: Request) -> Result<Body, Refusal> {
    peer.engine.peers.check(&request)?;
    Ok(batches::answer(request.into_body(), move |question| {
        let engine = Arc::clone(&peer.engine);
        // An empty answer declines.
        async move { answer_relayed(&engine, &question).await.unwrap_or_default() }
    }))
}

async fn answer_relayed(engine: &Engine, question: &Bytes) -> Option<[Bytes; 2]> {
    let (version, head) = relay::decode_request(question)?;
    let (request, query) = FeatureRequest::for_items(engine, &head, None).ok()?;
    let found = execute::relayed(&request, version, &query).await?;
    relay::encode_response(features::items(&request, found)).await
}

/// Nothing of a stranger's body is read.
async fn trusted_body(peer: &Peer, request: Request) -> Result<Bytes, Refusal> {
    peer.engine.peers.check(&request)?;
    axum::body::to_bytes(request.into_body(), MAX_MESSAGE_BYTES).await.map_err(Refusal::unreadable)
}
