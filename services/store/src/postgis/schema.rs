//! Creates and migrates the schema, and checks it before serving.

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{Connection, Executor, PgConnection, SqlStr};

use super::database::{Database, sql_state};
use crate::StoreError;

/// Every file in `migrations/`, in order. The schema's version is the number applied.
const MIGRATIONS: &[(&str, &str)] = &[
    ("objects", include_str!("../../../../migrations/0001_objects.sql")),
    ("table triggers", include_str!("../../../../migrations/0002_table_triggers.sql")),
];
const KNOWN: i64 = MIGRATIONS.len() as i64;

impl Database {
    /// Enables PostGIS if the role may, and brings the schema up to date.
    pub async fn migrate(&self) -> Result<(), StoreError> {
        let explain = |error| self.explain(error);
        let mut connection = self.connect().await?;
        self.check_encoding(&mut connection).await?;
        // Held until the connection closes, so that two first imports do not both create the extension.
        connection
            .execute("SELECT pg_advisory_lock(hashtext('quadrat.migrations'))")
            .await
            .map_err(explain)?;
        if let Err(error) = connection.execute("CREATE EXTENSION IF NOT EXISTS postgis").await {
            let database = self.to_string();
            return Err(match sql_state(&error).as_str() {
                "0A000" | "58P01" => StoreError::PostgisNotInstalled { database },
                "42501" => StoreError::PostgisNotEnabled { database },
                _ => self.explain(error),
            });
        }
        if self.schema_version(&mut connection).await? < KNOWN {
            // `IF NOT EXISTS` would need the right to create schemas even where an administrator has made this one.
            let create = "DO $$ BEGIN IF to_regnamespace('quadrat') IS NULL THEN CREATE SCHEMA quadrat; END IF; END $$";
            connection.execute(create).await.map_err(explain)?;
            migrator().run_direct(None, &mut connection, false).await.map_err(|error| match error {
                MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => {
                    self.explain(error)
                }
                other => StoreError::Failed { database: self.to_string(), cause: other.to_string() },
            })?;
        }
        connection.close().await.map_err(explain)
    }

    /// Checks for PostGIS, the right schema and at least one region.
    pub(super) async fn check_imported(&self, connection: &mut PgConnection) -> Result<(), StoreError> {
        self.check_encoding(connection).await?;
        let database = self.to_string();
        if !self
            .holds(connection, "SELECT EXISTS (SELECT FROM pg_extension WHERE extname = 'postgis')")
            .await?
        {
            let available = "SELECT EXISTS (SELECT FROM pg_available_extensions WHERE name = 'postgis')";
            return Err(if self.holds(connection, available).await? {
                StoreError::PostgisNotEnabled { database }
            } else {
                StoreError::PostgisNotInstalled { database }
            });
        }
        match self.schema_version(connection).await? {
            KNOWN if self.holds(connection, "SELECT EXISTS (SELECT FROM quadrat.regions)").await? => Ok(()),
            0 | KNOWN => Err(StoreError::NothingImported { database }),
            found => Err(StoreError::SchemaTooOld { database, found, known: KNOWN }),
        }
    }

    /// Names come in every script, and the order of texts goes by their UTF-8.
    async fn check_encoding(&self, connection: &mut PgConnection) -> Result<(), StoreError> {
        let is_utf8 = self.holds(connection, "SELECT getdatabaseencoding() = 'UTF8'").await?;
        if is_utf8 { Ok(()) } else { Err(StoreError::NotUtf8 { database: self.to_string() }) }
    }

    /// The schema's version, 0 if there is none. One newer than this program is an error.
    async fn schema_version(&self, connection: &mut PgConnection) -> Result<i64, StoreError> {
        if self.holds(connection, "SELECT to_regclass('quadrat.migrations') IS NULL").await? {
            return Ok(0);
        }
        let newest = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM quadrat.migrations");
        match newest.fetch_one(connection).await.map_err(|error| self.explain(error))? {
            found if found > KNOWN => {
                Err(StoreError::SchemaTooNew { database: self.to_string(), found, known: KNOWN })
            }
            found => Ok(found),
        }
    }

    async fn holds(&self, connection: &mut PgConnection, question: &'static str) -> Result<bool, StoreError> {
        sqlx::query_scalar(question).fetch_one(connection).await.map_err(|error| self.explain(error))
    }
}

fn migrator() -> Migrator {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(name, sql), version)| {
        Migration::new(version, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    });
    let mut migrator = Migrator::with_migrations(migrations.collect());
    // The default table would be shared with any other sqlx program in the same database.
    migrator.dangerous_set_table_name("quadrat.migrations");
    migrator
}
