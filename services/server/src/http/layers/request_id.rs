//! Request ids. A request's is its `X-Request-Id`, or else a random one if it is logged or fails.

use axum::extract::Request;
use axum::http::{self, HeaderName, HeaderValue};
use axum::response::Response;
use tower_http::request_id::{MakeRequestId, RequestId};

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const MAX_ID_BYTES: usize = 128;

/// Gives each request an id if all are logged.
#[derive(Clone, Copy)]
pub(super) struct IfLogged(pub(super) bool);

impl MakeRequestId for IfLogged {
    fn make_request_id<B>(&mut self, _: &http::Request<B>) -> Option<RequestId> {
        self.0.then(|| RequestId::new(random_id()))
    }
}

pub(super) fn add_to_failure(mut response: Response) -> Response {
    if response.status().as_u16() >= 400 {
        response.headers_mut().entry(REQUEST_ID).or_insert_with(random_id);
    }
    response
}

/// Removes an id that would spoil a line of the log.
pub(super) fn drop_unfit(mut request: Request) -> Request {
    let is_fit = |id: &[u8]| (1..=MAX_ID_BYTES).contains(&id.len()) && id.iter().all(u8::is_ascii_graphic);
    if request.headers().get(REQUEST_ID).is_some_and(|id| !is_fit(id.as_bytes())) {
        request.headers_mut().remove(REQUEST_ID);
    }
    request
}

fn random_id() -> HeaderValue {
    format!("{:016x}", fastrand::u64(..)).try_into().expect("hexadecimal digits are a valid header")
}
