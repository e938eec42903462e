//! What a node does when a peer asks.

use quadrat_cache::{CacheStatus, PageBuilder, ReadSet, Role};
use quadrat_model::{Order, Page, Query, Version};
use quadrat_store::StoreError;

use super::{Cluster, ReadPlan};
use crate::{Request, Response};

impl Cluster {
    /// Does what a peer asks. `parse` turns a question back into its query.
    pub async fn handle(&self, request: Request, parse: impl FnOnce(&str) -> Option<Query>) -> Response {
        match request {
            Request::Part { question, version, cells, whole, hops } => {
                let are_ordered = cells.is_sorted_by(|a, b| a < b && a.level == b.level);
                let is_a_part = are_ordered && cells.len() <= whole;
                let Some(query) = parse(&question).filter(|_| is_a_part) else { return Response::Failed };
                let plan = self.plan_cells(&query.selection, whole, cells, hops.saturating_add(1));
                let response = self.excerpt_for_peer(version, &query, &|| question.clone(), plan).await;
                response.unwrap_or_else(|error| {
                    // The node that asked tries the store itself, and reports that.
                    tracing::debug!("{error}");
                    Response::Failed
                })
            }
            Request::Lend { layer, cells } => Response::Parcels(self.cache.export(layer, &cells)),
            Request::Locate { layer, cells, asker } => Response::Holders(self.locate(layer, &cells, asker)),
            Request::Take(batch) => {
                self.cache.admit(batch, |_, _| true);
                Response::Taken
            }
        }
    }

    /// The page for a peer whose plan has this node as its sole one, unless parcels of `version` cannot give it.
    pub async fn page_for_peer(
        &self,
        version: Version,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
    ) -> Option<(Page, CacheStatus)> {
        if !matches!(query.order, Order::By(_)) {
            return None;
        }
        let plan = self.plan_region(&query.selection, &query.selection.region, 1);
        let Ok(Some(read_set)) = self.read_at(version, query, question, plan, Role::Relayed).await else {
            return None;
        };
        PageBuilder::new(&self.cache, query).add(read_set).await.ok()?
    }

    async fn excerpt_for_peer(
        &self,
        version: Version,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
        plan: ReadPlan,
    ) -> Result<Response, StoreError> {
        let Some(read_set) = self.read_at(version, query, question, plan, Role::Part).await? else {
            return Ok(Response::AskTheStore);
        };
        let status = read_set.status();
        let steps = read_set.steps(query);
        let excerpt = self.cache.threads().run(steps, || read_set.excerpt(query)).await?;
        Ok(Response::Excerpt(excerpt, status))
    }

    /// The features under a plan's cells, if they are of the version that the asking node has.
    async fn read_at(
        &self,
        version: Version,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
        plan: ReadPlan,
        role: Role,
    ) -> Result<Option<ReadSet>, StoreError> {
        let read_set = if plan.is_local() {
            self.read_own_cache(query, &plan.own, role).await?
        } else {
            Box::pin(self.read_with_peers(query, question, plan, role)).await?
        };
        Ok(read_set.filter(|read_set| read_set.version() == version))
    }
}
