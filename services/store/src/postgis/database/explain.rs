//! Puts the driver's errors into words. It goes by codes, since the server may speak any language.

use sqlx::postgres::{PgDatabaseError, PgSeverity};

use super::{Database, tls};
use crate::StoreError;

impl Database {
    /// Says what a driver error means for the person who has to mend it.
    pub fn explain(&self, error: sqlx::Error) -> StoreError {
        let database = self.to_string();
        let cause = cause_of(&error);
        let refused = |database, cause, advice| StoreError::Refused { database, cause, advice };
        if let Some(rejection) = tls::rejection(&error) {
            return refused(database, cause, tls::remedy(rejection));
        }
        match (&error, sql_state(&error).as_str()) {
            (sqlx::Error::Tls(_), _) => refused(database, cause, "set up TLS there, or correct sslmode"),
            (sqlx::Error::Io(_) | sqlx::Error::PoolTimedOut, _) => {
                StoreError::Unreachable { database, cause }
            }
            // Connection exceptions, which are all that PgBouncer reports, and shutdowns.
            (_, code) if code.starts_with("08") || code.starts_with("57P") => {
                StoreError::Unreachable { database, cause }
            }
            // A replica ends a statement that holds its replay up.
            (_, "40001") => StoreError::Unreachable { database, cause },
            (_, "3D000") => refused(database, cause, "create it with `createdb`, or correct --database-url"),
            (_, "28000" | "28P01") => {
                refused(database, cause, "check the user and password in --database-url")
            }
            (_, "53300") => refused(database, cause, "close other connections, or raise max_connections"),
            (_, "55000") if is_fatal(&error) => refused(database, cause, "allow connections to it"),
            (_, "25006") => {
                refused(database, cause, "it is read-only, so name the primary or wait for the failover")
            }
            (_, "42501") => StoreError::Forbidden { database, cause },
            (_, "42P05" | "26000") => StoreError::StatementsNotKept { database, cause },
            (_, "57014" | "25P04") => StoreError::TimedOut { database },
            _ => StoreError::Failed { database, cause },
        }
    }

    pub(in crate::postgis) fn unreachable(&self, cause: &str) -> StoreError {
        StoreError::Unreachable { database: self.to_string(), cause: cause.into() }
    }
}

/// PostgreSQL's five-character code for the error, or nothing if it did not come from there.
pub(in crate::postgis) fn sql_state(error: &sqlx::Error) -> String {
    error.as_database_error().and_then(|error| error.code()).unwrap_or_default().into_owned()
}

/// Whether the error ended the session.
fn is_fatal(error: &sqlx::Error) -> bool {
    let error = error.as_database_error().and_then(|error| error.try_downcast_ref::<PgDatabaseError>());
    error.is_some_and(|error| error.severity() == PgSeverity::Fatal)
}

fn cause_of(error: &sqlx::Error) -> String {
    let cause = match error {
        sqlx::Error::Database(error) => error.message().to_owned(),
        sqlx::Error::Io(error) => error.to_string(),
        // The driver's text has the character of a password that it cannot use.
        sqlx::Error::Configuration(_) => "the password or sslkey cannot be used".to_owned(),
        sqlx::Error::PoolTimedOut => "no connection in time".to_owned(),
        other => other.to_string(),
    };
    cause.replace('\n', " ")
}
