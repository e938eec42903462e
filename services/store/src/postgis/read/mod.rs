//! Runs the statements that read features, and gathers their rows.

mod along;
mod estimate;
mod frontier;
mod leaders;
mod load;
mod nearby;
mod nearest;
mod scan;
mod sieve;
mod sorted;

use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use quadrat_model::filter::Lookup;
use quadrat_model::{BBox, Collection, Feature, FeatureKey, Order, Page, Query, Summary, Timestamp};
use sqlx::{Connection, PgConnection, Postgres, Row, Transaction};

use super::params::Statement;
use super::read_budget::{ReadBudget, Stop};
use super::relation::Relation;
use super::statement;

/// One read of one layer.
pub(super) struct Reader<'c, 'a> {
    pub(super) connection: &'c mut PgConnection,
    pub(super) read_budget: &'c mut ReadBudget<'a>,
    pub(super) relation: Relation<'a>,
}

/// A transaction in which all statements see the same data.
struct Snapshot<'c, 'a> {
    transaction: Transaction<'c, Postgres>,
    read_budget: &'c mut ReadBudget<'a>,
    relation: Relation<'a>,
}

impl<'a> Reader<'_, 'a> {
    pub(super) async fn answer(mut self, query: &Query) -> Result<Page, Stop> {
        match &query.order {
            Order::By(keys) => self.sorted_page(query, keys).await,
            Order::Nearest(near) if query.selection.is_exact() => self.nearest_page(query, near).await,
            // These two are boxed, so that the future of a small box is small.
            Order::Nearest(near) => Box::pin(self.sieve_nearest(query, near)).await,
            Order::Along(along) => Box::pin(self.page_along(query, along)).await,
        }
    }

    pub(super) async fn feature(self, key: &FeatureKey) -> Result<Option<Arc<Feature>>, Stop> {
        let row = statement::feature(self.relation, key).query().fetch_optional(self.connection).await?;
        Ok(row.map_or(Ok(None), |row| self.relation.feature(&row))?)
    }

    pub(super) async fn summary(mut self, collection: &Collection) -> Result<Summary, Stop> {
        let everything = Query::first(0, collection.everything());
        let statement =
            statement::summary(self.relation, &everything.selection, collection.schema.time.as_ref());
        let row = if everything.selection.is_tallied() {
            statement.query().fetch_one(self.connection).await?
        } else {
            let mut snapshot = self.snapshot().await?;
            let mut reader = snapshot.reader();
            let rows = reader.estimate(&everything.selection, &Lookup::EVERYTHING).await?;
            reader.admit(rows, &everything)?;
            let row = statement.query().fetch_one(reader.connection).await?;
            snapshot.end(row).await?
        };
        let bounds = match row.try_get::<Vec<Option<f64>>, _>(1)?[..] {
            [Some(west), Some(south), Some(east), Some(north)] => Some(BBox::new(west, south, east, north)),
            _ => None,
        };
        let time = |column: usize| {
            row.try_get::<Option<DateTime<Utc>>, _>(column).map(|time| time.map(Timestamp::from))
        };
        Ok(Summary {
            count: row.try_get::<i64, _>(0)?.cast_unsigned(),
            bounds,
            times: time(2)?.zip(time(3)?),
        })
    }

    async fn snapshot(&mut self) -> Result<Snapshot<'_, 'a>, Stop> {
        let begin = match self.relation {
            Relation::Imported { .. } => include_str!("../sql/snapshot.sql"),
            Relation::Table { .. } => {
                "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL plan_cache_mode = force_custom_plan"
            }
        };
        let transaction = self.connection.begin_with(begin).await?;
        Ok(Snapshot { transaction, read_budget: self.read_budget, relation: self.relation })
    }

    async fn features(&mut self, statement: Statement) -> Result<Vec<Arc<Feature>>, Stop> {
        let mut rows = statement.query().fetch(&mut *self.connection);
        let mut features = Vec::new();
        while let Some(row) = rows.try_next().await? {
            if let Some(feature) = self.relation.feature(&row)? {
                self.read_budget.count(&feature).await?;
                features.push(feature);
            }
        }
        Ok(features)
    }

    /// The number of a statement's rows, up to `max_rows`.
    async fn count(&mut self, statement: Statement, max_rows: Option<usize>) -> Result<usize, Stop> {
        let row = statement.counted(max_rows).query().fetch_one(&mut *self.connection).await?;
        Ok(row.try_get::<i64, _>(0)? as usize)
    }
}

impl<'a> Snapshot<'_, 'a> {
    fn reader(&mut self) -> Reader<'_, 'a> {
        Reader { connection: &mut self.transaction, read_budget: self.read_budget, relation: self.relation }
    }

    async fn end<T>(self, answer: T) -> Result<T, Stop> {
        self.transaction.commit().await?;
        Ok(answer)
    }
}
