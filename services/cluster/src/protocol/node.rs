//! What describes a node: its settings, its status, and how others see it.

use quadrat_model::BBox;
use serde::{Deserialize, Serialize};

use super::{NodeId, queries};

/// Who a node is.
pub struct Settings {
    /// Where peers reach it.
    pub url: String,
    /// When it started, by any clock that nodes roughly share and that moves on between two runs.
    pub born: u64,
    /// Nodes to contact, in any spelling that reaches them.
    pub seeds: Vec<String>,
    /// Its cache's budget in bytes. With 0 it is given no parcels.
    pub capacity: u64,
    /// Seeds all its chance.
    pub seed: u64,
}

/// What a node says of itself in its heartbeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// Queries served a second. A query that several nodes serve counts for each by its share of the parcels.
    #[serde(deserialize_with = "queries")]
    pub load: f64,
    /// Bytes in its cache.
    pub used: u64,
    /// Its cache's budget in bytes.
    pub capacity: u64,
    /// It is handing its parcels over.
    pub is_leaving: bool,
    /// What clients have asked it since it started.
    pub answered: Answered,
}

impl Status {
    pub(super) fn can_own(&self) -> bool {
        !self.is_leaving && self.capacity > 0
    }
}

/// Running totals of the queries that came to a node from clients, whichever nodes then served them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Answered {
    /// All of them.
    pub queries: u64,
    /// Those for which the store was not asked.
    pub hits: u64,
    /// The time that it took to find their features.
    pub microseconds: u64,
}

/// A live node, as one node sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// Its id.
    pub id: NodeId,
    /// Its internal address.
    pub url: String,
    /// Whether it is the steward.
    pub is_steward: bool,
    /// Its latest heartbeat.
    pub status: Status,
    /// The parts of the map that it owns.
    pub zones: Vec<BBox>,
    /// The point that its queries gather round, in placements that have such.
    pub focus: Option<[f64; 2]>,
}
