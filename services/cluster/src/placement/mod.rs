//! The seam behind which it is decided which node serves a parcel, and how that follows the load.

mod choice;
mod cooperative;
mod delaunay;
mod demand;
mod ema;
mod plane;
mod ring;
mod springs;
#[cfg(test)]
mod tests;
pub mod zones;

use std::collections::BTreeMap;

use quadrat_model::grid::Cell;
use quadrat_model::{BBox, Layer};

pub use choice::Choice;
pub(crate) use cooperative::Directory;
pub use demand::{Demand, Sample};

use crate::{NodeId, Status, Time};

/// Every node has one. The steward's is told the demand and revises itself, and the others adopt
/// its encoding. A wrong or stale placement costs hit rate, never an answer.
///
/// A placement gives whole queries to nodes, or parcels, or neither: then each node serves what it is asked.
pub trait Placement: Send {
    /// The node that is to serve all of a query round `centre`, which has been sent on `hops` times.
    fn schedule(&mut self, _centre: [f64; 2], _hops: u8) -> Option<NodeId> {
        None
    }

    /// The node that is to serve a parcel.
    fn owner(&self, _layer: Layer, _cell: Cell) -> Option<NodeId> {
        None
    }

    /// A node that is likely to have a parcel which this one lacks, and is worth asking before the store.
    fn lender(&self, _layer: Layer, _cell: Cell) -> Option<NodeId> {
        None
    }

    /// The node that keeps track of who has a parcel.
    fn directory(&self, _layer: Layer, _cell: Cell) -> Option<NodeId> {
        None
    }

    /// Whether a node keeps copies of the other nodes' parcels that it is often asked for.
    fn copies_hot_parcels(&self) -> bool {
        false
    }

    /// The parts of the map that a node owns.
    fn zones(&self, _node: NodeId) -> Vec<BBox> {
        Vec::new()
    }

    /// The point that a node's queries gather round.
    fn focus(&self, _node: NodeId) -> Option<[f64; 2]> {
        None
    }

    /// Whether a node evicts the parcels farthest from its focus, rather than those used least for their size.
    fn evicts_by_distance(&self) -> bool {
        false
    }

    /// Whether a node is given any work.
    fn includes(&self, node: NodeId) -> bool;

    /// On the steward: takes note of one node's demand since its last heartbeat.
    fn observe(&mut self, _node: NodeId, _demand: Demand, _now: Time) {}

    /// On the steward, each second and whenever members change: places everything on the survey's nodes.
    fn revise(&mut self, survey: &Survey, random: &mut fastrand::Rng);

    /// What other nodes need in order to place parcels in the same way.
    fn encode(&self) -> Vec<u8>;

    /// Takes over what the steward encoded.
    fn adopt(&mut self, encoded: &[u8]) -> Result<(), postcard::Error>;
}

/// What the steward knows when it revises a placement.
pub struct Survey {
    /// The nodes that can own parcels: alive, with a cache, and not leaving. There is at least one.
    pub nodes: BTreeMap<NodeId, Status>,
    /// The time.
    pub now: Time,
}

impl Survey {
    fn mean_load(&self) -> f64 {
        self.nodes.values().map(|status| status.load).sum::<f64>() / self.nodes.len() as f64
    }

    /// Whether there is too little load to go by.
    fn is_idle(&self) -> bool {
        self.mean_load() < 0.1
    }
}

fn encode(state: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).expect("placements are plain data")
}
