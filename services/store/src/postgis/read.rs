//! Runs the statements that read features, and gathers their rows.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::{
    BBox, Collection, Feature, FeatureKey, Order, Page, Query, Selection, SortKey, Summary, Timestamp,
    Version,
};
use sqlx::{PgConnection, Row};

use super::intake::{Intake, Stop};
use super::relation::Relation;
use super::statement;
use crate::{Load, Loaded};

/// Fewer features than this are read in less time than a statement for one page of them is planned.
const LEAST_WORTH_PLANNING: usize = 128;

pub(super) async fn load(
    connection: &mut PgConnection,
    intake: &mut Intake<'_>,
    relation: Relation<'_>,
    load: &Load,
) -> Result<Loaded, Stop> {
    let mut rows = statement::load(relation, load).fetch(&mut *connection);
    let (mut version, mut features) = (Version::default(), Vec::with_capacity(64));
    while let Some(row) = rows.try_next().await? {
        let mut are_too_many = false;
        // Every row says the same.
        if features.is_empty() {
            version = Version(row.try_get_unchecked(row.len() - 2)?);
            are_too_many = row.try_get_unchecked(row.len() - 1)?;
        }
        if let Some(feature) = relation.feature(&row)? {
            intake.count(&feature).await?;
            features.push(feature);
        }
        if are_too_many || features.len() > load.most_features || intake.bytes > load.most_bytes {
            drop(features);
            intake.release();
            // A statement whose rows are left unread keeps its locks while the connection is idle.
            while rows.try_next().await?.is_some() {}
            return Ok(Loaded { version, features: None });
        }
    }
    Ok(Loaded { version, features: Some(features) })
}

pub(super) async fn page(
    connection: &mut PgConnection,
    mut intake: Intake<'_>,
    relation: Relation<'_>,
    query: &Query,
) -> Result<Page, Stop> {
    let keys = match &query.order {
        Order::By(keys) => keys,
        Order::Nearest(near) => return nearest(connection, intake, relation, query, near).await,
    };
    if let Some(load) = load_for(relation, query, keys)
        && let Some(mut features) = self::load(connection, &mut intake, relation, &load).await?.features
    {
        features.retain(|feature| query.selection.region.meets(feature));
        features.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        return Ok(query.answer(keys, features.iter()));
    }
    let mut rows = statement::page(relation, query, keys).fetch(&mut *connection);
    let (mut matched, mut features) = (None, Vec::new());
    while let Some(row) = rows.try_next().await? {
        matched = row.try_get::<Option<i64>, _>(row.len() - 1)?.map(i64::cast_unsigned);
        if let Some(feature) = relation.feature(&row)? {
            intake.count(&feature).await?;
            features.push(feature);
        }
    }
    Ok(query.page(features, Vec::new(), matched))
}

/// A page of a small box is quickest made here, from all that is in it, unless that is much more than the page.
fn load_for(relation: Relation, query: &Query, keys: &[SortKey]) -> Option<Load> {
    let Selection { layer, region, types, filters } = &query.selection;
    relation.small_boxes(region).filter(|_| filters.is_empty() && keys.is_empty())?;
    Some(Load {
        layer: *layer,
        wants: vec![(region.clone(), types.clone())],
        held: Vec::new(),
        // Few different numbers, since each makes another statement to keep.
        most_features: query.limit.max(LEAST_WORTH_PLANNING).next_power_of_two(),
        most_bytes: usize::MAX,
    })
}

async fn nearest(
    connection: &mut PgConnection,
    mut intake: Intake<'_>,
    relation: Relation<'_>,
    query: &Query,
    near: &Near,
) -> Result<Page, Stop> {
    const UNLIMITED: usize = isize::MAX.cast_unsigned();
    let mut search = Search::new(query, near);
    let mut most =
        if query.limit == 0 { UNLIMITED } else { query.reach().saturating_mul(2).saturating_add(32) };
    loop {
        let mut rows =
            statement::nearest(relation, query, near, &search, most.min(UNLIMITED)).fetch(&mut *connection);
        let mut offered = 0;
        while let Some(row) = rows.try_next().await? {
            if row.try_get::<f64, _>(row.len() - 1)? <= search.horizon()
                && let Some(feature) = relation.feature(&row)?
            {
                intake.count(&feature).await?;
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
    connection: &mut PgConnection,
    relation: Relation<'_>,
    key: &FeatureKey,
) -> Result<Option<Arc<Feature>>, Stop> {
    let row = statement::feature(relation, key).fetch_optional(&mut *connection).await?;
    Ok(row.map_or(Ok(None), |row| relation.feature(&row))?)
}

pub(super) async fn summary(
    connection: &mut PgConnection,
    relation: Relation<'_>,
    collection: &Collection,
) -> Result<Summary, Stop> {
    let row = statement::summary(relation, &collection.everything(), collection.schema.time.as_ref())
        .fetch_one(&mut *connection)
        .await?;
    let bounds = match row.try_get::<Vec<Option<f64>>, _>(1)?[..] {
        [Some(west), Some(south), Some(east), Some(north)] => Some(BBox::new(west, south, east, north)),
        _ => None,
    };
    let time =
        |column: usize| row.try_get::<Option<DateTime<Utc>>, _>(column).map(|time| time.map(Timestamp::from));
    Ok(Summary { count: row.try_get::<i64, _>(0)?.cast_unsigned(), bounds, times: time(2)?.zip(time(3)?) })
}
