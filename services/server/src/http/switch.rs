//! A router that can be replaced while its port serves.

use std::sync::Arc;

use axum::Router;
use axum::extract::Request;
use parking_lot::RwLock;
use tower::{ServiceExt, service_fn};

pub(crate) struct Switch(Arc<RwLock<Router>>);

impl Switch {
    pub(crate) fn new(first: Router) -> Self {
        Self(Arc::new(RwLock::new(first)))
    }

    /// Requests under way end with the one that they began with.
    pub(crate) fn set(&self, next: Router) {
        *self.0.write() = next;
    }

    /// One that passes each request on to the current one.
    pub(crate) fn router(&self) -> Router {
        let current = Arc::clone(&self.0);
        Router::new()
            .fallback_service(service_fn(move |request: Request| current.read().clone().oneshot(request)))
    }
}
