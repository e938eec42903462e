//! Applies the public port's rules of [access](crate::http::access) to each request.

use std::future::ready;
use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::Request;
use axum::response::Response;
use futures_util::TryFutureExt;
use futures_util::future::Either;
use tower::service_fn;

use super::request_log::LoggedRequest;
use super::{PublicRules, Stack};
use crate::http::access::Admission;

/// Without rules, everything is admitted. `peer` is the other end of the connection.
pub(super) fn wrap(
    mut inner: impl Stack,
    rules: Option<Arc<PublicRules>>,
    peer: IpAddr,
    logs_all: bool,
) -> impl Stack {
    service_fn(move |mut request: Request| {
        let (client, verdict) = match &rules {
            Some(rules) => rules.access.admit(&mut request, peer, &rules.public_url, rules.is_https),
            None => (peer, Ok(Admission::default())),
        };
        // Any key has been taken out of the URI by now.
        let logged = LoggedRequest { client, method: request.method().clone(), uri: request.uri().clone() };
        let (admission, response) = match verdict {
            Ok(admission) => (admission, Either::Left(inner.call(request))),
            Err(refusal) => (Admission::default(), Either::Right(ready(Ok(refusal.response())))),
        };
        response.map_ok(move |mut response: Response| {
            admission.mark(response.headers_mut());
            if logs_all || response.status().is_server_error() {
                response.extensions_mut().insert(logged);
            }
            response
        })
    })
}
