//! The read path: plan by parcel, read this node's cache, ask the owners, and fall back to the store.

use futures_util::future::{join, join_all};
use quadrat_cache::{CacheStatus, PageBuilder, ReadSet, Role};
use quadrat_model::grid::Cell;
use quadrat_model::{Page, Query};
use quadrat_store::StoreError;

use super::plan::Assignment;
use super::{Cluster, ReadPlan};
use crate::placement::Sample;
use crate::{Request, Response};

impl Cluster {
    /// Answers a query exactly as the store would.
    ///
    /// `planned` is what [`Cluster::plan_ahead`] gave, if it was called: planning counts as demand, so it is not
    /// repeated. `question` spells the query for peers, if any is asked.
    pub async fn read_page(
        &self,
        planned: Option<ReadPlan>,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
    ) -> Result<(Page, CacheStatus), StoreError> {
        match self.read_cached_page(planned, query, question).await? {
            Some(answer) => Ok(answer),
            None => self.cache.answer_after_parcels(query).await,
        }
    }

    /// The same from caches alone. There is no answer if it is too large for them, or if the data changed meanwhile.
    pub async fn read_cached_page(
        &self,
        mut planned: Option<ReadPlan>,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
    ) -> Result<Option<(Page, CacheStatus)>, StoreError> {
        if let Some(answer) = self.cache.answer_before_parcels(query).await? {
            return Ok(Some(answer));
        }
        let mut builder = PageBuilder::new(&self.cache, query);
        // Only a search for the nearest or along a route goes round more than once, each time with a wider region.
        loop {
            let plan = match planned.take() {
                Some(plan) => plan,
                None => self.plan_region(&query.selection, &builder.region(), 0),
            };
            let read_set = if plan.is_local() {
                self.read_own_cache(query, &plan.own, Role::Whole).await?
            } else {
                // Boxed, so that the future of a request that stays here is small.
                Box::pin(self.read_with_peers(query, question, plan, Role::Part)).await?
            };
            let Some(read_set) = read_set else { return Ok(None) };
            if let Some(answer) = builder.add(read_set).await? {
                return Ok(Some(answer));
            }
        }
    }

    /// Reads some cells from this node's cache, which loads what it lacks.
    pub(super) async fn read_own_cache(
        &self,
        query: &Query,
        own: &Assignment,
        role: Role,
    ) -> Result<Option<ReadSet>, StoreError> {
        let read_set = self.cache.fetch(query, &own.cells, role).await?;
        if !own.cells.is_empty() {
            self.count_served(query, own, read_set.as_ref());
        }
        Ok(read_set)
    }

    /// Asks the owners for their parts while this node reads its own, and reads the part of any that fails too.
    /// Gives nothing unless all parts are of one version.
    pub(super) async fn read_with_peers(
        &self,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
        plan: ReadPlan,
        role: Role,
    ) -> Result<Option<ReadSet>, StoreError> {
        let ReadPlan { hops, own, owners, lenders, directories } = plan;
        let selection = &query.selection;
        let version = self.cache.version(selection.layer.source());
        let is_current = |read_set: &ReadSet| read_set.version() == version;

        let own_part = async {
            self.fetch_parcels(selection.layer, lenders).await;
            self.probe(selection, directories).await;
            self.read_own_cache(query, &own, role).await
        };
        let calls = owners.iter().map(|owner| {
            let cells = owner.items.clone();
            let part = Request::Part { question: question(), version, cells, whole: own.whole, hops };
            self.call(owner.node, &owner.url, part)
        });
        let (own_part, responses) = join(own_part, join_all(calls)).await;

        let Some(mut read_set) = own_part?.filter(is_current) else { return Ok(None) };
        for (owner, response) in owners.into_iter().zip(responses) {
            match response {
                Some(Response::Excerpt(excerpt, status)) => read_set.add(excerpt, status),
                Some(Response::AskTheStore) => return Ok(None),
                _ => {
                    let failed = Assignment { cells: owner.items, copied: Vec::new(), whole: own.whole };
                    let instead = self.read_own_cache(query, &failed, role).await?;
                    let Some(instead) = instead.filter(is_current) else { return Ok(None) };
                    read_set.merge(instead);
                }
            }
        }
        Ok(Some(read_set))
    }

    /// Counts this node's share of a query as its load, with one of the cells as a sample for the placement.
    fn count_served(&self, query: &Query, own: &Assignment, read_set: Option<&ReadSet>) {
        let share = |cells: usize| cells as f64 / own.whole as f64;
        let copied = own.copied.len();
        let placed = own.cells.len() - copied;
        let mut placed_cells = own.cells.iter().filter(|cell| !own.copied.contains(cell));
        let sample_of = |(&cell, read_set): (&Cell, &ReadSet)| Sample {
            layer: query.selection.layer,
            cell,
            features: read_set.features_in(cell) as u32,
        };

        let state = &mut *self.state.lock();
        let drawn = placed_cells.nth(state.protocol.draw(placed));
        let sample = drawn.zip(read_set).map(sample_of);
        state.protocol.count_served(share(placed), share(copied), sample);
        state.served += share(own.cells.len());
        state.served_from_copies += share(copied);
    }
}
