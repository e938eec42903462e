//! Errors as problem details (RFC 9457), with the members of an OGC exception as well.

use std::fmt::Display;

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderValue, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use quadrat_store::StoreError;
use serde_json::json;

pub(crate) const PROBLEM_JSON: &str = "application/problem+json";

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    status: StatusCode,
    detail: String,
    parameter: Option<String>,
    cause: Option<Cause>,
}

/// What is behind a failure. It goes with the response, for the log.
#[derive(Clone, Debug)]
pub(crate) struct Cause(pub(crate) String);

impl Problem {
    pub(crate) fn new(status: StatusCode, detail: String) -> Self {
        Self { status, detail, parameter: None, cause: None }
    }

    pub(crate) fn not_found(detail: String) -> Self {
        Self::new(StatusCode::NOT_FOUND, detail)
    }

    pub(crate) fn no_such_route(uri: &Uri) -> Self {
        Self::not_found(format!("there is nothing at {}; /collections lists the data", uri.path()))
    }

    /// A failure whose cause is for the log alone.
    pub(crate) fn caused(status: StatusCode, detail: &str, cause: String) -> Self {
        Self { cause: Some(Cause(cause)), ..Self::new(status, detail.into()) }
    }

    /// `complaint` continues a sentence that starts with the parameter's name.
    pub(crate) fn parameter(name: &str, complaint: impl Display) -> Self {
        let detail = format!("parameter '{name}' {complaint}");
        Self { status: StatusCode::BAD_REQUEST, detail, parameter: Some(name.into()), cause: None }
    }
}

/// The cause goes to the log: it names the database, which is no business of the client's.
impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        let unavailable = StatusCode::SERVICE_UNAVAILABLE;
        let (status, detail) = match &error {
            StoreError::Overloaded { .. } => (unavailable, "the server is overloaded; try again shortly"),
            StoreError::Table { .. } => {
                (unavailable, "the table cannot be read at present; the server's log says why")
            }
            _ if error.is_transient() => {
                (unavailable, "the database did not answer in time; try again shortly")
            }
            _ => (StatusCode::INTERNAL_SERVER_ERROR, "the database failed; the server's log says why"),
        };
        Self::caused(status, detail, error.to_string())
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
        let mut response = (self.status, body.to_string()).into_response();
        if let Some(cause) = self.cause {
            response.extensions_mut().insert(cause);
        }
        let headers = response.headers_mut();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(PROBLEM_JSON));
        if self.status == StatusCode::SERVICE_UNAVAILABLE {
            headers.insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response
    }
}
