//! Lets scripts of any origin read the public API.

use std::time::Duration;

use axum::extract::Request;
use axum::http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, AUTHORIZATION, ORIGIN};
use axum::http::{HeaderName, HeaderValue, Method};
use axum::response::Response;
use futures_util::TryFutureExt;
use futures_util::future::{Either, try_join};
use tower::{Layer, Service, ServiceExt, service_fn};
use tower_http::cors::{Any, CorsLayer};

use super::{Stack, only_if};
use crate::query::respond::headers::EXPOSED;

const PREFLIGHT_MAX_AGE: Duration = Duration::from_secs(24 * 3600);

pub(super) fn wrap(inner: impl Stack, allows_any_origin: bool) -> impl Stack {
    let is_cross_origin = move |request: &Request| {
        allows_any_origin && (request.headers().contains_key(ORIGIN) || request.method() == Method::OPTIONS)
    };
    only_if(is_cross_origin, cross_origin(inner.clone()), inner).map_response(
        move |mut response: Response| {
            // Every response has these two, since a shared cache may hand it to a script of any origin.
            if allows_any_origin {
                let headers = response.headers_mut();
                headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, const { HeaderValue::from_static("*") });
                headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, const { HeaderValue::from_static(EXPOSED) });
            }
            response
        },
    )
}

fn cross_origin(mut inner: impl Stack) -> impl Stack {
    let mut cors = any_origin().layer(inner.clone());
    service_fn(move |request: Request| {
        if request.method() != Method::OPTIONS {
            return Either::Left(cors.call(request));
        }
        // `CorsLayer` answers every OPTIONS by itself, but only the router knows the status and `Allow`.
        let mut preflight = Request::default();
        *preflight.method_mut() = Method::OPTIONS;
        let both = try_join(inner.call(request), cors.call(preflight));
        Either::Right(both.map_ok(|(mut response, preflight)| {
            response.headers_mut().extend(preflight.into_parts().0.headers);
            response
        }))
    })
}

fn any_origin() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(Any)
        .allow_methods([Method::GET, Method::HEAD, Method::POST, Method::OPTIONS])
        // The wildcard does not cover `Authorization`.
        .allow_headers([HeaderName::from_static("*"), AUTHORIZATION])
        .max_age(PREFLIGHT_MAX_AGE)
        .vary([])
}
