//! The store in PostGIS.

mod bound;
mod database;
mod dataset;
mod filter;
mod imported;
mod log;
mod read;
mod relation;
mod schema;
mod statement;
mod table;

use std::sync::Arc;

use async_trait::async_trait;
use quadrat_model::osm::TypeRule;
use quadrat_model::{Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Source, Summary, Version};
use sqlx::PgPool;

pub use database::Database;
use relation::Relation;
use table::Table;
pub use table::TableChoice;

use crate::{Dataset, Load, Loaded, Store, StoreError};

/// Reads what `quadrat import` stored, and tables of the user's. Each answer comes from one statement,
/// and so from one snapshot. A longer transaction would not do: it sees a region that was swapped in
/// after it began.
pub struct PostgisStore {
    database: Database,
    pool: PgPool,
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
        Ok(Self { pool: database.pool(), database, alarm: log::Alarm::default(), has_imports, rules, tables })
    }

    async fn read<'a, T, F>(&'a self, layer: Layer, read: impl Fn(Relation<'a>) -> F) -> Result<T, StoreError>
    where
        F: Future<Output = sqlx::Result<T>>,
    {
        let imported = |layer| Relation::Imported { layer, rules: &self.rules };
        let mut relation = match layer {
            Layer::Points => imported("points"),
            Layer::Lines => imported("lines"),
            Layer::Areas => imported("areas"),
            Layer::Pois => imported("pois"),
            Layer::Table(index) => {
                Relation::Table { table: &self.tables[usize::from(index)], transforms_boxes: true }
            }
        };
        loop {
            match read(relation).await {
                Ok(answer) => return Ok(answer),
                Err(error) => {
                    relation = relation.after(&error).ok_or_else(|| self.database.explain(error))?
                }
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
        let described = dataset::describe(&self.pool, self.has_imports, &self.tables).await;
        described.map_err(|error| self.database.explain(error))
    }

    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        self.read(load.layer, |relation| read::load(&self.pool, relation, load)).await
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        self.read(query.selection.layer, |relation| read::page(&self.pool, relation, query)).await
    }

    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        self.read(layer, |relation| read::feature(&self.pool, relation, key)).await
    }

    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        self.read(collection.layer, |relation| read::summary(&self.pool, relation, collection)).await
    }

    async fn changes_since(&self, source: Source, known: Version) -> Result<Changes, StoreError> {
        let changes = match source {
            Source::Osm => log::changes_since(&self.pool, log::IMPORTS, known).await,
            Source::Table(index) => {
                self.tables[usize::from(index)].freshness.changes_since(&self.pool, known).await
            }
        };
        changes.map_err(|error| self.database.explain(error))
    }

    async fn wait_for_change(&self) {
        let expiry = self.tables.iter().filter_map(|table| table.freshness.time_to_expiry()).min();
        _ = tokio::time::timeout(expiry.unwrap_or(std::time::Duration::MAX), self.alarm.wait(&self.pool))
            .await;
    }
}
