//! Errors as problem details (RFC 9457), with the members of an OGC exception as well.

use std::fmt::Display;

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use quadrat_store::StoreError;
use serde_json::json;

use super::reply;

const PROBLEM_JSON: &str = "application/problem+json";

#[derive(Debug)]
pub(crate) struct Problem {
    status: StatusCode,
    detail: String,
    parameter: Option<String>,
}

impl Problem {
    pub(super) fn new(status: StatusCode, detail: String) -> Self {
        Self { status, detail, parameter: None }
    }

    pub(super) fn not_found(detail: String) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    /// `complaint` continues a sentence that starts with the parameter's name.
    pub(super) fn parameter(name: &str, complaint: impl Display) -> Self {
        let detail = format!("parameter '{name}' {complaint}");
        Self { status: StatusCode::BAD_REQUEST, detail, parameter: Some(name.into()) }
    }
}

/// The cause goes to the log: it names the database, which is no business of the client's.
impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        tracing::error!("{error}");
        if error.is_transient() {
            Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "the database did not answer in time; try again shortly".into(),
            )
        } else {
            Self::new(
                StatusCode::INTERNAL_SERVER_ERROR,
                "the database failed; the server's log says why".into(),
            )
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let title = self.status.canonical_reason().unwrap_or_default();
        let mut body = json!({
            "type": "about:blank",
            "title": title,
            "status": self.status.as_u16(),
            "detail": self.detail,
            "code": if self.parameter.is_some() { "InvalidParameterValue".into() } else { title.replace(' ', "") },
            "description": self.detail,
        });
        if let Some(parameter) = self.parameter {
            body["parameter"] = parameter.into();
        }
        let mut response = reply::shared_with_any_origin(self.status, body.to_string().into());
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(PROBLEM_JSON));
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            headers.insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}
