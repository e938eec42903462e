//! One request over HTTP or HTTPS, with the system's certificates and the proxy that the environment names.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ureq::http::Response;
use ureq::http::header::{HeaderName, LOCATION};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body};
use url::Url;

use super::proxy;
use crate::Fault;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

const MAX_REDIRECTS: usize = 10;

static AGENT: LazyLock<Agent> = LazyLock::new(|| {
    let found = rustls_native_certs::load_native_certs().certs;
    let roots: Vec<_> = found.iter().map(|der| Certificate::from_der(der).to_owned()).collect();
    #[allow(deprecated, reason = "it lacks only post-quantum key exchange, and sqlx builds it already")]
    let ring = rustls::crypto::ring::default_provider();
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(&roots))
        .unversioned_rustls_crypto_provider(Arc::new(ring));
    Agent::config_builder()
        .tls_config(tls.build())
        .user_agent(concat!("quadrat/", env!("CARGO_PKG_VERSION")))
        // They are followed here, since each may need another proxy.
        .max_redirects(0)
        // Requests are far apart, and a kept connection may have been closed in between.
        .max_idle_connections(0)
        .build()
        .into()
});

pub(super) struct Answer {
    /// The URL that was asked for, and each that it was redirected to.
    pub(super) hops: Vec<Url>,
    pub(super) response: Response<Body>,
}

/// Follows redirects. It fails if the server is silent for `stall_timeout`, now or within the body.
pub(super) fn get(
    url: &Url,
    headers: &[(HeaderName, String)],
    stall_timeout: Duration,
) -> Result<Answer, Fault> {
    let mut hops = vec![url.clone()];
    for hop in 0..=MAX_REDIRECTS {
        let response = send(&hops[hop], headers, stall_timeout)?;
        if !response.status().is_redirection() {
            return Ok(Answer { hops, response });
        }
        hops.push(target(&hops[hop], &response).ok_or(Fault::Status(response.status().as_u16()))?);
    }
    Err(Fault::Download("it is redirected too often".into()))
}

fn send(
    url: &Url,
    headers: &[(HeaderName, String)],
    stall_timeout: Duration,
) -> Result<Response<Body>, Fault> {
    let request =
        headers.iter().fold(AGENT.get(url.as_str()), |request, (name, value)| request.header(name, value));
    let request = request
        .config()
        .proxy(proxy::for_url(url)?)
        .timeout_connect(Some(CONNECT_TIMEOUT.min(stall_timeout)))
        .timeout_per_read(Some(stall_timeout))
        .build();
    request.call().map_err(|error| match error {
        ureq::Error::StatusCode(status) => Fault::Status(status),
        ureq::Error::Io(error) => failed(error),
        error => Fault::Download(error.to_string()),
    })
}

/// Where a redirect leads. A password goes along only to the same server.
fn target(from: &Url, redirect: &Response<Body>) -> Option<Url> {
    let location = String::from_utf8_lossy(redirect.headers().get(LOCATION)?.as_bytes());
    let mut target = from.join(&location).ok().filter(|url| matches!(url.scheme(), "http" | "https"))?;
    if target.origin() == from.origin() && target.username().is_empty() {
        target.set_username(from.username()).ok()?;
        target.set_password(from.password()).ok()?;
    }
    Some(target)
}

pub(super) fn failed(error: std::io::Error) -> Fault {
    Fault::Download(error.to_string())
}
