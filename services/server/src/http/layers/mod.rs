//! The one stack of tower layers, which every request passes on its way to a router.

mod admission;
mod compression;
mod cors;
mod downloads;
mod ranges;
mod request_id;
mod request_log;
mod trailing_slash;

use std::any::Any;
use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
pub(super) use compression::takes_gzip;
use futures_util::FutureExt;
use futures_util::future::Either;
use tower::{Service, ServiceBuilder, service_fn};
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::classify::{NeverClassifyEos, ServerErrorsFailureClass};
use tower_http::trace::ResponseBody;

use super::access::Access;
use crate::query::PublicUrl;
use crate::runtime::{Problem, Runtime};

/// Whom a port serves.
#[derive(Clone)]
pub(crate) enum Audience {
    /// Clients of any origin, whose requests are checked, counted and logged.
    Public(Arc<PublicRules>),
    /// Anyone, while the node has no data yet.
    Starting,
    /// Peers and operators. No script of another origin may read the responses.
    Internal,
}

pub(crate) struct PublicRules {
    pub(crate) access: Arc<Access>,
    pub(crate) public_url: PublicUrl,
    pub(crate) is_https: bool,
    pub(crate) runtime: Arc<Runtime>,
}

/// The router with some of the layers round it. Like the router, it is always ready and never fails.
pub(crate) trait Stack<B = Body>:
    Service<Request, Response = Response<B>, Error = Infallible, Future: Send + 'static> + Clone + Send + 'static
{
}

impl<S, B> Stack<B> for S where
    S: Service<Request, Response = Response<B>, Error = Infallible, Future: Send + 'static>
        + Clone
        + Send
        + 'static
{
}

pub(crate) type OuterBody = ResponseBody<Body, NeverClassifyEos<ServerErrorsFailureClass>, (), (), ()>;

/// The service for one connection, from the outermost layer inwards.
pub(crate) fn stack(router: Router, audience: &Audience, peer: IpAddr) -> impl Stack<OuterBody> + use<> {
    let rules = match audience {
        Audience::Public(rules) => Some(Arc::clone(rules)),
        Audience::Starting | Audience::Internal => None,
    };
    let logs_all = rules.as_ref().is_some_and(|rules| rules.runtime.limits.logs_requests);
    let allows_any_origin = !matches!(audience, Audience::Internal);
    ServiceBuilder::new()
        .layer(request_log::layer(rules.clone()))
        .layer_fn(|inner| request_id::wrap(inner, logs_all))
        .layer_fn(|inner| cors::wrap(inner, allows_any_origin))
        .layer_fn(|inner| downloads::wrap(inner, rules.clone()))
        .layer_fn(compression::wrap)
        .layer_fn(|inner| admission::wrap(inner, rules.clone(), peer, logs_all))
        .map_request(trailing_slash::trim)
        .layer_fn(ranges::wrap)
        .map_response(|response: Response<_>| response.map(Body::new))
        .layer(CatchPanicLayer::custom(after_panic))
        .service(router)
}

/// Sends a request through `layered` only if that has work to do, and else through `plain`.
/// Even an idle layer makes look-ups and allocations, which a hit is short enough to feel.
fn only_if(
    has_work: impl Fn(&Request) -> bool + Clone + Send + 'static,
    mut layered: impl Stack,
    mut plain: impl Stack,
) -> impl Stack {
    service_fn(move |request: Request| {
        if has_work(&request) {
            Either::Left(layered.call(request).boxed())
        } else {
            Either::Right(plain.call(request))
        }
    })
}

fn after_panic(panic: Box<dyn Any + Send>) -> Response {
    let message =
        panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
    let cause = format!("panic: {}", message.unwrap_or("no message"));
    Problem::caused(StatusCode::INTERNAL_SERVER_ERROR, "the server failed; its log says why", cause)
        .into_response()
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use axum::routing::get;
    use tower::ServiceExt;

    use super::*;

    #[tokio::test]
    async fn a_panic_is_a_500_that_tells_the_client_only_its_id() {
        async fn fail() -> &'static str {
            panic!("a secret")
        }
        let stack =
            stack(Router::new().route("/", get(fail)), &Audience::Starting, Ipv4Addr::LOCALHOST.into());
        let Ok(response) = stack.oneshot(Request::default()).await;
        assert_eq!(response.status(), 500);
        assert_eq!(response.headers()["access-control-allow-origin"], "*");
        assert_eq!(response.headers()["x-request-id"].len(), 16);
        assert_eq!(response.extensions().get::<crate::runtime::Cause>().unwrap().0, "panic: a secret");
        let body = axum::body::to_bytes(Body::new(response.into_body()), usize::MAX).await.unwrap();
        assert!(!String::from_utf8_lossy(&body).contains("secret"));
    }
}
