//! The servers that the settings list, and how each is connected to.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Once;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, PgConnection};

use super::attempt::Attempt;
use super::password_file::PasswordFile;
use super::settings::{Settings, variable};
use super::{sql_state, tls};

const DEFAULT_PORT: u16 = 5432;

/// Where builds of libpq look for a socket when no host is named.
const SOCKET_FOLDERS: [&str; 3] = ["/var/run/postgresql", "/private/tmp", "/tmp"];

const INVALID_AUTHORIZATION: &str = "28000";

#[derive(Clone)]
pub(super) struct Host {
    /// One, or under `prefer` and `allow` one with TLS and one without.
    attempts: Vec<Attempt>,
}

impl Host {
    /// There is at least one.
    pub(super) fn all(settings: &Settings) -> Result<Vec<Self>, String> {
        let (names, addresses, ports) =
            (settings.list("host"), settings.list("hostaddr"), settings.list("port"));
        let count = names.len().max(addresses.len()).max(1);
        if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
            return Err(settings.fault("hostaddr", "must have one entry for each host"));
        }
        if ports.len() > 1 && ports.len() != count {
            return Err(settings.fault("port", "must have one entry, or one for each host"));
        }
        let common = common_options(settings)?;
        let passwords = PasswordFile::read(settings);
        let host = |index: usize| {
            let [name, address, port] =
                [names.get(index), addresses.get(index), ports.get(index).or(ports.first())]
                    .map(|entry| entry.copied().filter(|entry| !entry.is_empty()));
            let options = locate(settings, common.clone(), name, address, port)?;
            let password =
                settings.get("password").map(String::from).or_else(|| look_up(&passwords, &options));
            let options = options.password(&password.unwrap_or_default());
            // libpq never encrypts a socket.
            let attempts = if options.get_host().starts_with('/') {
                tls::mode(settings).map(|_| vec![options.ssl_mode(PgSslMode::Disable).into()])
            } else {
                tls::attempts(settings, options, address)
            };
            attempts.map(|attempts| Self { attempts })
        };
        (0..count).map(host).collect()
    }

    pub(super) fn options(&self) -> &PgConnectOptions {
        &self.attempts[0].options
    }

    /// Also gives the way that worked.
    pub(super) async fn connect(&self) -> sqlx::Result<(PgConnection, &Attempt)> {
        let first = match self.attempts[0].connect().await {
            Ok(connection) => return Ok((connection, &self.attempts[0])),
            Err(error) => error,
        };
        let is_rejected = tls::rejection(&first).is_some();
        let may_differ =
            is_rejected || matches!(first, sqlx::Error::Tls(_)) || sql_state(&first) == INVALID_AUTHORIZATION;
        let Some(other) = self.attempts.get(1).filter(|_| may_differ) else { return Err(first) };
        match other.connect().await {
            Ok(connection) => {
                if let Some(rejection) = tls::rejection(&first) {
                    static WARNED: Once = Once::new();
                    let remedy = tls::remedy(rejection);
                    WARNED.call_once(|| {
                        tracing::warn!("connected to {self} without TLS ({rejection}); {remedy}");
                    });
                }
                Ok((connection, other))
            }
            // The server insists on the way that failed first.
            Err(second)
                if sql_state(&second) == INVALID_AUTHORIZATION && !matches!(first, sqlx::Error::Tls(_)) =>
            {
                Err(first)
            }
            Err(second) => Err(second),
        }
    }
}

impl std::fmt::Display for Host {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match (self.options().get_host(), self.options().get_port()) {
            (host, port) if host.contains(':') => write!(formatter, "[{host}]:{port}"),
            (host, port) => write!(formatter, "{host}:{port}"),
        }
    }
}

/// What is the same for all hosts.
fn common_options(settings: &Settings) -> Result<PgConnectOptions, String> {
    // The driver reads PGOPTIONS itself, can only add to it, and takes `options` as they are only from a URL.
    let given = settings.get("options").unwrap_or_default();
    let added = match variable("PGOPTIONS") {
        Some(inherited) if inherited == given => String::new(),
        Some(_) => return Err(settings.fault("options", "cannot override PGOPTIONS; unset one of them")),
        // Release 0.1.0 read + as a space, and these can mean nothing else.
        None => given.replace("-c+", "-c ").replace("+-c", " -c"),
    };
    // With a password, even an empty one, the driver leaves the password file alone.
    let mut url = String::from("postgres:///?password=");
    if !added.is_empty() {
        url += &format!("&options={}", utf8_percent_encode(&added, NON_ALPHANUMERIC));
    }
    let mut options: PgConnectOptions =
        url.parse().map_err(|_| settings.fault("options", "cannot be read"))?;
    for (name, value) in &settings.server_options {
        options = options.options([(name, value)]);
    }
    if let Some(capacity) = settings.number("statement-cache-capacity")? {
        options = options.statement_cache_capacity(capacity);
    }
    let user = settings.get("user").unwrap_or(options.get_username()).to_owned();
    if settings.get("user").is_none() && std::env::var_os("PGUSER").is_some() {
        return Err(settings.fault("user", "is empty while PGUSER is set; name one, or unset PGUSER"));
    }
    let name = settings.get("application_name").or(settings.get("fallback_application_name"));
    Ok(options
        .username(&user)
        .database(settings.get("dbname").unwrap_or(&user))
        .application_name(name.unwrap_or("quadrat"))
        .disable_statement_logging())
}

fn locate(
    settings: &Settings,
    options: PgConnectOptions,
    name: Option<&str>,
    address: Option<&str>,
    port: Option<&str>,
) -> Result<PgConnectOptions, String> {
    let port = port.map_or(Some(DEFAULT_PORT), |port| port.trim().parse().ok()).filter(|port| *port > 0);
    let port = port.ok_or_else(|| settings.fault("port", "must be a number from 1 to 65535"))?;
    let options = options.port(port);
    if let Some(address) = address {
        let parsed: IpAddr =
            address.parse().map_err(|_| settings.fault("hostaddr", "must be an IP address"))?;
        return Ok(options
            .hostaddr(parsed)
            .host(name.filter(|name| !name.starts_with('/')).unwrap_or(address)));
    }
    // The driver reads it itself, and cannot be made to forget it.
    if variable("PGHOSTADDR").is_some_and(|address| address.parse::<IpAddr>().is_ok()) {
        return Err(settings.fault("hostaddr", "is empty while PGHOSTADDR is set; unset that"));
    }
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    match name.or_else(|| SOCKET_FOLDERS.into_iter().find(has_socket)).unwrap_or("localhost") {
        name if name.starts_with('@') => {
            Err(settings.fault("host", "is an abstract socket, which is not supported"))
        }
        name => Ok(options.host(name)),
    }
}

fn look_up(passwords: &PasswordFile, options: &PgConnectOptions) -> Option<String> {
    let port = options.get_port().to_string();
    let find = |host| passwords.find([host, &port, options.get_database()?, options.get_username()]);
    let host = options.get_host();
    SOCKET_FOLDERS.contains(&host).then(|| find("localhost")).flatten().or_else(|| find(host))
}
