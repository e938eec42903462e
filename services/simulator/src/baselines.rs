//! What placements are measured against: nodes that ignore each other, and a scheduler that ignores place.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::sync::Arc;

use parking_lot::Mutex;
use quadrat_cluster::NodeId;
use quadrat_cluster::placement::{Choice, Placement, Survey};

/// A placement or a baseline.
#[derive(Clone, Debug)]
pub enum Contender {
    /// One that a real cluster can use.
    Placement(Choice),
    /// Each node serves what it is asked, from its own cache.
    Isolated,
    /// Each query goes to the node that has been given the fewest, as one all-knowing scheduler counts them.
    LeastLoaded,
}

/// How many queries each node has been given.
pub(crate) type QueryCounts = Arc<Mutex<BTreeMap<NodeId, u64>>>;

impl Contender {
    /// Every placement with its default options, and both baselines.
    pub fn all() -> Vec<Self> {
        let placements = Choice::NAMES.into_iter().filter_map(|name| name.parse().ok());
        placements.chain([Self::Isolated, Self::LeastLoaded]).collect()
    }

    pub(crate) fn build(
        &self,
        me: NodeId,
        density: &[[f64; 2]],
        query_counts: &QueryCounts,
    ) -> Box<dyn Placement> {
        match self {
            Self::Placement(choice) => choice.build(me, density.into()),
            Self::Isolated => Box::new(Baseline(None)),
            Self::LeastLoaded => Box::new(Baseline(Some(Arc::clone(query_counts)))),
        }
    }
}

impl FromStr for Contender {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "isolated" => Ok(Self::Isolated),
            "least-loaded" => Ok(Self::LeastLoaded),
            _ => text.parse().map(Self::Placement),
        }
    }
}

impl std::fmt::Display for Contender {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Placement(choice) => choice.fmt(formatter),
            Self::Isolated => formatter.write_str("isolated"),
            Self::LeastLoaded => formatter.write_str("least-loaded"),
        }
    }
}

struct Baseline(Option<QueryCounts>);

impl Placement for Baseline {
    fn schedule(&mut self, _: [f64; 2], hops: u8) -> Option<NodeId> {
        let mut query_counts = self.0.as_ref().filter(|_| hops == 0)?.lock();
        let (node, given) = query_counts.iter_mut().min_by_key(|(_, given)| **given)?;
        *given += 1;
        Some(*node)
    }

    fn includes(&self, node: NodeId) -> bool {
        self.0.as_ref().is_some_and(|query_counts| query_counts.lock().contains_key(&node))
    }

    fn revise(&mut self, survey: &Survey, _: &mut fastrand::Rng) {
        // A node that has not met the others yet presides over itself alone.
        if let Some(query_counts) = self.0.as_ref().filter(|_| survey.nodes.len() > 1) {
            *query_counts.lock() = survey.nodes.keys().map(|node| (*node, 0)).collect();
        }
    }

    fn encode(&self) -> Vec<u8> {
        Vec::new()
    }

    fn adopt(&mut self, _: &[u8]) -> Result<(), postcard::Error> {
        Ok(())
    }
}
