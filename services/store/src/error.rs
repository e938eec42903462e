//! Why a store could not answer, in one line that says what to do.

/// A failure of the database. `database` is always its address without the password.
#[derive(Clone, Debug, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum StoreError {
    #[error("the database's connection settings are not valid: {cause}")]
    InvalidUrl { cause: String },

    #[error(
        "cannot reach the database at {database} ({cause}); check that PostgreSQL is running and that --database-url is right"
    )]
    Unreachable { database: String, cause: String },

    #[error("the database at {database} refused ({cause}); {advice}")]
    Refused { database: String, cause: String, advice: &'static str },

    #[error(
        "the server of {database} has no PostGIS; install it there (on Debian, postgresql-15-postgis-3), then run `quadrat import`"
    )]
    PostgisNotInstalled { database: String },

    #[error(
        "PostGIS is not enabled in {database}; `quadrat import FILE.osm.pbf` enables it if the role is a superuser, and otherwise one must first run `CREATE EXTENSION postgis` there"
    )]
    PostgisNotEnabled { database: String },

    #[error("{database} is not in UTF-8; make one that is, with `createdb -E UTF8 -T template0`")]
    NotUtf8 { database: String },

    #[error("nothing has been imported into {database}; run `quadrat import FILE.osm.pbf` first")]
    NothingImported { database: String },

    #[error("{database} has schema version {found}, and this program knows only {known}; upgrade Quadrat")]
    SchemaTooNew { database: String, found: i64, known: i64 },

    #[error("{database} has schema version {found}, and this program needs {known}; run `quadrat migrate`")]
    SchemaTooOld { database: String, found: i64, known: i64 },

    #[error("the role may not do this in {database} ({cause}); grant it the privilege, or use another role")]
    Forbidden { database: String, cause: String },

    #[error(
        "{database} does not keep a session's prepared statements ({cause}), as behind a pooler in transaction mode; use session mode, or PgBouncer 1.21 or later with max_prepared_statements"
    )]
    StatementsNotKept { database: String, cause: String },

    #[error("{table} in {database} {fault}")]
    Table { database: String, table: String, fault: String },

    #[error("a statement in {database} took too long and was cancelled")]
    TimedOut { database: String },

    #[error("the replica at {database} is behind the data that this node has served; waiting for it")]
    Lagging { database: String },

    #[error("the node is short of {resource}, and has shed a request")]
    Overloaded { resource: &'static str },

    #[error("a statement failed in {database}: {cause}")]
    Failed { database: String, cause: String },
}

impl StoreError {
    /// Whether the same request may well succeed a little later.
    pub fn is_transient(&self) -> bool {
        matches!(
            self,
            Self::Unreachable { .. }
                | Self::Refused { .. }
                | Self::TimedOut { .. }
                | Self::Lagging { .. }
                | Self::Overloaded { .. }
        )
    }
}
