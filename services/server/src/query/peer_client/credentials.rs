//! What a peer must share with this node, and the reason that it is given if it does not.

use std::fmt::Display;

use axum::http::header::{AUTHORIZATION, HeaderName, InvalidHeaderValue};
use axum::http::{HeaderMap, HeaderValue, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use quadrat_cluster::PROTOCOL_VERSION;
use subtle::ConstantTimeEq;

use super::ClusterKey;

pub(crate) const OTHER_SECRET: &str =
    "the cluster secret is missing or differs; set the same QUADRAT_CLUSTER_SECRET on both sides";

const SECRET_IN_HEADER: &str = "it sends a cluster secret unencrypted, as release 0.1.0 does; \
    the two releases serve as separate clusters until all nodes are upgraded";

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

/// Goes with a request that came over a connection on which the other end proved the cluster's key.
#[derive(Clone)]
pub(crate) struct HasClusterKey;

/// What this node shows to its peers, and what they must show to it.
#[derive(Clone)]
pub struct Credentials {
    /// They go with every request to a peer, and every peer's request must match them.
    headers: HeaderMap,
    secret: Option<Secret>,
}

#[derive(Clone)]
struct Secret {
    key: ClusterKey,
    /// As an operator's script may send it. A node never does.
    bearer: HeaderValue,
}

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
        let secret = match secret {
            Some(text) => {
                Some(Secret { key: ClusterKey::from_secret(text), bearer: format!("Bearer {text}").parse()? })
            }
            None => None,
        };
        Ok(Self { headers, secret })
    }

    pub(super) fn headers(&self) -> HeaderMap {
        self.headers.clone()
    }

    pub(crate) fn key(&self) -> Option<&ClusterKey> {
        self.secret.as_ref().map(|secret| &secret.key)
    }

    /// Passes a request that has the key or the secret, or has neither if this node has none.
    pub(crate) fn check_operator<B>(&self, request: &Request<B>) -> Result<(), Refusal> {
        let ours = self.secret.as_ref().map(|secret| &secret.bearer);
        let theirs = request.headers().get(AUTHORIZATION);
        let [ours, theirs] = [ours, theirs].map(|bearer| bearer.map_or(&[][..], HeaderValue::as_bytes));
        if has_cluster_key(request) || ours.ct_eq(theirs).into() {
            return Ok(());
        }
        Err(Refusal::unauthorized(OTHER_SECRET))
    }

    pub(super) fn check_peer<B>(&self, request: &Request<B>) -> Result<(), Refusal> {
        if request.headers().contains_key(AUTHORIZATION) {
            return Err(Refusal::unauthorized(SECRET_IN_HEADER));
        }
        if self.secret.is_some() && !has_cluster_key(request) {
            return Err(Refusal::unauthorized(OTHER_SECRET));
        }
        let request = request.headers();
        for (name, subject, advice) in &SHARED {
            if request.get(name) != self.headers.get(name) {
                let theirs = text(request, name);
                let ours = text(&self.headers, name);
                let reason = format!("it has another {subject} ({theirs}, not {ours}); {advice}");
                return Err(Refusal { status: StatusCode::CONFLICT, reason });
            }
        }
        Ok(())
    }
}

fn has_cluster_key<B>(request: &Request<B>) -> bool {
    request.extensions().get::<HasClusterKey>().is_some()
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
    fn unauthorized(reason: &str) -> Self {
        Self { status: StatusCode::UNAUTHORIZED, reason: reason.into() }
    }

    pub(crate) fn unreadable(cause: impl Display) -> Self {
        Self { status: StatusCode::BAD_REQUEST, reason: format!("its request cannot be read: {cause}") }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.status, self.reason).into_response()
    }
}
