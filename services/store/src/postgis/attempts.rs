//! Runs one read of a layer on a connection, and again if it has to queue or meets an odd geometry.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use quadrat_model::{Layer, Source};
use sqlx::Connection;

use super::PostgisStore;
use super::pool::{Lease, Pool};
use super::read::Reader;
use super::read_budget::{ReadBudget, Stop};
use super::relation::Relation;
use super::table::{Table, is_from_postgis};
use crate::StoreError;

/// A layer, held for as long as it is read.
pub(super) enum Target {
    Imported(Layer),
    Table(Arc<Table>),
}

/// How a read ended, unless it failed.
enum Attempt<T> {
    Answered(T),
    MustQueue,
    /// PostGIS raised an error, perhaps for a geometry that the table was not known to have.
    Tripped(StoreError),
}

impl PostgisStore {
    /// Runs a read. One that turns out to be expensive while their share is in use waits without a connection.
    pub(super) async fn read<'a, T, F>(
        &'a self,
        pool: &Pool,
        target: &'a Target,
        read: F,
    ) -> Result<T, StoreError>
    where
        F: for<'c> Fn(Reader<'c, 'a>) -> BoxFuture<'c, Result<T, Stop>> + Copy + Send + Sync + 'a,
        T: Send + 'a,
    {
        let mut queued = None;
        let mut odd_table =
            if let Target::Table(table) = target { Some((table, table.searches())) } else { None };
        loop {
            let has_queued = queued.is_some();
            let attempt = pool
                .run(move |lease: &mut Lease<'a>| Box::pin(self.attempt(lease, target, read, has_queued)));
            match attempt.await? {
                Attempt::Answered(answer) => return Ok(answer),
                Attempt::MustQueue => {
                    let waiting = Box::pin(self.limiters.expensive.acquire(1));
                    queued = Some(waiting.await.inspect_err(|_| pool.count_shed())?);
                }
                Attempt::Tripped(error) => {
                    let (table, searches) = odd_table.take().ok_or(error)?;
                    queued = None;
                    let search = Arc::clone(table).find_oddities(self.hosts.newest()?.clone(), searches);
                    let timed_out = |_| StoreError::TimedOut { database: self.database.to_string() };
                    Box::pin(tokio::time::timeout(pool.deadline(), search)).await.map_err(timed_out)??;
                }
            }
        }
    }

    async fn attempt<'a, T, F>(
        &'a self,
        lease: &mut Lease<'a>,
        target: &'a Target,
        read: F,
        has_queued: bool,
    ) -> Result<Attempt<T>, StoreError>
    where
        F: for<'c> Fn(Reader<'c, 'a>) -> BoxFuture<'c, Result<T, Stop>>,
    {
        let explain = |error| match target {
            Target::Imported(_) => self.database.explain(error),
            Target::Table(table) => table.explain(&self.database, error),
        };
        let mut relation = self.relation(target);
        let unfinished = loop {
            let read_budget = &mut ReadBudget::new(&self.limiters, has_queued);
            match read(Reader { connection: &mut lease.connection, read_budget, relation }).await {
                Ok(answer) => return Ok(Attempt::Answered(answer)),
                Err(Stop::Shed(error)) => return Err(error),
                Err(Stop::MustQueue) => break Attempt::MustQueue,
                Err(Stop::Driver(error)) => match (relation.after(&error), target) {
                    (Some(other), _) => relation = other,
                    (None, Target::Table(_)) if is_from_postgis(&error) => {
                        break Attempt::Tripped(explain(error));
                    }
                    (None, _) => return Err(explain(error)),
                },
            }
        };
        // This ends what was under way, whose locks would otherwise stay while the connection is idle.
        lease.connection.ping().await.map_err(explain)?;
        Ok(unfinished)
    }

    pub(super) fn target(&self, layer: Layer) -> Result<Target, StoreError> {
        if layer.source() == Source::Osm {
            return Ok(Target::Imported(layer));
        }
        self.catalogue.readable(layer).map(Target::Table).ok_or_else(|| StoreError::Table {
            database: self.database.to_string(),
            table: "a table".into(),
            fault: "has been altered or dropped since the request came".into(),
        })
    }

    fn relation<'a>(&'a self, target: &'a Target) -> Relation<'a> {
        match target {
            Target::Table(table) => Relation::Table { table, transforms_boxes: true },
            &Target::Imported(layer) => Relation::Imported {
                layer,
                rules: &self.rules,
                statistics: &self.statistics,
                tests_types: false,
            },
        }
    }
}
