//! Times, counts and logs the responses of the public port.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{HeaderName, Method, Response, Uri};
use tower_http::trace::{HttpMakeClassifier, OnResponse, TraceLayer};
use tracing::Span;

use super::PublicRules;
use super::request_id::REQUEST_ID;
use crate::query::respond::headers::CACHE_STATUS;
use crate::runtime::Cause;

/// What the log says of a request. It goes with a response that may be logged, and holds no API key.
#[derive(Clone)]
pub(super) struct LoggedRequest {
    pub(super) client: IpAddr,
    pub(super) method: Method,
    pub(super) uri: Uri,
}

#[derive(Clone)]
pub(super) struct Recorder(Option<Arc<PublicRules>>);

pub(super) fn layer(
    rules: Option<Arc<PublicRules>>,
) -> TraceLayer<HttpMakeClassifier, Span, (), Recorder, (), (), ()> {
    TraceLayer::new_for_http()
        // A span would repeat the URL before any API key is taken out of it.
        .make_span_with(Span::none())
        .on_request(())
        .on_response(Recorder(rules))
        .on_body_chunk(())
        .on_eos(())
        .on_failure(())
}

impl<B> OnResponse<B> for Recorder {
    fn on_response(self, response: &Response<B>, latency: Duration, _: &Span) {
        let Some(PublicRules { runtime, .. }) = self.0.as_deref() else { return };
        runtime.metrics.count_response(response.status(), latency);
        if let Some(request) = response.extensions().get::<LoggedRequest>()
            && (runtime.limits.logs_requests || runtime.failure_log.allows_line())
        {
            log(request, response, latency);
        }
    }
}

fn log<B>(request: &LoggedRequest, response: &Response<B>, latency: Duration) {
    let header = |name: HeaderName| response.headers().get(name).and_then(|value| value.to_str().ok());
    let status = response.status();
    macro_rules! log {
        ($level:ident) => {
            tracing::$level!(
                request_id = header(REQUEST_ID),
                client = %request.client,
                method = %request.method,
                path = request.uri.path(),
                query = request.uri.query(),
                status = status.as_u16(),
                microseconds = latency.as_micros() as u64,
                cache = header(CACHE_STATUS),
                cause = response.extensions().get::<Cause>().map(|cause| cause.0.as_str()),
                "request"
            )
        };
    }
    if status.is_server_error() { log!(error) } else { log!(info) }
}
