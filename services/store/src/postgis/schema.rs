//! Checks a database and its schema before serving.

use sqlx::PgConnection;

use super::database::Database;
use super::migrate::KNOWN;
use crate::StoreError;

impl Database {
    /// Whether an import or `quadrat trigger` has made Quadrat's schema, of any version that this program knows.
    pub async fn has_schema(&self) -> Result<bool, StoreError> {
        Ok(self.schema_version(&mut self.connect().await?).await? > 0)
    }

    /// Checks for PostGIS, the right schema and at least one region.
    pub(super) async fn check_imported(&self, connection: &mut PgConnection) -> Result<(), StoreError> {
        self.check_encoding(connection).await?;
        let database = self.to_string();
        if !self.has_postgis(connection).await? {
            let available = "SELECT EXISTS (SELECT FROM pg_available_extensions WHERE name = 'postgis')";
            return Err(if self.holds(connection, available).await? {
                StoreError::PostgisNotEnabled { database }
            } else {
                StoreError::PostgisNotInstalled { database }
            });
        }
        let found = self.schema_version(connection).await?;
        // Tables of the user's need no migration, so an old schema that only their triggers use does no harm.
        if found == 0 || !self.holds(connection, "SELECT EXISTS (SELECT FROM quadrat.regions)").await? {
            return Err(StoreError::NothingImported { database });
        }
        if found < KNOWN {
            return Err(StoreError::SchemaTooOld { database, found, known: KNOWN });
        }
        if self.holds(connection, "SELECT EXISTS (SELECT FROM quadrat.regions WHERE NOT has_routes)").await? {
            tracing::warn!(
                "some regions lack routes until they are imported again; `quadrat regions` lists them"
            );
        }
        Ok(())
    }

    /// Whether PostGIS is enabled. It is an error if the role may not use it.
    pub(super) async fn has_postgis(&self, connection: &mut PgConnection) -> Result<bool, StoreError> {
        let found = sqlx::query_scalar::<_, Option<String>>(include_str!("sql/postgis.sql"))
            .fetch_optional(connection);
        match found.await.map_err(|error| self.explain(error))? {
            Some(Some(grant)) => Err(self.lacks(&grant)),
            found => Ok(found.is_some()),
        }
    }

    pub(super) fn lacks(&self, grants: &str) -> StoreError {
        StoreError::Forbidden { database: self.to_string(), cause: format!("it needs `{grants}`") }
    }

    /// Names come in every script, and the order of texts goes by their UTF-8.
    pub(super) async fn check_encoding(&self, connection: &mut PgConnection) -> Result<(), StoreError> {
        let is_utf8 = self.holds(connection, "SELECT getdatabaseencoding() = 'UTF8'").await?;
        if is_utf8 { Ok(()) } else { Err(StoreError::NotUtf8 { database: self.to_string() }) }
    }

    /// The schema's version, 0 if there is none. One newer than this program is an error.
    pub(super) async fn schema_version(&self, connection: &mut PgConnection) -> Result<i64, StoreError> {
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
