//! The seam behind which it is decided which node serves a parcel, and how that follows the load.

mod demand;
pub mod zones;

use std::collections::BTreeMap;

use quadrat_model::grid::Cell;
use quadrat_model::{BBox, Layer};

pub use demand::{Demand, Sample};

use crate::{NodeId, Status, Time};

/// Every node has one. The steward's is told the demand and revises itself, and the others adopt
/// its encoding. A wrong or stale placement costs hit rate, never an answer.
pub trait Placement: Send {
    /// The node that is to serve a parcel. With none, it is served where it is asked for.
    fn owner(&self, layer: Layer, cell: Cell) -> Option<NodeId>;

    /// A node that served the parcel until just now, and is worth asking before the store.
    fn lender(&self, layer: Layer, cell: Cell) -> Option<NodeId>;

    /// Whether any parcel is placed on this node.
    fn includes(&self, node: NodeId) -> bool;

    /// The parts of the map that a node owns, where those are boxes.
    fn zones(&self, node: NodeId) -> Vec<BBox>;

    /// On the steward: takes note of one node's demand since its last heartbeat.
    fn observe(&mut self, node: NodeId, demand: Demand, now: Time);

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
