//! What nodes ask of each other while they serve, and the seam through which they do.

use async_trait::async_trait;
use quadrat_cache::{CacheStatus, Excerpt, ParcelBatch};
use quadrat_model::grid::Cell;
use quadrat_model::{Layer, Version};
use serde::{Deserialize, Serialize};

use crate::{NodeId, Time};

/// The world outside a node.
#[async_trait]
pub trait Network: Send + Sync {
    /// The time.
    fn now(&self) -> Time;

    /// Has the node at `url` run [`crate::Cluster::handle`]. There is no response if it fails or takes too long.
    async fn call(&self, url: &str, request: Request) -> Option<Response>;
}

/// A call to a peer.
#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    /// Answer a query as far as these cells go.
    Part {
        /// The query, in whatever form the driver can read it back from.
        question: String,
        /// The version that the other parts come from.
        version: Version,
        /// Cells of one level, in order.
        cells: Vec<Cell>,
        /// How many cells the query has in all, so that the part counts as its share of the load.
        whole: usize,
        /// How often it has been sent on.
        hops: u8,
    },
    /// Send copies of whichever of these parcels are resident.
    Lend {
        /// Their layer.
        layer: Layer,
        /// Their cells.
        cells: Vec<Cell>,
    },
    /// Say who may have these parcels, and note that the asker is about to.
    Locate {
        /// Their layer.
        layer: Layer,
        /// Their cells.
        cells: Vec<Cell>,
        /// Who asks.
        asker: NodeId,
    },
    /// These parcels are yours now.
    Take(ParcelBatch),
}

/// A peer's answer.
#[derive(Debug, Serialize, Deserialize)]
pub enum Response {
    /// To a part.
    Excerpt(Excerpt, CacheStatus),
    /// To a part that is too large to cache, or of another version: the whole query is for the store.
    AskTheStore,
    /// To a request to lend.
    Parcels(ParcelBatch),
    /// For each cell that was to be located, nodes with the cell of their parcel, the likeliest first.
    Holders(Vec<Vec<(NodeId, Cell)>>),
    /// The parcels were taken.
    Taken,
    /// The node could not do it.
    Failed,
}
