//! Nodes keep what they are asked for, and find each other's parcels through a quadtree (Vancea et al.).
//!
//! A query is a probe of the node's own parcels, remote probes of those that the directory knows of,
//! and a remainder for the store. Each branch of the quadtree is kept by one node.

use foldhash::HashMap;
use quadrat_model::Layer;
use quadrat_model::grid::Cell;

use super::ring::hash;
use super::{Placement, Survey};
use crate::NodeId;

/// Cells up to this level (5 km) are in one branch with their ancestors of that size.
const BRANCH_LEVEL: u8 = 13;

/// The holders remembered for a parcel. Evictions are not reported, so the latest to ask are the best bet.
const HOLDERS: usize = 3;

/// A directory starts afresh at this size.
const MAX_ENTRIES: usize = 100_000;

#[derive(Default)]
pub(super) struct Cooperative {
    nodes: Vec<NodeId>,
}

/// The cell and those of its ancestors that are in the same branch, the branch's root last.
fn lineage(cell: Cell) -> impl Iterator<Item = Cell> {
    std::iter::once(cell).chain(cell.ancestors().take_while(|ancestor| ancestor.level >= BRANCH_LEVEL))
}

impl Placement for Cooperative {
    /// By rendezvous hashing, so that a change of members moves few branches.
    fn directory(&self, layer: Layer, cell: Cell) -> Option<NodeId> {
        let branch = lineage(cell).last();
        self.nodes.iter().copied().max_by_key(|node| hash((node, layer, branch)))
    }

    fn includes(&self, node: NodeId) -> bool {
        self.nodes.contains(&node)
    }

    fn revise(&mut self, survey: &Survey, _: &mut fastrand::Rng) {
        self.nodes = survey.nodes.keys().copied().collect();
    }

    fn encode(&self) -> Vec<u8> {
        super::encode(&self.nodes)
    }

    fn adopt(&mut self, encoded: &[u8]) -> Result<(), postcard::Error> {
        postcard::from_bytes(encoded).map(|nodes| self.nodes = nodes)
    }
}

/// The branches that one node keeps.
#[derive(Default)]
pub(crate) struct Directory(HashMap<(Layer, Cell), Vec<NodeId>>);

impl Directory {
    /// Other nodes that may hold the parcel or a coarser one round it, each with that parcel's cell, the
    /// likeliest first. The asker is about to have the parcel one way or another, and is entered for it.
    pub(crate) fn locate(&mut self, layer: Layer, cell: Cell, asker: NodeId) -> Vec<(NodeId, Cell)> {
        let holders_of =
            |cell: Cell| self.0.get(&(layer, cell)).into_iter().flatten().map(move |holder| (*holder, cell));
        let found =
            lineage(cell).flat_map(holders_of).filter(|(holder, _)| *holder != asker).take(HOLDERS).collect();
        if self.0.len() >= MAX_ENTRIES {
            self.0.clear();
        }
        let holders = self.0.entry((layer, cell)).or_default();
        holders.retain(|holder| *holder != asker);
        holders.insert(0, asker);
        holders.truncate(HOLDERS);
        found
    }
}
