//! Lets scripts of any origin read the public API.

use std::time::Duration;

use axum::extract::Request;
use axum::http::header::{ACCESS_CONTROL_EXPOSE_HEADERS, AUTHORIZATION};
use axum::http::{HeaderName, HeaderValue, Method};
use futures_util::future::{Either, try_join};
use futures_util::{FutureExt, TryFutureExt};
use tower::{Layer, Service, service_fn};
use tower_http::cors::{Any, CorsLayer};
use tower_http::set_header::SetResponseHeader;

use super::Stack;
use crate::query::respond::headers::EXPOSED;

const PREFLIGHT_MAX_AGE: Duration = Duration::from_secs(24 * 3600);

pub(super) fn wrap(mut inner: impl Stack, allows_any_origin: bool) -> impl Stack {
    let layer = if allows_any_origin { any_origin() } else { CorsLayer::new() };
    // The headers are the same for every request.
    let mut cors = layer.vary([]).layer(inner.clone());
    let service = service_fn(move |request: Request| {
        if request.method() != Method::OPTIONS {
            return Either::Left(cors.call(request));
        }
        // `CorsLayer` answers every OPTIONS by itself, but only the router knows the status and `Allow`.
        let mut preflight = Request::default();
        *preflight.method_mut() = Method::OPTIONS;
        let both = try_join(inner.call(request), cors.call(preflight));
        let merged = both.map_ok(|(mut response, preflight)| {
            response.headers_mut().extend(preflight.into_parts().0.headers);
            response
        });
        Either::Right(merged.boxed())
    });
    // `CorsLayer` would leave this out of the answer to OPTIONS, which is not always a preflight.
    let exposed = allows_any_origin.then_some(HeaderValue::from_static(EXPOSED));
    SetResponseHeader::overriding(service, ACCESS_CONTROL_EXPOSE_HEADERS, exposed)
}

fn any_origin() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::HEAD, Method::OPTIONS])
        // The wildcard does not cover `Authorization`.
        .allow_headers([HeaderName::from_static("*"), AUTHORIZATION])
        .max_age(PREFLIGHT_MAX_AGE)
}
