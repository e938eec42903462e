//! The certificate and key for HTTPS, which follow their files.

use std::convert::Infallible;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::RwLock;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tokio::task::spawn_blocking;
use tokio::time::sleep;

use crate::runtime::Warnings;
use crate::runtime::tls::PROVIDER;

/// The files are read again this often. A watch on them would miss Kubernetes' and certbot's swaps of symbolic links.
const RELOAD_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Certificate {
    chain_file: PathBuf,
    key_file: PathBuf,
    current: RwLock<Arc<CertifiedKey>>,
}

impl Certificate {
    pub(super) fn open(chain_file: PathBuf, key_file: PathBuf) -> Result<Self, String> {
        let current = RwLock::new(read(&chain_file, &key_file)?);
        Ok(Self { chain_file, key_file, current })
    }

    /// Files that cannot be used, as between the writes of the two, leave the certificate as it is.
    pub(super) async fn follow(self: &Arc<Self>) -> Infallible {
        let warnings = Warnings::default();
        loop {
            sleep(RELOAD_INTERVAL).await;
            let certificate = Arc::clone(self);
            if let Ok(Err(complaint)) = spawn_blocking(move || certificate.reload()).await {
                warnings.log(format!("still serving the former certificate: {complaint}"));
            }
        }
    }

    fn reload(&self) -> Result<(), String> {
        let new = read(&self.chain_file, &self.key_file)?;
        if new.cert != self.current.read().cert {
            *self.current.write() = new;
            tracing::info!("serving the new certificate in {}", self.chain_file.display());
        }
        Ok(())
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello) -> Option<Arc<CertifiedKey>> {
        Some(Arc::clone(&self.current.read()))
    }
}

fn read(chain_file: &Path, key_file: &Path) -> Result<Arc<CertifiedKey>, String> {
    let (chain_name, key_name) = (chain_file.display(), key_file.display());
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&read_pem(chain_file)?).collect();
    let chain = chain.map_err(|error| format!("{chain_name} is damaged: {error}"))?;
    if chain.is_empty() {
        return Err(format!("{chain_name} has no certificate; give a PEM file with BEGIN CERTIFICATE"));
    }
    let key = PrivateKeyDer::from_pem_slice(&read_pem(key_file)?).map_err(|_| {
        format!("{key_name} has no private key; give a PEM file with one that needs no passphrase")
    })?;
    CertifiedKey::from_der(chain, key, &PROVIDER).map(Arc::new).map_err(|error| match error {
        rustls::Error::InconsistentKeys(_) => {
            format!("{key_name} is not the key of the first certificate in {chain_name}")
        }
        rustls::Error::InvalidCertificate(cause) => {
            format!("the first certificate in {chain_name} cannot be used ({cause}); it must be X.509 version 3")
        }
        _ => format!("the key in {key_name} cannot be used; it must be RSA of 2048 to 4096 bits, P-256, P-384 or Ed25519"),
    })
}

/// A byte-order mark would hide the certificate that follows it.
fn read_pem(file: &Path) -> Result<Vec<u8>, String> {
    let bytes = fs::read(file).map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    Ok(String::from_utf8_lossy(&bytes).replace('\u{feff}', "").into_bytes())
}
