//! Turns a large response away while slow clients hold all the memory for them, so that none is cut once it has begun.

use std::sync::Arc;

use axum::body::HttpBody;
use axum::response::{IntoResponse, Response};
use tower::ServiceExt;

use super::{PublicRules, Stack};
use crate::runtime::Backlog;

/// Without rules, everything is sent.
pub(super) fn wrap(inner: impl Stack, rules: Option<Arc<PublicRules>>) -> impl Stack {
    inner.map_response(move |response: Response| {
        let length = response.body().size_hint().exact();
        let is_large = length.is_none_or(|length| length > Backlog::SMALL_RESPONSE_BYTES as u64);
        if is_large && rules.is_some_and(|rules| rules.runtime.backlog.is_full()) {
            return Backlog::refusal().into_response();
        }
        response
    })
}
