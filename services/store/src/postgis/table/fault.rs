//! Why a table cannot be served.

use crate::StoreError;
use crate::postgis::Database;
use crate::postgis::database::sql_state;

/// What is wrong, as the end of a sentence about the table, or what the database said.
pub(super) enum Fault {
    Table(String),
    Database(sqlx::Error),
}

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error)
    }
}

impl Fault {
    pub(super) fn absent() -> Self {
        Self::Table("does not exist; name a table or view as SCHEMA.NAME".into())
    }

    /// Whether another session holds the table, which passes.
    pub(super) fn is_lock(&self) -> bool {
        matches!(self, Self::Database(error) if sql_state(error) == "55P03")
    }

    /// Any error that is not about the database as a whole names the table.
    pub(super) fn explain(self, database: &Database, table: &str) -> StoreError {
        let fault = match self {
            Self::Table(fault) => fault,
            Self::Database(error) => match database.explain(error) {
                StoreError::Failed { cause, .. } | StoreError::Forbidden { cause, .. } => {
                    format!("cannot be read ({cause})")
                }
                other => return other,
            },
        };
        StoreError::Table { database: database.to_string(), table: table.into(), fault }
    }
}
