//! The one function in front of the public routes: it admits, counts and logs each request.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderName, HeaderValue, Request};
use axum::response::Response;
use hyper::body::Incoming;

use crate::Node;
use crate::api::{self, Cause, reply};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const LONGEST_ID: usize = 128;

pub(crate) async fn answer(
    node: &Arc<Node>,
    routes: &Router,
    peer: IpAddr,
    mut request: Request<Incoming>,
) -> Response {
    let started = Instant::now();
    let (client, verdict) = node.access.admit(&mut request, peer, &node.public_url);
    let given_id = request.headers().get(REQUEST_ID).filter(|id| is_plain(id)).cloned();
    // Any key has been taken out of it by now.
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let mut response = match verdict {
        Ok(admission) => {
            let mut response = api::answer(node, routes, request.map(Body::new)).await;
            admission.mark(response.headers_mut());
            response
        }
        Err(refusal) => refusal.response(),
    };
    let (status, elapsed) = (response.status(), started.elapsed());
    node.traffic.count_response(status, elapsed);

    let is_logged = node.limits.logs_requests || status.is_server_error() && node.traffic.may_log();
    if is_logged || given_id.is_some() || status.as_u16() >= 400 {
        let id = given_id.unwrap_or_else(new_id);
        if is_logged {
            let cache = response.headers().get(reply::CACHE_STATUS).and_then(|value| value.to_str().ok());
            let cause = response.extensions().get::<Cause>().map(|cause| cause.0.as_str());
            macro_rules! log {
                ($level:ident) => {
                    tracing::$level!(
                        request_id = id.to_str().unwrap_or_default(),
                        %client,
                        %method,
                        path = uri.path(),
                        query = uri.query(),
                        status = status.as_u16(),
                        microseconds = elapsed.as_micros() as u64,
                        cache,
                        cause,
                        "request"
                    )
                };
            }
            if status.is_server_error() { log!(error) } else { log!(info) }
        }
        response.headers_mut().insert(REQUEST_ID, id);
    }
    response
}

fn is_plain(id: &HeaderValue) -> bool {
    (1..=LONGEST_ID).contains(&id.len()) && id.as_bytes().iter().all(u8::is_ascii_graphic)
}

fn new_id() -> HeaderValue {
    format!("{:016x}", fastrand::u64(..)).try_into().expect("hexadecimal digits are a valid header")
}
