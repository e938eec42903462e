//! What HTTPS and the connections between peers have in common.

use std::error::Error;
use std::io;
use std::sync::{Arc, LazyLock};

use rustls::crypto::CryptoProvider;

#[allow(deprecated, reason = "it is the provider that the database's driver is built with")]
pub(crate) static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(rustls::crypto::ring::default_provider()));

/// The failure of TLS that is behind an error, if any is.
pub(crate) fn failure_behind<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a rustls::Error> {
    // The source of an `io::Error` skips the error that it wraps.
    let wrapped = error.downcast_ref::<io::Error>().and_then(io::Error::get_ref);
    let next = wrapped.map(|inner| inner as &dyn Error).or(error.source());
    error.downcast_ref().or_else(|| failure_behind(next?))
}
