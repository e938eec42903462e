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
    let text = read_pem(chain_file)?;
    let chain: Vec<_> =
        CertificateDer::pem_slice_iter(text.as_bytes()).map_while(Result::ok).take_while(is_whole).collect();
    // The parser passes over what it cannot read, and a chain with a link missing fails only at the clients.
    if chain.len() < text.matches("CERTIFICATE-----").count().div_ceil(2)
        || text.trim_end().rsplit('\n').next().is_some_and(is_cut_off)
    {
        return Err(format!(
            "{chain_name} has a damaged certificate; each needs all its lines, and BEGIN CERTIFICATE and END CERTIFICATE at the start of their own"
        ));
    }
    if chain.is_empty() {
        return Err(format!(
            "{chain_name} has no certificate; give a PEM file in ASCII with BEGIN CERTIFICATE"
        ));
    }
    let key = PrivateKeyDer::from_pem_slice(read_pem(key_file)?.as_bytes()).map_err(|_| {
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

/// Whether it has the length that its DER says. That of a certificate takes one or two bytes.
fn is_whole(certificate: &CertificateDer) -> bool {
    match &certificate[..] {
        [0x30, 0x81, length, rest @ ..] => rest.len() == usize::from(*length),
        [0x30, 0x82, high, low, rest @ ..] => rest.len() == usize::from(u16::from_be_bytes([*high, *low])),
        _ => false,
    }
}

fn is_cut_off(last_line: &str) -> bool {
    last_line.starts_with("-----") && !last_line.starts_with("-----END")
}

/// A byte-order mark would hide the certificate that follows it.
fn read_pem(file: &Path) -> Result<String, String> {
    let bytes = fs::read(file).map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    Ok(String::from_utf8_lossy(&bytes).replace('\u{feff}', ""))
}
