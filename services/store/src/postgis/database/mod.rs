//! Connections to one database, on any of its hosts.

mod attempt;
mod explain;
mod host;
mod keepalive;
mod keywords;
mod password_file;
mod role;
mod service_file;
mod settings;
mod syntax;
mod tls;
#[cfg(target_os = "linux")]
mod tunnel;
mod verify_ca;

use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgListener, PgPoolOptions};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tokio::time::timeout;

use crate::StoreError;
pub(super) use explain::sql_state;
use host::Host;
pub(super) use role::{Role, SessionAttrs};
use settings::Settings;

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The address of a database.
#[derive(Clone)]
pub struct Database {
    hosts: Arc<[Host]>,
    attrs: SessionAttrs,
    shuffles_hosts: bool,
    /// For each host.
    connect_timeout: Duration,
    /// What every session starts with.
    script: Arc<str>,
}

impl Database {
    /// Reads a URL or `keyword=value` pairs as libpq does, with its files and environment. Nothing is connected yet.
    pub fn from_url(url: &str) -> Result<Self, StoreError> {
        let database = Settings::gather(url).and_then(|settings| Self::from_settings(&settings));
        database.map_err(|cause| StoreError::InvalidUrl { cause })
    }

    fn from_settings(settings: &Settings) -> Result<Self, String> {
        let connect_timeout = match settings.number::<i32>("connect_timeout")? {
            None => DEFAULT_CONNECT_TIMEOUT,
            Some(..=0) => Duration::MAX,
            Some(seconds) => Duration::from_secs(seconds.unsigned_abs().into()),
        };
        let shuffles_hosts =
            settings.choice("load_balance_hosts", &[("disable", false), ("random", true)])?;
        Ok(Self {
            hosts: Host::all(settings)?.into(),
            attrs: SessionAttrs::read(settings)?,
            shuffles_hosts: shuffles_hosts.unwrap_or_default(),
            connect_timeout,
            script: format!("{}{}", include_str!("../sql/session.sql"), keepalive::script(settings)?).into(),
        })
    }

    /// Opens one connection, with no limit on how long a statement takes. Among several hosts it takes the first that
    /// fits `target_session_attrs`, and without that the primary if there is one.
    pub async fn connect(&self) -> Result<PgConnection, StoreError> {
        let mut hosts: Vec<&Host> = self.hosts.iter().collect();
        if self.shuffles_hosts {
            fastrand::shuffle(&mut hosts);
        }
        let mut second_best = None;
        let mut failure = None;
        for host in hosts {
            match self.connect_to(host).await {
                Ok((connection, None)) => return Ok(connection),
                Ok((connection, Some(role))) if self.attrs.prefers(role) => return Ok(connection),
                Ok((connection, Some(role))) if self.attrs.accepts(role) && second_best.is_none() => {
                    second_best = Some(connection);
                }
                Ok((connection, _)) => {
                    _ = connection.close().await;
                    failure = Some(self.unreachable(SessionAttrs::UNMET));
                }
                Err(error) => {
                    // As in libpq, a server that turns the client away ends the search.
                    let has_answered = error.as_database_error().is_some();
                    let error = failure.insert(self.explain(error));
                    if has_answered && !matches!(error, StoreError::Unreachable { .. }) {
                        break;
                    }
                }
            }
        }
        second_best.ok_or_else(|| failure.expect("there is a host"))
    }

    /// Also gives the host's role, if that matters.
    async fn connect_to(&self, host: &Host) -> sqlx::Result<(PgConnection, Option<Role>)> {
        self.in_time(async {
            let (mut connection, _) = host.connect().await?;
            connection.execute(AssertSqlSafe(Arc::clone(&self.script))).await?;
            let has_choice = self.hosts.len() > 1 || self.attrs != SessionAttrs::Any;
            let role = if has_choice { Some(Role::of(&mut connection).await?) } else { None };
            Ok((connection, role))
        })
        .await
    }

    async fn in_time<T>(&self, connecting: impl Future<Output = sqlx::Result<T>>) -> sqlx::Result<T> {
        timeout(self.connect_timeout, Box::pin(connecting)).await.unwrap_or(Err(sqlx::Error::PoolTimedOut))
    }

    /// Opens a connection for reads that may each take `deadline`.
    pub(super) async fn connect_to_serve(&self, deadline: Duration) -> Result<PgConnection, StoreError> {
        let mut connection = self.connect().await?;
        let settings = format!(
            "SET statement_timeout = {};\n{}",
            deadline.as_millis(),
            include_str!("../sql/serving.sql")
        );
        connection.execute(AssertSqlSafe(settings)).await.map_err(|error| self.explain(error))?;
        Ok(connection)
    }

    /// A connection to hear notifications on, from the first host. A standby has none, and logs each request for them
    /// as an error, so this asks at an `interval` whether it has been promoted.
    pub(super) async fn listener(&self, interval: Duration) -> sqlx::Result<PgListener> {
        let (mut connection, attempt) = self.in_time(self.hosts[0].connect()).await?;
        while self.in_time(Role::of(&mut connection)).await?.is_standby {
            tokio::time::sleep(interval).await;
        }
        connection.close().await?;
        // The driver takes it only from a pool.
        let pool = PgPoolOptions::new().max_connections(1).acquire_timeout(DEFAULT_CONNECT_TIMEOUT);
        PgListener::connect_with(&pool.connect_lazy_with(self.in_time(attempt.prepare()).await?)).await
    }

    /// The same database on each host alone. Choosing among several by [`Self::attrs`] is then up to the caller.
    pub(super) fn by_host(&self) -> Vec<Self> {
        let attrs = if self.hosts.len() == 1 { self.attrs } else { SessionAttrs::Any };
        self.hosts.iter().map(|host| Self { hosts: [host.clone()].into(), attrs, ..self.clone() }).collect()
    }

    pub(super) fn attrs(&self) -> SessionAttrs {
        self.attrs
    }

    pub(super) fn connect_timeout(&self) -> Duration {
        self.connect_timeout
    }
}

/// The address without the password.
impl std::fmt::Display for Database {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let options = self.hosts[0].options();
        let hosts: Vec<String> = self.hosts.iter().map(Host::to_string).collect();
        let (user, name) = (options.get_username(), options.get_database().unwrap_or_default());
        write!(formatter, "postgres://{user}@{}/{name}", hosts.join(","))
    }
}
