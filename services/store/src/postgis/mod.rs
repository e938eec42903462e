//! The store in PostGIS.

mod database;
mod dataset;
mod filter;
mod health_check;
mod imported;
pub mod layers;
mod log;
mod lookup;
mod migrate;
mod params;
mod pool;
mod read;
mod read_budget;
mod relation;
mod schema;
mod statement;
mod statistics;
mod table;
pub mod writer;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use quadrat_model::filter::Fold;
use quadrat_model::osm::TypeRule;
use quadrat_model::{
    Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Source, Summary, TypeCounts, Version,
};
use sqlx::{Connection, PgConnection};

pub use database::Database;
use health_check::HealthCheck;
pub use migrate::Migrated;
use pool::{Lease, Pool};
use read::Reader;
use read_budget::{ReadBudget, ReadLimiters, Stop};
use relation::Relation;
use statistics::Statistics;
use table::Table;
pub use table::TableChoice;

use crate::{Calls, Dataset, Load, Loaded, Store, StoreError};

/// A day's changes may take longer than any request should.
const MIN_LOG_TIMEOUT: Duration = Duration::from_secs(30);

/// Connections that are opened at the start. A new session's first read takes as long as a hundred others.
const READY_CONNECTIONS: usize = 3;

/// How much a node may ask of the database.
#[derive(Clone, Copy, Debug)]
pub struct ReadLimits {
    /// Reads at a time.
    pub connections: usize,
    /// How many of them may bring more than a mebibyte.
    pub large_reads: usize,
    /// How long one may take.
    pub query_timeout: Duration,
}

/// The former name of [`ReadLimits`].
#[deprecated(note = "renamed to `ReadLimits`")]
pub type Allowance = ReadLimits;

/// Reads what `quadrat import` stored, and tables of the user's. Each answer comes from one snapshot.
pub struct PostgisStore {
    database: Database,
    pool: Pool,
    /// Apart, so that no crowd of requests can keep changes from being followed.
    log_pool: Pool,
    limiters: ReadLimiters,
    listener: log::ChangeListener,
    has_imports: bool,
    rules: Vec<TypeRule>,
    statistics: Statistics,
    tables: Vec<Table>,
}

impl PostgisStore {
    /// Connects, and checks that there is something to serve: imported data, or else some tables.
    pub async fn open(
        database: Database,
        rules: Vec<TypeRule>,
        choices: &[TableChoice],
        limits: ReadLimits,
    ) -> Result<Self, StoreError> {
        let mut connection = database.connect().await?;
        let has_imports = match database.check_imported(&mut connection).await {
            Ok(()) => true,
            Err(StoreError::NothingImported { .. }) if !choices.is_empty() => false,
            Err(error @ StoreError::Forbidden { .. }) if !choices.is_empty() => {
                tracing::warn!("serving only the named tables: {error}");
                false
            }
            Err(error) => return Err(error),
        };
        let mut tables = Vec::new();
        for (choice, index) in choices.iter().zip(0..) {
            tables.push(Table::inspect(&database, &mut connection, choice, Layer::Table(index)).await?);
        }
        let health_check = HealthCheck::start(database.clone());
        let pool = |size, deadline| Pool::new(database.clone(), health_check.clone(), size, deadline);
        let store = Self {
            pool: pool(limits.connections, limits.query_timeout),
            log_pool: pool(1, limits.query_timeout.max(MIN_LOG_TIMEOUT)),
            limiters: ReadLimiters::new(limits),
            listener: log::ChangeListener::new(database.clone()),
            database,
            has_imports,
            rules,
            statistics: Statistics::default(),
            tables,
        };
        if has_imports {
            // Making these would be most of the time of the first search by name.
            let tables = || (Fold::plain_table_for(&[]), [Fold::Case, Fold::Accents].map(Fold::table));
            tokio::task::spawn_blocking(tables);
            store.statistics.refresh(&mut connection).await.map_err(|error| store.database.explain(error))?;
            store
                .pool
                .prepare(READY_CONNECTIONS.min(limits.connections), include_str!("sql/warm_up.sql"))
                .await;
        }
        Ok(store)
    }

    /// Runs a read. One that turns out to be expensive while their share is in use waits without a connection.
    async fn read<'a, T, F>(&'a self, layer: Layer, read: F) -> Result<T, StoreError>
    where
        F: for<'c> Fn(Reader<'c, 'a>) -> BoxFuture<'c, Result<T, Stop>> + Copy + Send + Sync + 'a,
        T: Send + 'a,
    {
        let mut queued = None;
        loop {
            let has_queued = queued.is_some();
            let attempt = self
                .pool
                .run(move |lease: &mut Lease<'a>| Box::pin(self.attempt(lease, layer, read, has_queued)));
            if let Some(answer) = attempt.await? {
                return Ok(answer);
            }
            let waiting = Box::pin(self.limiters.expensive.acquire(1));
            queued = Some(waiting.await.inspect_err(|_| self.pool.count_shed())?);
        }
    }

    /// Gives nothing if the read has to queue.
    async fn attempt<'a, T, F>(
        &'a self,
        lease: &mut Lease<'a>,
        layer: Layer,
        read: F,
        has_queued: bool,
    ) -> Result<Option<T>, StoreError>
    where
        F: for<'c> Fn(Reader<'c, 'a>) -> BoxFuture<'c, Result<T, Stop>>,
    {
        let mut relation = self.relation(layer);
        loop {
            let read_budget = &mut ReadBudget::new(&self.limiters, has_queued);
            match read(Reader { connection: &mut lease.connection, read_budget, relation }).await {
                Ok(answer) => return Ok(Some(answer)),
                Err(Stop::Shed(error)) => return Err(error),
                Err(Stop::MustQueue) => break,
                Err(Stop::Driver(error)) => {
                    relation = relation.after(&error).ok_or_else(|| self.database.explain(error))?;
                }
            }
        }
        // This ends what was under way, whose locks would otherwise stay while the connection is idle.
        lease.connection.ping().await.map_err(|error| self.database.explain(error))?;
        Ok(None)
    }

    async fn imported_changes_since(
        &self,
        connection: &mut PgConnection,
        known: Version,
    ) -> sqlx::Result<Option<Changes>> {
        let changes = log::changes_since(connection, log::IMPORTS, known).await?;
        let has_changed = changes.as_ref().is_some_and(|changes| changes.version != known);
        if has_changed && known != Version::default() {
            self.statistics.note_change();
        }
        if self.statistics.is_refresh_due() {
            self.statistics.refresh(connection).await?;
        }
        Ok(changes)
    }

    fn relation(&self, layer: Layer) -> Relation<'_> {
        match layer {
            Layer::Table(index) => {
                Relation::Table { table: &self.tables[usize::from(index)], transforms_boxes: true }
            }
            _ => Relation::Imported {
                layer,
                rules: &self.rules,
                statistics: &self.statistics,
                tests_types: false,
            },
        }
    }
}

#[async_trait]
impl Store for PostgisStore {
    fn collections(&self) -> Vec<Collection> {
        let imported = if self.has_imports { Collection::built_in() } else { Vec::new() };
        imported.into_iter().chain(self.tables.iter().map(|table| table.collection.clone())).collect()
    }

    async fn dataset(&self) -> Result<Dataset, StoreError> {
        let described = self.pool.run(|lease| {
            Box::pin(async move {
                let described =
                    dataset::describe(&mut lease.connection, self.has_imports, &self.tables).await;
                described.map_err(|error| self.database.explain(error))
            })
        });
        described.await
    }

    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        self.read(load.layer, |reader| Box::pin(reader.load(load))).await
    }

    async fn is_too_large(&self, load: &Load) -> Result<bool, StoreError> {
        self.read(load.layer, |mut reader| Box::pin(async move { reader.is_too_large(load).await })).await
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        self.read(query.selection.layer, |reader| Box::pin(reader.answer(query))).await
    }

    async fn count_types(&self, query: &Query) -> Result<TypeCounts, StoreError> {
        self.read(query.selection.layer, |reader| Box::pin(reader.count_types(query))).await
    }

    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        self.read(layer, |reader| Box::pin(reader.feature(key))).await
    }

    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        self.read(collection.layer, |reader| Box::pin(reader.summary(collection))).await
    }

    async fn changes_since(&self, source: Source, known: Version) -> Result<Changes, StoreError> {
        let changes = self.log_pool.run(|lease| {
            Box::pin(async move {
                let connection = &mut lease.connection;
                let changes = match source {
                    Source::Osm => self.imported_changes_since(connection, known).await,
                    Source::Table(index) => {
                        self.tables[usize::from(index)].change_tracker.changes_since(connection, known).await
                    }
                };
                changes.map_err(|error| self.database.explain(error))
            })
        });
        changes.await?.ok_or_else(|| StoreError::Lagging { database: self.database.to_string() })
    }

    async fn wait_for_change(&self) {
        let expiry = self.tables.iter().filter_map(|table| table.change_tracker.time_to_expiry()).min();
        _ = tokio::time::timeout(expiry.unwrap_or(Duration::MAX), self.listener.wait()).await;
    }

    fn calls(&self) -> Calls {
        let calls = self.pool.calls();
        Calls { waiting: calls.waiting + self.limiters.expensive.waiting(), ..calls }
    }
}
