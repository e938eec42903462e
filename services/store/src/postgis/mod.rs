//! The store in PostGIS.

mod database;
mod log;
mod row;
mod schema;
mod statement;

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::TryStreamExt;
use quadrat_model::{BBox, Changes, Feature, FeatureKey, Layer, Page, Query, Selection, Summary, Version};
use sqlx::{PgPool, Row};

pub use database::Database;

use crate::{Load, Loaded, Store, StoreError};

/// Reads what `quadrat import` stored. Every call is one statement, and so sees one snapshot.
pub struct PostgisStore {
    database: Database,
    pool: PgPool,
    alarm: log::Alarm,
}

impl PostgisStore {
    /// Connects, and checks that there is something to serve.
    pub async fn open(database: Database) -> Result<Self, StoreError> {
        database.check_imported().await?;
        Ok(Self { pool: database.pool(), alarm: log::Alarm::default(), database })
    }

    async fn explained<T>(&self, work: impl Future<Output = sqlx::Result<T>>) -> Result<T, StoreError> {
        work.await.map_err(|error| self.database.explain(error))
    }
}

#[async_trait]
impl Store for PostgisStore {
    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        self.explained(async {
            let mut rows = statement::load(load).fetch(&self.pool);
            let (mut version, mut features, mut bytes) = (Version::default(), Vec::new(), 0);
            while let Some(row) = rows.try_next().await? {
                version = Version(row.try_get(row::FEATURE_COLUMNS)?);
                if let Some(feature) = row::feature(&row)? {
                    bytes += feature.footprint();
                    features.push(feature);
                }
                if row.try_get(row::FEATURE_COLUMNS + 1)? || bytes > load.most_bytes {
                    return Ok(Loaded { version, features: None });
                }
            }
            Ok(Loaded { version, features: Some(features) })
        })
        .await
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        self.explained(async {
            let mut rows = statement::page(query).fetch(&self.pool);
            let (mut matched, mut features) = (None, Vec::new());
            while let Some(row) = rows.try_next().await? {
                matched = row.try_get::<Option<i64>, _>(row::FEATURE_COLUMNS)?.map(i64::cast_unsigned);
                features.extend(row::feature(&row)?);
            }
            Ok(query.page(features, matched))
        })
        .await
    }

    async fn feature(&self, layer: Layer, key: FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        self.explained(async {
            let row = statement::feature(layer, key).fetch_optional(&self.pool).await?;
            row.as_ref().map_or(Ok(None), row::feature)
        })
        .await
    }

    async fn summary(&self, selection: &Selection) -> Result<Summary, StoreError> {
        self.explained(async {
            let row = statement::summary(selection).fetch_one(&self.pool).await?;
            let bounds = match row.try_get::<Vec<Option<f64>>, _>("bounds")?[..] {
                [Some(west), Some(south), Some(east), Some(north)] => {
                    Some(BBox::new(west, south, east, north))
                }
                _ => None,
            };
            Ok(Summary {
                count: row.try_get::<i64, _>("count")?.cast_unsigned(),
                bounds,
                updated: row::timestamp(&row, "first_updated")?.zip(row::timestamp(&row, "last_updated")?),
            })
        })
        .await
    }

    async fn changes_since(&self, known: Version) -> Result<Changes, StoreError> {
        self.explained(log::changes_since(&self.pool, known)).await
    }

    async fn wait_for_change(&self) {
        self.alarm.wait(&self.pool).await;
    }
}
