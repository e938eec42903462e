//! Runs the statements that read features, and gathers their rows.

mod along;
mod estimate;
mod frontier;
mod leaders;
mod load;
mod nearby;
mod nearest;
mod overview;
mod scan;
mod sieve;
mod sorted;
mod summary;
mod whole;

use std::sync::Arc;

use futures_util::TryStreamExt;
use quadrat_model::{Feature, FeatureKey, Order, Page, Query};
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
            Order::By(keys) => match (self.sorted_page(query, keys).await, &query.after) {
                (Err(Stop::Driver(error)), Some(cursor)) => {
                    Box::pin(self.excuse(error, &cursor.key)).await?;
                    Ok(query.finish_page(Vec::new(), Vec::new(), None))
                }
                (page, _) => page,
            },
            Order::Nearest(near) if query.selection.is_exact() => self.nearest_page(query, near).await,
            // These two are boxed, so that the future of a small box is small.
            Order::Nearest(near) => Box::pin(self.sieve_nearest(query, near)).await,
            Order::Along(along) => Box::pin(self.page_along(query, along)).await,
        }
    }

    pub(super) async fn feature(mut self, key: &FeatureKey) -> Result<Option<Arc<Feature>>, Stop> {
        match statement::feature(self.relation, key).query().fetch_optional(&mut *self.connection).await {
            Ok(row) => Ok(row.map_or(Ok(None), |row| self.relation.feature(&row))?),
            Err(error) => self.excuse(error, key).await.map(|()| None),
        }
    }

    /// Passes an error on, unless it comes from a key that no row of a table can have.
    async fn excuse(&mut self, error: sqlx::Error, key: &FeatureKey) -> Result<(), Stop> {
        match self.relation {
            Relation::Table { table, .. } if table.is_misspelt(self.connection, key, &error).await => Ok(()),
            _ => Err(error.into()),
        }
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
