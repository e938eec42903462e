//! Runs the statements that read features, and gathers their rows.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::{BBox, Collection, Feature, FeatureKey, Order, Page, Query, Summary, Timestamp, Version};
use sqlx::{PgPool, Row};

use super::relation::Relation;
use super::statement;
use crate::{Load, Loaded};

pub(super) async fn load(pool: &PgPool, relation: Relation<'_>, load: &Load) -> sqlx::Result<Loaded> {
    let mut rows = statement::load(relation, load).fetch(pool);
    let (mut version, mut features, mut bytes) = (Version::default(), Vec::new(), 0);
    while let Some(row) = rows.try_next().await? {
        version = Version(row.try_get(row.len() - 2)?);
        if let Some(feature) = relation.feature(&row)? {
            bytes += feature.footprint();
            features.push(feature);
        }
        if row.try_get(row.len() - 1)? || bytes > load.most_bytes {
            return Ok(Loaded { version, features: None });
        }
    }
    Ok(Loaded { version, features: Some(features) })
}

pub(super) async fn page(pool: &PgPool, relation: Relation<'_>, query: &Query) -> sqlx::Result<Page> {
    let keys = match &query.order {
        Order::By(keys) => keys,
        Order::Nearest(near) => return nearest(pool, relation, query, near).await,
    };
    let mut rows = statement::page(relation, query, keys).fetch(pool);
    let (mut matched, mut features) = (None, Vec::new());
    while let Some(row) = rows.try_next().await? {
        matched = row.try_get::<Option<i64>, _>(row.len() - 1)?.map(i64::cast_unsigned);
        features.extend(relation.feature(&row)?);
    }
    Ok(query.page(features, Vec::new(), matched))
}

async fn nearest(pool: &PgPool, relation: Relation<'_>, query: &Query, near: &Near) -> sqlx::Result<Page> {
    const UNLIMITED: usize = isize::MAX.cast_unsigned();
    let mut search = Search::new(query, near);
    let mut most =
        if query.limit == 0 { UNLIMITED } else { query.reach().saturating_mul(2).saturating_add(32) };
    loop {
        let mut rows = statement::nearest(relation, query, near, &search, most.min(UNLIMITED)).fetch(pool);
        let mut offered = 0;
        while let Some(row) = rows.try_next().await? {
            if row.try_get::<f64, _>(row.len() - 1)? <= search.horizon()
                && let Some(feature) = relation.feature(&row)?
            {
                search.offer(&feature);
                offered += 1;
            }
        }
        if offered == most {
            // Even the last row might have been among the nearest, so a row that was cut off might be too.
            most = most.saturating_mul(8);
            search.restart();
        } else if let Some(page) = search.conclude() {
            return Ok(page);
        }
    }
}

pub(super) async fn feature(
    pool: &PgPool,
    relation: Relation<'_>,
    key: &FeatureKey,
) -> sqlx::Result<Option<Arc<Feature>>> {
    let row = statement::feature(relation, key).fetch_optional(pool).await?;
    row.map_or(Ok(None), |row| relation.feature(&row))
}

pub(super) async fn summary(
    pool: &PgPool,
    relation: Relation<'_>,
    collection: &Collection,
) -> sqlx::Result<Summary> {
    let row = statement::summary(relation, &collection.everything(), collection.schema.time.as_ref())
        .fetch_one(pool)
        .await?;
    let bounds = match row.try_get::<Vec<Option<f64>>, _>(1)?[..] {
        [Some(west), Some(south), Some(east), Some(north)] => Some(BBox::new(west, south, east, north)),
        _ => None,
    };
    let time =
        |column: usize| row.try_get::<Option<DateTime<Utc>>, _>(column).map(|time| time.map(Timestamp::from));
    Ok(Summary { count: row.try_get::<i64, _>(0)?.cast_unsigned(), bounds, times: time(2)?.zip(time(3)?) })
}
