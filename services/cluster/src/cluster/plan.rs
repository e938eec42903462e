//! Decides, parcel by parcel, which node serves a query.

use quadrat_model::grid::{self, Cell};
use quadrat_model::{Order, Query, Region, Selection};

use super::{ByPeer, Cluster, State};
use crate::NodeId;

/// A part that reaches a node with a newer map is sent on, but stale maps must not pass it round for ever.
const MAX_HOPS: u8 = 2;

/// Where each of a query's parcels is to come from.
pub struct ReadPlan {
    pub(super) hops: u8,
    pub(super) own: Assignment,
    /// The cells that other nodes serve.
    pub(super) owners: ByPeer<Cell>,
    /// Cells of ours that another node may still have.
    pub(super) lenders: ByPeer<Cell>,
    /// Cells of ours that a directory may know a holder of, by the node that keeps it, which may be this one.
    pub(super) directories: ByPeer<Cell>,
}

/// The cells of a query that this node serves.
pub(super) struct Assignment {
    /// In order.
    pub(super) cells: Vec<Cell>,
    /// Those of them that are served from copies.
    pub(super) copied: Vec<Cell>,
    /// How many cells the query has in all.
    pub(super) whole: usize,
}

impl ReadPlan {
    /// The node that is to serve all of it, and its URL, if that is a peer.
    pub fn sole_peer(&self) -> Option<(NodeId, &str)> {
        let owner = self.owners.only()?;
        self.own.cells.is_empty().then_some((owner.node, &owner.url))
    }

    /// Whether it asks nothing of any peer or directory.
    pub(super) fn is_local(&self) -> bool {
        self.owners.is_empty() && self.lenders.is_empty() && self.directories.is_empty()
    }
}

impl Cluster {
    /// The plan of a query that needs only one. A search for the nearest or along a route makes one for each round.
    pub fn plan_ahead(&self, query: &Query) -> Option<ReadPlan> {
        if !matches!(query.order, Order::By(_)) || self.is_alone() {
            return None;
        }
        Some(self.plan_region(&query.selection, &query.selection.region, 0))
    }

    pub(super) fn plan_region(&self, selection: &Selection, region: &Region, hops: u8) -> ReadPlan {
        let cells = grid::cover(region);
        self.plan_cells(selection, cells.len(), cells, hops)
    }

    /// Plans some cells of a query that has `whole` cells in all, and has been sent on `hops` times.
    pub(super) fn plan_cells(
        &self,
        selection: &Selection,
        whole: usize,
        cells: Vec<Cell>,
        hops: u8,
    ) -> ReadPlan {
        let mut plan = ReadPlan {
            hops,
            own: Assignment { cells: Vec::new(), copied: Vec::new(), whole },
            owners: ByPeer::new(),
            lenders: ByPeer::new(),
            directories: ByPeer::new(),
        };
        if self.is_alone() || hops >= MAX_HOPS {
            plan.own.cells = cells;
            return plan;
        }
        let state = &mut *self.state.lock();
        if let Some(centre) = centre_of(&cells)
            && let Some(node) = state.protocol.placement().schedule(centre, hops)
            && let Some(url) = state.reach(node, &*self.network)
        {
            plan.owners = ByPeer::all_for(node, url, cells);
        } else {
            for cell in cells {
                self.plan_cell(&mut plan, state, selection, cell);
            }
        }
        plan
    }

    fn plan_cell(&self, plan: &mut ReadPlan, state: &mut State, selection: &Selection, cell: Cell) {
        let layer = selection.layer;
        let me = state.protocol.id();
        let network = &*self.network;
        let is_complete = || self.cache.is_complete(layer, cell, &selection.types);

        let owner = state.protocol.placement().owner(layer, cell);
        if let Some(owner) = owner.filter(|owner| *owner != me) {
            let may_copy = state.protocol.placement().copies_hot_parcels();
            if may_copy && state.copies.serves((layer, cell), is_complete) {
                plan.own.copied.push(cell);
            } else if let Some(url) = state.reach(owner, network) {
                plan.owners.add(owner, url, cell);
                return;
            }
        } else if let Some(lender) = state.protocol.placement().lender(layer, cell)
            && let Some(url) = state.reach(lender, network)
            && !is_complete()
        {
            plan.lenders.add(lender, url, cell);
        } else if let Some(keeper) = state.protocol.placement().directory(layer, cell)
            && !is_complete()
        {
            let url = if keeper == me { Some("") } else { state.reach(keeper, network) };
            if let Some(url) = url {
                plan.directories.add(keeper, url, cell);
            }
        }
        plan.own.cells.push(cell);
    }
}

/// The point midway between the first and the last of ordered cells.
fn centre_of(cells: &[Cell]) -> Option<[f64; 2]> {
    let first = cells.first()?.centre();
    let last = cells.last()?.centre();
    Some([0, 1].map(|axis| first[axis].midpoint(last[axis])))
}
