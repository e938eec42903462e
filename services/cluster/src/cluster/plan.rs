//! The read path across nodes: each parcel from this cache or from its owner, and from here if the owner fails.

use std::time::Duration;

use futures_util::future::{join, join_all};
use quadrat_cache::{Gathered, Role};
use quadrat_model::grid::Cell;
use quadrat_model::{Query, Selection};
use quadrat_store::StoreError;

use super::{ByPeer, Cluster};
use crate::placement::Sample;
use crate::{NodeId, Request, Response};

/// A part that reaches a node with a newer map is sent on, but stale maps must not pass it round for ever.
const MOST_HOPS: u8 = 2;

/// A peer that failed is left alone this long, so that only some requests wait for a frozen one.
const SHUN_FOR: Duration = Duration::from_secs(2);

/// Where each of a query's parcels is to come from.
pub struct Plan {
    /// How many cells the query has, of which these may be some.
    whole: usize,
    hops: u8,
    /// In order.
    here: Vec<Cell>,
    /// Those of them that are served from copies.
    copied: Vec<Cell>,
    elsewhere: ByPeer<Cell>,
    /// Cells of ours that another node may still have.
    lent: ByPeer<Cell>,
    /// Cells of ours that a directory may know a holder of, by the node that keeps it, which may be this one.
    listed: ByPeer<Cell>,
}

impl Plan {
    /// The node that is to serve all of it, and its URL, if that is a peer.
    pub fn sole_peer(&self) -> Option<(NodeId, &str)> {
        match &self.elsewhere.0[..] {
            [(node, url, _)] if self.here.is_empty() => Some((*node, url)),
            _ => None,
        }
    }
}

impl Cluster {
    /// The features under the plan's cells, all of one version, or nothing if the store has to answer.
    pub(super) async fn gather(
        &self,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
        plan: Plan,
        role: Role,
    ) -> Result<Option<Gathered>, StoreError> {
        let selection = &query.selection;
        let Plan { whole, hops, here, copied, elsewhere, lent, listed } = plan;
        if elsewhere.0.is_empty() && lent.0.is_empty() && listed.0.is_empty() {
            return self.gather_here(query, &here, &copied, whole, role).await;
        }
        let role = if role == Role::Whole { Role::Part } else { role };
        // Boxed, so that the future of a request that stays here is small.
        Box::pin(async {
            let version = self.cache.version(selection.layer.source());
            let parts = elsewhere.0.iter().map(|(node, url, cells)| {
                self.call(
                    *node,
                    url,
                    Request::Part { question: question(), version, cells: cells.clone(), whole, hops },
                )
            });
            let own = async {
                self.borrow(selection.layer, lent).await;
                self.probe(selection, listed).await;
                self.gather_here(query, &here, &copied, whole, role).await
            };
            let (own, responses) = join(own, join_all(parts)).await;
            let Some(mut gathered) = own?.filter(|own| own.version() == version) else { return Ok(None) };
            for ((_, _, cells), response) in elsewhere.0.iter().zip(responses) {
                match response {
                    Some(Response::Excerpt(excerpt, status)) => gathered.add(excerpt, status),
                    Some(Response::AskTheStore) => return Ok(None),
                    _ => match self.gather_here(query, cells, &[], whole, role).await? {
                        Some(instead) if instead.version() == version => gathered.merge(instead),
                        _ => return Ok(None),
                    },
                }
            }
            Ok(Some(gathered))
        })
        .await
    }

    pub(super) fn plan(&self, selection: &Selection, whole: usize, cells: Vec<Cell>, hops: u8) -> Plan {
        let Selection { layer, types, .. } = selection;
        let mut plan = Plan {
            whole,
            hops,
            here: Vec::new(),
            copied: Vec::new(),
            elsewhere: ByPeer::new(),
            lent: ByPeer::new(),
            listed: ByPeer::new(),
        };
        let state = &mut *self.state.lock();
        if state.protocol.is_alone() || hops >= MOST_HOPS {
            return Plan { here: cells, ..plan };
        }
        let centre = cells
            .first()
            .zip(cells.last())
            .map(|(first, last)| [0, 1].map(|axis| first.centre()[axis].midpoint(last.centre()[axis])));
        if let Some(node) = centre.and_then(|centre| state.protocol.placement().schedule(centre, hops))
            && let Some(url) = state.reach(node, &*self.network)
        {
            return Plan { elsewhere: ByPeer(vec![(node, url.into(), cells)]), ..plan };
        }
        let copies = state.protocol.placement().copies_hot_parcels();
        for cell in cells {
            let is_complete = || self.cache.is_complete(*layer, cell, types);
            let owner = state.protocol.placement().owner(*layer, cell);
            if let Some(owner) = owner.filter(|owner| *owner != state.protocol.id()) {
                if copies && state.copies.serves((*layer, cell), is_complete) {
                    plan.copied.push(cell);
                } else if let Some(url) = state.reach(owner, &*self.network) {
                    plan.elsewhere.add(owner, url, cell);
                    continue;
                }
            } else if let Some(lender) = state.protocol.placement().lender(*layer, cell)
                && let Some(url) = state.reach(lender, &*self.network)
                && !is_complete()
            {
                plan.lent.add(lender, url, cell);
            } else if let Some(keeper) = state.protocol.placement().directory(*layer, cell)
                && !is_complete()
                && let Some(url) =
                    if keeper == state.protocol.id() { Some("") } else { state.reach(keeper, &*self.network) }
            {
                plan.listed.add(keeper, url, cell);
            }
            plan.here.push(cell);
        }
        plan
    }

    /// Gathers from this node's cache, and counts that as its share of a query of `whole` cells.
    async fn gather_here(
        &self,
        query: &Query,
        cells: &[Cell],
        copied: &[Cell],
        whole: usize,
        role: Role,
    ) -> Result<Option<Gathered>, StoreError> {
        let gathered = self.cache.gather_for(query, cells, role).await?;
        if !cells.is_empty() {
            let share = |cells: usize| cells as f64 / whole as f64;
            let state = &mut *self.state.lock();
            let mut placed = cells.iter().filter(|cell| !copied.contains(cell));
            let count = cells.len() - copied.len();
            let sample =
                placed.nth(state.protocol.draw(count)).zip(gathered.as_ref()).map(|(cell, gathered)| {
                    Sample {
                        layer: query.selection.layer,
                        cell: *cell,
                        features: gathered.features_in(*cell) as u32,
                    }
                });
            state.protocol.count_served(share(count), share(copied.len()), sample);
            state.served += share(cells.len());
            state.served_from_copies += share(copied.len());
        }
        Ok(gathered)
    }

    pub(super) async fn call(&self, node: NodeId, url: &str, request: Request) -> Option<Response> {
        let response = self.network.call(url, request).await;
        if response.is_none() {
            self.shun(node);
        }
        response
    }

    /// Leaves a peer that has failed to answer out of plans for a while.
    pub fn shun(&self, node: NodeId) {
        let (now, shunned) = (self.network.now(), &mut self.state.lock().shunned);
        shunned.retain(|_, until| now < *until);
        shunned.insert(node, now + SHUN_FOR);
    }
}
