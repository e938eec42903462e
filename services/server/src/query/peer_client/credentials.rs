//! What a peer must share with this node, and the reason that it is given if it does not.

use std::fmt::Display;

use axum::http::header::{AUTHORIZATION, HeaderName, InvalidHeaderValue};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use quadrat_cluster::PROTOCOL_VERSION;
use subtle::ConstantTimeEq;

const NODE: HeaderName = HeaderName::from_static("quadrat-node");

/// Each header, what to call it, and what to do if it differs.
const SHARED: [(HeaderName, &str, &str); 3] = [
    (HeaderName::from_static("quadrat-protocol"), "protocol version", "run the same release on both"),
    (HeaderName::from_static("quadrat-dataset"), "data set", "point both at the same database or extracts"),
    (
        HeaderName::from_static("quadrat-settings"),
        "configuration",
        "give both the same --config, --table, --table-expiry and --placement",
    ),
];

/// The headers that go with every request to a peer, and that every peer's request must match.
#[derive(Clone)]
pub struct Credentials(HeaderMap);

impl Credentials {
    /// `dataset` and `settings` are hashes of whatever decides the contents of parcels and the meaning of queries.
    pub fn new(
        url: &str,
        secret: Option<&str>,
        dataset: u64,
        settings: u64,
    ) -> Result<Self, InvalidHeaderValue> {
        let values = [PROTOCOL_VERSION.to_string(), format!("{dataset:016x}"), format!("{settings:016x}")];
        let mut headers = HeaderMap::new();
        headers.insert(NODE, url.parse()?);
        for ((name, ..), value) in SHARED.into_iter().zip(values) {
            headers.insert(name, value.parse()?);
        }
        if let Some(secret) = secret {
            let mut bearer: HeaderValue = format!("Bearer {secret}").parse()?;
            bearer.set_sensitive(true);
            headers.insert(AUTHORIZATION, bearer);
        }
        Ok(Self(headers))
    }

    pub(crate) fn headers(&self) -> HeaderMap {
        self.0.clone()
    }

    /// Passes a request that has the secret, or has none if this node has none.
    pub(crate) fn check_secret(&self, request: &HeaderMap) -> Result<(), Refusal> {
        let [ours, theirs] = [&self.0, request]
            .map(|headers| headers.get(AUTHORIZATION).map_or(&[][..], HeaderValue::as_bytes));
        if bool::from(ours.ct_eq(theirs)) {
            return Ok(());
        }
        let reason =
            "the cluster secret is missing or differs; set the same QUADRAT_CLUSTER_SECRET on both sides";
        Err(Refusal { status: StatusCode::UNAUTHORIZED, reason: reason.into() })
    }

    pub(super) fn check_peer(&self, request: &HeaderMap) -> Result<(), Refusal> {
        self.check_secret(request)?;
        for (name, subject, advice) in &SHARED {
            if request.get(name) != self.0.get(name) {
                let theirs = text(request, name);
                let ours = text(&self.0, name);
                let reason = format!("it has another {subject} ({theirs}, not {ours}); {advice}");
                return Err(Refusal { status: StatusCode::CONFLICT, reason });
            }
        }
        Ok(())
    }
}

/// The address that a request says it is from.
pub(super) fn sender(request: &HeaderMap) -> &str {
    text(request, &NODE)
}

fn text<'a>(headers: &'a HeaderMap, name: &HeaderName) -> &'a str {
    headers
        .get(name)
        .and_then(|value| value.to_str().ok())
        .filter(|text| text.len() <= 200)
        .unwrap_or("unknown")
}

pub(crate) struct Refusal {
    status: StatusCode,
    pub(super) reason: String,
}

impl Refusal {
    pub(crate) fn unreadable(cause: impl Display) -> Self {
        Self { status: StatusCode::BAD_REQUEST, reason: format!("its request cannot be read: {cause}") }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, self.reason).into_response()
    }
}
