//! Connections to one database, and its errors put into words.

use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{AssertSqlSafe, ConnectOptions, Executor, PgConnection};

use crate::StoreError;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The address of a database.
#[derive(Clone)]
pub struct Database {
    options: PgConnectOptions,
}

impl Database {
    /// Reads a `postgres://` URL. Nothing is connected yet.
    pub fn from_url(url: &str) -> Result<Self, StoreError> {
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err(StoreError::InvalidUrl { cause: "it does not start with postgres://".into() });
        }
        let options: PgConnectOptions =
            url.parse().map_err(|error: sqlx::Error| StoreError::InvalidUrl { cause: cause_of(&error) })?;
        let name = options.get_application_name().unwrap_or("quadrat").to_owned();
        Ok(Self { options: options.application_name(&name).disable_statement_logging() })
    }

    /// Opens one connection, with no limit on how long a statement takes.
    pub async fn connect(&self) -> Result<PgConnection, StoreError> {
        let connecting = async {
            let mut connection = self.options.connect().await?;
            connection.execute(include_str!("sql/session.sql")).await?;
            Ok(connection)
        };
        let outcome = tokio::time::timeout(CONNECT_TIMEOUT, connecting).await;
        outcome.unwrap_or(Err(sqlx::Error::PoolTimedOut)).map_err(|error| self.explain(error))
    }

    /// Opens a connection for reads that may each take `deadline`.
    pub(super) async fn connect_to_serve(&self, deadline: Duration) -> Result<PgConnection, StoreError> {
        let mut connection = self.connect().await?;
        let settings =
            format!("SET statement_timeout = {};\n{}", deadline.as_millis(), include_str!("sql/serving.sql"));
        connection.execute(AssertSqlSafe(settings)).await.map_err(|error| self.explain(error))?;
        Ok(connection)
    }

    /// A connection to hear notifications on. The driver takes it only from a pool.
    pub(super) async fn listener(&self) -> sqlx::Result<PgListener> {
        let pool = PgPoolOptions::new().max_connections(1).acquire_timeout(CONNECT_TIMEOUT);
        PgListener::connect_with(&pool.connect_lazy_with(self.options.clone())).await
    }

    /// Says what a driver error means for the person who has to mend it.
    pub fn explain(&self, error: sqlx::Error) -> StoreError {
        let database = self.to_string();
        let cause = cause_of(&error);
        let refused = |database, cause, advice| StoreError::Refused { database, cause, advice };
        match (&error, sql_state(&error).as_str()) {
            (sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::PoolTimedOut, _)
            | (_, "57P01" | "57P02" | "57P03" | "57P05" | "08000" | "08006") => {
                StoreError::Unreachable { database, cause }
            }
            (_, "3D000") => refused(database, cause, "create it with `createdb`, or correct --database-url"),
            (_, "28000" | "28P01") => {
                refused(database, cause, "check the user and password in --database-url")
            }
            (_, "53300") => refused(database, cause, "close other connections, or raise max_connections"),
            (_, "55000") if cause.contains("accepting connections") => refused(database, cause, "allow them"),
            // A replica ends a statement that holds its replay up.
            (_, "40001") if cause.contains("recovery") => StoreError::Unreachable { database, cause },
            (_, "42501") => StoreError::Forbidden { database, cause },
            (_, "42P05" | "26000") => StoreError::StatementsNotKept { database, cause },
            (_, "57014") => StoreError::TimedOut { database },
            _ => StoreError::Failed { database, cause },
        }
    }
}

/// The address without the password.
impl std::fmt::Display for Database {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let options = &self.options;
        let host = options.get_socket().map_or(options.get_host().into(), |path| path.to_string_lossy());
        let user = options.get_username();
        let port = options.get_port();
        write!(formatter, "postgres://{user}@{host}:{port}/{}", options.get_database().unwrap_or(user))
    }
}

/// PostgreSQL's five-character code for the error, or nothing if it did not come from there.
pub(super) fn sql_state(error: &sqlx::Error) -> String {
    error.as_database_error().and_then(|error| error.code()).unwrap_or_default().into_owned()
}

fn cause_of(error: &sqlx::Error) -> String {
    let cause = match error {
        sqlx::Error::Database(error) => error.message().to_owned(),
        sqlx::Error::Io(error) => error.to_string(),
        sqlx::Error::Configuration(error) => error.to_string(),
        sqlx::Error::PoolTimedOut => "no connection in time".to_owned(),
        other => other.to_string(),
    };
    cause.replace('\n', " ")
}
