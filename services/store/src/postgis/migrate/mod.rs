//! Creates the schema, or brings that of an earlier release up to date, in one transaction.

mod rewrite;

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{Connection, Executor, PgConnection, SqlStr};

use super::database::{Database, sql_state};
use super::writer::{self, Progress};
use crate::StoreError;
use rewrite::Rewrite;

const INDEXES: &str = include_str!("../../../../../migrations/0003_indexes.sql");

const IMPORTANCE: &str = include_str!("../../../../../migrations/0007_importance.sql");

/// The part of the migration `routes` that is about the objects.
const ROUTE_INDEX: &str =
    "CREATE INDEX IF NOT EXISTS objects_routes ON quadrat.objects USING gist (extent) WHERE dimension = 3;";

/// Every file in `migrations/`, in order. The schema's version is the number applied.
const MIGRATIONS: &[(&str, &str)] = &[
    ("objects", include_str!("../../../../../migrations/0001_objects.sql")),
    ("table triggers", include_str!("../../../../../migrations/0002_table_triggers.sql")),
    ("indexes", INDEXES),
    ("markers", include_str!("../../../../../migrations/0004_markers.sql")),
    ("table boxes", include_str!("../../../../../migrations/0005_table_boxes.sql")),
    ("routes", include_str!("../../../../../migrations/0006_routes.sql")),
    ("importance", IMPORTANCE),
];

/// What each version changes of `quadrat.objects`.
const OBJECT_CHANGES: [(i64, &str); 3] = [(3, INDEXES), (6, ROUTE_INDEX), (7, IMPORTANCE)];

/// What an upgrade changes. They are locked together, or a reader that holds one could wait for another.
const ALTERED: &str =
    "quadrat.pois, quadrat.features, quadrat.regions, quadrat.tallies, quadrat.elements, quadrat.objects";

/// The version that this program reads and writes.
pub(super) const KNOWN: i64 = MIGRATIONS.len() as i64;

/// Objects of an earlier version lack what no SQL can work out, and are written anew.
const REWRITTEN: i64 = 7;

/// What a migration did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Migrated {
    /// The schema's version before, or 0 if there was none.
    pub from: i64,
    /// Its version now.
    pub to: i64,
    /// How many objects were written anew.
    pub objects: u64,
}

impl Database {
    /// Enables PostGIS if the role may, and brings the schema up to date.
    pub async fn migrate(&self) -> Result<(), StoreError> {
        self.migrate_with(&|_, _| Box::new(|_| {})).await.map(drop)
    }

    /// The same, showing its progress. Nodes go on reading until the commit.
    pub async fn migrate_with(&self, progress: Progress<'_>) -> Result<Migrated, StoreError> {
        let explain = |error| self.explain(error);
        let mut connection = self.connect().await?;
        self.check_encoding(&mut connection).await?;
        // Held until the connection closes, so that two first imports do not both create the extension.
        connection
            .execute("SELECT pg_advisory_lock(hashtext('quadrat.migrations'))")
            .await
            .map_err(explain)?;
        // Some hosted servers refuse the statement to most roles, even where it would do nothing.
        if !self.has_postgis(&mut connection).await?
            && let Err(error) = connection.execute("CREATE EXTENSION IF NOT EXISTS postgis").await
        {
            let database = self.to_string();
            return Err(match sql_state(&error).as_str() {
                "0A000" | "58P01" => StoreError::PostgisNotInstalled { database },
                "42501" => StoreError::PostgisNotEnabled { database },
                _ => self.explain(error),
            });
        }
        let from = self.schema_version(&mut connection).await?;
        let mut objects = 0;
        if from < KNOWN {
            objects = upgrade(&mut connection, from, progress).await.map_err(|error| match error {
                MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => {
                    self.explain(error)
                }
                other => StoreError::Failed { database: self.to_string(), cause: other.to_string() },
            })?;
        }
        connection.close().await.map_err(explain)?;
        Ok(Migrated { from, to: KNOWN, objects })
    }
}

/// Returns how many objects it wrote anew.
async fn upgrade(
    connection: &mut PgConnection,
    from: i64,
    progress: Progress<'_>,
) -> Result<u64, MigrateError> {
    let mut transaction = connection.begin_with(writer::BEGIN).await?;
    writer::take_turn(&mut transaction, progress).await?;
    // `IF NOT EXISTS` would need the right to create schemas even where an administrator has made this one.
    let create =
        "DO $$ BEGIN IF to_regnamespace('quadrat') IS NULL THEN CREATE SCHEMA quadrat; END IF; END $$";
    transaction.execute(create).await?;
    let mut objects = 0;
    if from == 0 || from >= REWRITTEN {
        migrator().run_direct(None, &mut *transaction, false).await?;
    } else {
        let due = OBJECT_CHANGES.into_iter().filter(|(version, _)| *version > from);
        let change: String = due.map(|(_, script)| script).collect();
        let rewrite = Rewrite::prepare(&mut transaction, &change, progress).await?;
        writer::lock(&mut transaction, ALTERED, progress).await?;
        rewrite.drop_old(&mut transaction).await?;
        migrator().run_direct(None, &mut *transaction, false).await?;
        rewrite.attach_new(&mut transaction).await?;
        objects = rewrite.objects;
    }
    transaction.commit().await?;
    Ok(objects)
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
