//! Turns libpq's TLS settings into the driver's.

use std::path::PathBuf;

use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::attempt::Attempt;
use super::settings::Settings;
use super::verify_ca;

const MODES: &[(&str, PgSslMode)] = &[
    ("disable", PgSslMode::Disable),
    ("allow", PgSslMode::Allow),
    ("prefer", PgSslMode::Prefer),
    ("require", PgSslMode::Require),
    ("verify-ca", PgSslMode::VerifyCa),
    ("verify-full", PgSslMode::VerifyFull),
];

/// The ways to connect over TCP, in the order in which libpq tries them.
pub(super) fn attempts(
    settings: &Settings,
    options: PgConnectOptions,
    hostaddr: Option<&str>,
) -> Result<Vec<Attempt>, String> {
    let mode = mode(settings)?;
    let plain = options.clone().ssl_mode(PgSslMode::Disable).into();
    if matches!(mode, PgSslMode::Disable) {
        return Ok(vec![plain]);
    }
    let roots = if trusts_system(settings) { None } else { Pem::find(settings, "sslrootcert", "root.crt")? };
    if roots.is_some() && in_home("root.crl").is_some() {
        return Err("sslcrl is not supported, and ~/.postgresql/root.crl sets it".into());
    }
    let client = client_certificate(settings)?;
    let client = client.as_ref().map(|(certificate, key)| (&*certificate.0, &*key.0));
    let mut options = options.ssl_root_cert_from_pem(roots.as_ref().map_or("", |roots| &roots.0).into());
    if let Some((certificate, key)) = client {
        options = options.ssl_client_cert_from_pem(certificate).ssl_client_key_from_pem(key);
    }
    let encrypted = match (mode, roots) {
        (PgSslMode::VerifyFull, _) | (PgSslMode::Prefer, None) => options.ssl_mode(mode).into(),
        (PgSslMode::VerifyCa, None) => {
            return Err(settings.fault("sslmode", "is verify-ca, which needs sslrootcert"));
        }
        (_, None) => options.ssl_mode(PgSslMode::Require).into(),
        (_, Some(roots)) => {
            let config = verify_ca::config(&roots.0, client)
                .map_err(|error| format!("sslrootcert, sslcert or sslkey cannot be used ({error})"))?;
            let address = hostaddr.unwrap_or(options.get_host()).to_owned();
            Attempt { options: options.ssl_mode(PgSslMode::VerifyCa), tunnel: Some((address, config.into())) }
        }
    };
    Ok(match mode {
        PgSslMode::Allow => vec![plain, encrypted],
        PgSslMode::Prefer => vec![encrypted, plain],
        _ => vec![encrypted],
    })
}

pub(super) fn mode(settings: &Settings) -> Result<PgSslMode, String> {
    match (settings.choice("sslmode", MODES)?, trusts_system(settings)) {
        (mode, false) => Ok(mode.unwrap_or(PgSslMode::Prefer)),
        (None | Some(PgSslMode::VerifyFull), true) => Ok(PgSslMode::VerifyFull),
        (Some(_), true) => Err(settings.fault("sslmode", "must be verify-full with sslrootcert=system")),
    }
}

fn trusts_system(settings: &Settings) -> bool {
    settings.get("sslrootcert") == Some("system")
}

/// With its key.
fn client_certificate(settings: &Settings) -> Result<Option<(Pem, Pem)>, String> {
    let Some(certificate) = Pem::find(settings, "sslcert", "postgresql.crt")? else {
        // The driver reads these itself, and cannot be made to forget them.
        return match ["PGSSLCERT", "PGSSLKEY"].into_iter().find(|name| std::env::var_os(name).is_some()) {
            Some(name) => Err(format!("{name} is set, but there is no sslcert; unset it")),
            None => Ok(None),
        };
    };
    let key = Pem::find(settings, "sslkey", "postgresql.key")?.ok_or("sslcert needs sslkey")?;
    if key.0.contains("ENCRYPTED") {
        return Err(settings.fault("sslkey", "is encrypted, and sslpassword is not supported; decrypt it"));
    }
    Ok(Some((certificate, key)))
}

/// The text of a certificate or key.
struct Pem(String);

impl Pem {
    const START: &str = "-----BEGIN";

    /// From the file that a setting names, or else from libpq's default file if that exists.
    fn find(settings: &Settings, keyword: &str, default: &str) -> Result<Option<Self>, String> {
        let value = settings.get(keyword);
        if let Some(inline) = value.filter(|value| value.trim_start().starts_with(Self::START)) {
            return Ok(Some(Self(inline.into())));
        }
        let Some(path) = value.map(PathBuf::from).or_else(|| in_home(default)) else { return Ok(None) };
        let fault = |fault: &str| settings.fault(keyword, &format!("is {}, which {fault}", path.display()));
        let bytes = std::fs::read(&path).map_err(|error| fault(&format!("cannot be read: {error}")))?;
        // A byte-order mark would hide the start of the first certificate.
        let text = String::from_utf8_lossy(&bytes).replace('\u{feff}', "");
        if text.contains(Self::START) { Ok(Some(Self(text))) } else { Err(fault("is not in PEM")) }
    }
}

fn in_home(name: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".postgresql").join(name)).filter(|path| path.exists())
}

/// What TLS had against the server, if that is why a connection failed.
pub(super) fn rejection(error: &sqlx::Error) -> Option<&rustls::Error> {
    match error {
        sqlx::Error::Io(error) => error.get_ref()?.downcast_ref(),
        sqlx::Error::Tls(error) => error.downcast_ref(),
        _ => None,
    }
}

pub(super) fn remedy(rejection: &rustls::Error) -> &'static str {
    use rustls::CertificateError::{
        BadSignature, NotValidForName, NotValidForNameContext, Other, UnknownIssuer,
    };
    match rejection {
        rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature) => {
            "set sslrootcert to the root certificate that signed the server's"
        }
        rustls::Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
            "sslmode=verify-full needs the host among the certificate's subjectAltName"
        }
        rustls::Error::InvalidCertificate(Other(_)) => {
            "under this sslmode and sslrootcert, certificates must be X.509 v3 and the server's not a CA's; make it with `-addext subjectAltName=DNS:HOST -addext basicConstraints=CA:FALSE`"
        }
        _ => "check sslmode, sslrootcert, sslcert and the server's certificate",
    }
}
