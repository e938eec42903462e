//! Connections to other nodes' internal ports, which are encrypted if the cluster has a secret.

use std::error::Error;
use std::iter::successors;

use axum::BoxError;
use axum::body::Body;
use axum::http::{HeaderMap, Request, Response};
use hyper_rustls::{FixedServerNameResolver, HttpsConnector, HttpsConnectorBuilder};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use tokio::time::timeout;

use super::credentials::OTHER_SECRET;
use super::{ClusterKey, TIMEOUT, whole};
use crate::runtime::tls::failure_behind;

pub(crate) const RETIRE_PATH: &str = "/cluster/retire";

const NO_ENCRYPTION: &str = "it does not encrypt, so it has no cluster secret or is of release 0.1.0; \
    set the same QUADRAT_CLUSTER_SECRET on both sides, and run the same release";

pub(super) enum Transport {
    Plain(Client<HttpConnector, Body>),
    /// It never falls back, or whoever answers in plain text could pass for a peer.
    Encrypted(Client<HttpsConnector<HttpConnector>, Body>),
}

impl Transport {
    pub(super) fn new(key: Option<&ClusterKey>) -> Self {
        let mut tcp = HttpConnector::new();
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(TIMEOUT));
        let mut builder = Client::builder(TokioExecutor::new());
        builder.pool_timer(TokioTimer::new());
        let Some(key) = key else { return Self::Plain(builder.build(tcp)) };
        tcp.enforce_http(false);
        // The key says who is there, so any host name will do.
        let any_name = FixedServerNameResolver::new("quadrat".try_into().expect("it is a host name"));
        let tls = HttpsConnectorBuilder::new().with_tls_config(key.client_config()).https_only();
        Self::Encrypted(
            builder.build(tls.with_server_name_resolver(any_name).enable_http1().wrap_connector(tcp)),
        )
    }

    /// A node's URL starts with `http` either way, since its id is made from it.
    pub(super) async fn post(
        &self,
        url: &str,
        path: &str,
        headers: HeaderMap,
        body: Body,
    ) -> Result<Response<Body>, BoxError> {
        let scheme = if matches!(self, Self::Plain(_)) { "http://" } else { "https://" };
        let mut request =
            Request::post([scheme, url.trim_start_matches("http://"), path].concat()).body(body)?;
        *request.headers_mut() = headers;
        let response = match self {
            Self::Plain(client) => client.request(request),
            Self::Encrypted(client) => client.request(request),
        };
        Ok(response.await?.map(Body::new))
    }
}

/// Why the other end will not do as a peer, if that is what a request failed of.
pub(super) fn mismatch(error: &BoxError) -> Option<&'static str> {
    match failure_behind(&**error)? {
        rustls::Error::InvalidCertificate(_) => Some(OTHER_SECRET),
        rustls::Error::InvalidMessage(_) => Some(NO_ENCRYPTION),
        _ => None,
    }
}

pub(super) fn root_cause(error: &BoxError) -> String {
    let error: &dyn Error = &**error;
    successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}

/// Tells the node whose internal port is at `url` to hand its parcels over and exit. The secret is not sent.
pub async fn retire(url: &str, secret: Option<&str>) -> Result<(), String> {
    let transport = Transport::new(secret.map(ClusterKey::from_secret).as_ref());
    let exchange = async {
        let response = transport.post(url, RETIRE_PATH, HeaderMap::new(), Body::empty()).await?;
        Ok::<_, BoxError>((response.status(), whole(response.into_body()).await?))
    };
    let reason = match timeout(3 * TIMEOUT, exchange).await {
        Ok(Ok((status, _))) if status.is_success() => return Ok(()),
        Ok(Ok((_, reason))) => String::from_utf8_lossy(&reason).into_owned(),
        Ok(Err(error)) => match mismatch(&error) {
            Some(reason) => reason.into(),
            None => return Err(format!("cannot reach {url}: {}", root_cause(&error))),
        },
        Err(_) => return Err(format!("{url} did not answer in time")),
    };
    Err(format!("{url} refuses to retire: {reason}"))
}
