//! HTTP and HTTPS, with the system's certificates and the proxy that the environment names.

use std::io::Read;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use ureq::Agent;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use url::Url;

use crate::Fault;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// Overpass is silent while it works, for three minutes by default.
const READ_TIMEOUT: Duration = Duration::from_secs(300);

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
        .timeout_connect(Some(CONNECT_TIMEOUT))
        .timeout_per_read(Some(READ_TIMEOUT))
        // Requests are far apart, and a kept connection may have been closed in between.
        .max_idle_connections(0)
        .build()
        .into()
});

/// The length, if the server gives it, and the body. Redirects are followed.
pub(super) fn get(url: &Url) -> Result<(Option<u64>, impl Read + use<>), Fault> {
    match AGENT.get(url.as_str()).call().map(|response| response.into_body()) {
        Ok(body) => Ok((body.content_length(), body.into_reader())),
        Err(ureq::Error::StatusCode(status)) => Err(Fault::Status(status)),
        Err(ureq::Error::Io(error)) => Err(failed(error)),
        Err(error) => Err(Fault::Download(error.to_string())),
    }
}

pub(super) fn failed(error: std::io::Error) -> Fault {
    Fault::Download(error.to_string())
}
