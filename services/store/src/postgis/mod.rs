//! The store in PostGIS.

mod bound;
mod database;
mod dataset;
mod filter;
mod imported;
mod intake;
mod log;
mod pool;
mod pulse;
mod read;
mod relation;
mod schema;
mod statement;
mod table;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use quadrat_model::osm::TypeRule;
use quadrat_model::{Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Source, Summary, Version};

pub use database::Database;
use intake::{Intake, Stop};
use pool::{Lent, Pool};
use pulse::Pulse;
use relation::Relation;
use table::Table;
pub use table::TableChoice;

use crate::{Calls, Dataset, Load, Loaded, Store, StoreError, Turnstile};

/// A day's changes may take longer than any request should.
const LEAST_LOG_TIMEOUT: Duration = Duration::from_secs(30);

const LARGE_READ_STANDSTILL: Duration = Duration::from_secs(5);

/// How much a node may ask of the database.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    /// Reads at a time.
    pub connections: usize,
    /// How many of them may bring more than a mebibyte.
    pub large_reads: usize,
    /// How long one may take.
    pub query_timeout: Duration,
}

/// Reads what `quadrat import` stored, and tables of the user's. Each answer comes from one statement,
/// and so from one snapshot. A longer transaction would not do: it sees a region that was swapped in
/// after it began.
pub struct PostgisStore {
    database: Database,
    pool: Pool,
    /// Apart, so that no crowd of requests can keep changes from being followed.
    log_pool: Pool,
    large_reads: Turnstile,
    alarm: log::Alarm,
    has_imports: bool,
    rules: Vec<TypeRule>,
    tables: Vec<Table>,
}

impl PostgisStore {
    /// Connects, and checks that there is something to serve: imported data, or else some tables.
    pub async fn open(
        database: Database,
        rules: Vec<TypeRule>,
        choices: &[TableChoice],
        allowance: Allowance,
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
        let pulse = Pulse::of(database.clone());
        let pool = |size, deadline| Pool::new(database.clone(), pulse.clone(), size, deadline);
        Ok(Self {
            pool: pool(allowance.connections, allowance.query_timeout),
            log_pool: pool(1, allowance.query_timeout.max(LEAST_LOG_TIMEOUT)),
            large_reads: Turnstile::new(
                "memory for large reads",
                allowance.large_reads,
                LARGE_READ_STANDSTILL,
            ),
            alarm: log::Alarm::new(database.clone()),
            database,
            has_imports,
            rules,
            tables,
        })
    }

    async fn read<'a, T, F>(&'a self, layer: Layer, read: F) -> Result<T, StoreError>
    where
        F: for<'c> Fn(&'c mut Lent<'a>, Relation<'a>) -> BoxFuture<'c, Result<T, Stop>>
            + Copy
            + Send
            + Sync
            + 'a,
        T: Send + 'a,
    {
        self.pool
            .run(move |lent: &mut Lent<'a>| {
                Box::pin(async move {
                    let mut relation = self.relation(layer);
                    loop {
                        match read(lent, relation).await {
                            Ok(answer) => return Ok(answer),
                            Err(Stop::Shed(error)) => return Err(error),
                            Err(Stop::Driver(error)) => {
                                relation =
                                    relation.after(&error).ok_or_else(|| self.database.explain(error))?;
                            }
                        }
                    }
                })
            })
            .await
    }

    fn intake(&self) -> Intake<'_> {
        Intake::new(&self.large_reads)
    }

    fn relation(&self, layer: Layer) -> Relation<'_> {
        let imported = |layer| Relation::Imported { layer, rules: &self.rules };
        match layer {
            Layer::Points => imported("points"),
            Layer::Lines => imported("lines"),
            Layer::Areas => imported("areas"),
            Layer::Pois => imported("pois"),
            Layer::Table(index) => {
                Relation::Table { table: &self.tables[usize::from(index)], transforms_boxes: true }
            }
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
        let described = self.pool.run(|lent| {
            Box::pin(async move {
                let described = dataset::describe(&mut lent.connection, self.has_imports, &self.tables).await;
                described.map_err(|error| self.database.explain(error))
            })
        });
        described.await
    }

    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        self.read(load.layer, |lent, it| {
            Box::pin(async move { read::load(&mut lent.connection, &mut self.intake(), it, load).await })
        })
        .await
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        let layer = query.selection.layer;
        self.read(layer, |lent, it| Box::pin(read::page(&mut lent.connection, self.intake(), it, query)))
            .await
    }

    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        self.read(layer, |lent, it| Box::pin(read::feature(&mut lent.connection, it, key))).await
    }

    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        self.read(collection.layer, |lent, it| Box::pin(read::summary(&mut lent.connection, it, collection)))
            .await
    }

    async fn changes_since(&self, source: Source, known: Version) -> Result<Changes, StoreError> {
        let changes = self.log_pool.run(|lent| {
            Box::pin(async move {
                let connection = &mut lent.connection;
                let changes = match source {
                    Source::Osm => log::changes_since(connection, log::IMPORTS, known).await,
                    Source::Table(index) => {
                        self.tables[usize::from(index)].freshness.changes_since(connection, known).await
                    }
                };
                changes.map_err(|error| self.database.explain(error))
            })
        });
        changes.await?.ok_or_else(|| StoreError::Lagging { database: self.database.to_string() })
    }

    async fn wait_for_change(&self) {
        let expiry = self.tables.iter().filter_map(|table| table.freshness.time_to_expiry()).min();
        _ = tokio::time::timeout(expiry.unwrap_or(Duration::MAX), self.alarm.wait()).await;
    }

    fn calls(&self) -> Calls {
        self.pool.calls()
    }
}
