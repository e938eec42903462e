//! The store in PostGIS.

mod attempts;
mod database;
mod dataset;
mod filter;
mod hosts;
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
use std::time::{Duration, Instant};

use async_trait::async_trait;
use quadrat_model::filter::Fold;
use quadrat_model::osm::TypeRule;
use quadrat_model::overview::{Detail, Overview};
use quadrat_model::{
    Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Selection, Source, Storage, Summary,
    TypeCounts, Version,
};
use sqlx::PgConnection;

use attempts::Target;
pub use database::Database;
use hosts::{Hosts, Purpose};
pub use migrate::Migrated;
use pool::Pool;
use read_budget::ReadLimiters;
use statistics::Statistics;
use table::{Catalogue, Triggers};
pub use table::{TableChoice, TableSettings};

use crate::{Calls, Dataset, Load, Loaded, Store, StoreError};

/// A day's changes may take longer than any request should.
const MIN_LOG_TIMEOUT: Duration = Duration::from_secs(30);

/// For work on whole tables, which no request waits for.
const BACKGROUND_TIMEOUT: Duration = Duration::from_secs(3600);

/// Tables that are summed up at a time.
const SUMMARY_CONNECTIONS: usize = 2;

/// How often the catalogue is read. After a slow look the rest is this many times as long as that took.
const REVIEW_INTERVAL: Duration = Duration::from_millis(500);
const REVIEW_REST: u32 = 10;
const MAX_REVIEW_INTERVAL: Duration = Duration::from_secs(5);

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
    hosts: Arc<Hosts>,
    pool: Pool,
    /// Apart, so that no crowd of requests can keep changes from being followed.
    log_pool: Pool,
    review_pool: Pool,
    summary_pool: Pool,
    limiters: ReadLimiters,
    listener: log::ChangeListener,
    has_imports: bool,
    rules: Vec<TypeRule>,
    statistics: Statistics,
    catalogue: Catalogue,
    triggers: Triggers,
}

impl PostgisStore {
    /// Connects, and checks that there is something to serve: imported data, or else some tables.
    pub async fn open(
        database: Database,
        rules: Vec<TypeRule>,
        choices: &[TableChoice],
        limits: ReadLimits,
    ) -> Result<Self, StoreError> {
        Self::open_with(database, rules, choices.iter().cloned().map(Into::into).collect(), limits).await
    }

    /// The same, with more settings for the tables.
    pub async fn open_with(
        database: Database,
        rules: Vec<TypeRule>,
        choices: Vec<TableSettings>,
        limits: ReadLimits,
    ) -> Result<Self, StoreError> {
        let hosts = Arc::new(Hosts::watch(&database).await);
        let mut connection = hosts.newest()?.connect().await?;
        // Unlike a lack of rights on the imported data, this fails the tables too.
        database.has_postgis(&mut connection).await?;
        let has_imports = match database.check_imported(&mut connection).await {
            Ok(()) => true,
            Err(StoreError::NothingImported { .. }) if !choices.is_empty() => false,
            Err(error @ StoreError::Forbidden { .. }) if !choices.is_empty() => {
                tracing::warn!("serving only the named tables: {error}");
                false
            }
            Err(error) => return Err(error),
        };
        let catalogue = Catalogue::open(&database, &mut connection, choices).await?;
        let pool = |purpose, size, deadline| Pool::new(Arc::clone(&hosts), purpose, size, deadline);
        let store = Self {
            pool: pool(Purpose::Spread, limits.connections, limits.query_timeout),
            log_pool: pool(Purpose::Newest, 1, limits.query_timeout.max(MIN_LOG_TIMEOUT)),
            review_pool: pool(Purpose::Newest, 1, BACKGROUND_TIMEOUT),
            summary_pool: pool(Purpose::Spread, SUMMARY_CONNECTIONS, BACKGROUND_TIMEOUT),
            limiters: ReadLimiters::new(limits),
            listener: log::ChangeListener::new(Arc::clone(&hosts)),
            database,
            hosts,
            has_imports,
            rules,
            statistics: Statistics::default(),
            catalogue,
            triggers: Triggers::default(),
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
}

#[async_trait]
impl Store for PostgisStore {
    fn collections(&self) -> Vec<Collection> {
        let imported = if self.has_imports { Collection::built_in() } else { Vec::new() };
        imported
            .into_iter()
            .chain(self.catalogue.tables().iter().map(|table| table.collection.clone()))
            .collect()
    }

    async fn wait_for_other_collections(&self) {
        if self.catalogue.is_fixed() {
            return std::future::pending().await;
        }
        let mut rest = REVIEW_INTERVAL;
        loop {
            tokio::time::sleep(rest).await;
            let started = Instant::now();
            let review = self
                .review_pool
                .run(|lease| Box::pin(self.catalogue.review(&self.database, &mut lease.connection)));
            match review.await {
                Ok(true) => return,
                Ok(false) => {}
                // The follower of changes reports an outage.
                Err(error) => tracing::debug!("cannot look for new tables: {error}"),
            }
            rest = (REVIEW_REST * started.elapsed()).clamp(REVIEW_INTERVAL, MAX_REVIEW_INTERVAL);
        }
    }

    fn storage(&self, layer: Layer) -> Storage {
        self.catalogue.readable(layer).map(|table| table.storage()).unwrap_or_default()
    }

    async fn dataset(&self) -> Result<Dataset, StoreError> {
        let tables = &self.catalogue.tables();
        let described = self.pool.run(|lease| {
            Box::pin(async move {
                let described = dataset::describe(&mut lease.connection, self.has_imports, tables).await;
                described.map_err(|error| self.database.explain(error))
            })
        });
        described.await
    }

    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        self.read(&self.pool, &self.target(load.layer)?, |reader| Box::pin(reader.load(load))).await
    }

    async fn is_too_large(&self, load: &Load) -> Result<bool, StoreError> {
        let target = &self.target(load.layer)?;
        self.read(&self.pool, target, |mut reader| Box::pin(async move { reader.is_too_large(load).await }))
            .await
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        self.read(&self.pool, &self.target(query.selection.layer)?, |reader| Box::pin(reader.answer(query)))
            .await
    }

    async fn count_types(&self, query: &Query) -> Result<TypeCounts, StoreError> {
        let target = &self.target(query.selection.layer)?;
        self.read(&self.pool, target, |reader| Box::pin(reader.count_types(query))).await
    }

    async fn all_of(
        &self,
        selection: &Selection,
        max_features: usize,
    ) -> Result<Option<Vec<Arc<Feature>>>, StoreError> {
        let target = &self.target(selection.layer)?;
        self.read(&self.pool, target, |reader| Box::pin(reader.all_of(selection, max_features))).await
    }

    async fn overview(&self, selection: &Selection, detail: &Detail) -> Result<Overview, StoreError> {
        let target = &self.target(selection.layer)?;
        self.read(&self.pool, target, |reader| Box::pin(reader.overview(selection, detail))).await
    }

    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        self.read(&self.pool, &self.target(layer)?, |reader| Box::pin(reader.feature(key))).await
    }

    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        let target = &self.target(collection.layer)?;
        let pool = if let Target::Table(_) = target { &self.summary_pool } else { &self.pool };
        self.read(pool, target, |reader| Box::pin(reader.summary(collection))).await
    }

    async fn changes_since(&self, source: Source, known: Version) -> Result<Changes, StoreError> {
        let table = match source {
            Source::Osm => None,
            Source::Table(index) => match self.catalogue.published(Layer::Table(index)) {
                Some(table) => Some(table),
                // It has gone, and so must its parcels.
                None => return Ok(Changes { version: Version::default(), touched: None }),
            },
        };
        let table = table.as_deref();
        let changes = self.log_pool.run(|lease| {
            Box::pin(async move {
                let connection = &mut lease.connection;
                let changes = match table {
                    None => self.imported_changes_since(connection, known).await,
                    Some(table) => {
                        table.change_tracker.changes_since(connection, &self.triggers, known).await
                    }
                };
                let changes = changes.map_err(|error| self.database.explain(error))?;
                if changes.as_ref().is_some_and(|changes| changes.version != known) {
                    self.hosts.require_seen(connection).await?;
                }
                Ok(changes)
            })
        });
        changes.await?.ok_or_else(|| StoreError::Lagging { database: self.database.to_string() })
    }

    async fn wait_for_change(&self) {
        let expiry =
            self.catalogue.tables().iter().filter_map(|table| table.change_tracker.time_to_expiry()).min();
        _ = tokio::time::timeout(expiry.unwrap_or(Duration::MAX), self.listener.wait()).await;
    }

    fn calls(&self) -> Calls {
        let calls = self.pool.calls();
        Calls { waiting: calls.waiting + self.limiters.expensive.waiting(), ..calls }
    }
}
