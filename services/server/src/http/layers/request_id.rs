//! Request ids. A request's is its `X-Request-Id`, or else a random one if it is logged or fails.

use axum::extract::Request;
use axum::http::{self, HeaderName, HeaderValue};
use axum::response::Response;
use tower::{ServiceBuilder, ServiceExt};
use tower_http::request_id::{MakeRequestId, PropagateRequestIdLayer, RequestId, SetRequestIdLayer};

use super::{Stack, only_if};

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 128;

pub(super) fn wrap(inner: impl Stack, logs_all: bool) -> impl Stack {
    let with_id = ServiceBuilder::new()
        .map_request(drop_unfit)
        .layer(SetRequestIdLayer::x_request_id(RandomId))
        .layer(PropagateRequestIdLayer::x_request_id())
        .service(inner.clone());
    let needs_id = move |request: &Request| logs_all || request.headers().contains_key(REQUEST_ID);
    only_if(needs_id, with_id, inner.map_response(add_to_failure))
}

#[derive(Clone, Copy)]
struct RandomId;

impl MakeRequestId for RandomId {
    fn make_request_id<B>(&mut self, _: &http::Request<B>) -> Option<RequestId> {
        Some(RequestId::new(random_id()))
    }
}

fn add_to_failure(mut response: Response) -> Response {
    if response.status().as_u16() >= 400 {
        response.headers_mut().insert(REQUEST_ID, random_id());
    }
    response
}

/// Removes an id that would spoil a line of the log.
fn drop_unfit(mut request: Request) -> Request {
    let is_fit = |id: &[u8]| (1..=MAX_ID_BYTES).contains(&id.len()) && id.iter().all(u8::is_ascii_graphic);
    if request.headers().get(REQUEST_ID).is_some_and(|id| !is_fit(id.as_bytes())) {
        request.headers_mut().remove(REQUEST_ID);
    }
    request
}

fn random_id() -> HeaderValue {
    format!("{:016x}", fastrand::u64(..)).try_into().expect("hexadecimal digits are a valid header")
}
