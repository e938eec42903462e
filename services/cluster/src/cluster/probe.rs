//! Remote probes: parcels that this node lacks, fetched from whichever node a directory knows to have them.

use futures_util::future::join_all;
use quadrat_model::grid::Cell;
use quadrat_model::{Layer, Selection};

use super::{ByPeer, Cluster, ForPeer};
use crate::{NodeId, Request, Response};

impl Cluster {
    /// Tries each parcel's holders in turn. What none of them has is left for the store.
    pub(super) async fn probe(&self, selection: &Selection, directories: ByPeer<Cell>) {
        let layer = selection.layer;
        let lookups = directories.into_iter().map(async |ForPeer { node: keeper, url, items: cells }| {
            let asker = self.state.lock().protocol.id();
            if keeper == asker {
                return self.locate(layer, &cells, asker);
            }
            match self.call(keeper, &url, Request::Locate { layer, cells, asker }).await {
                Some(Response::Holders(holders)) => holders,
                _ => Vec::new(),
            }
        });
        let mut open = join_all(lookups).await.concat();
        while !open.is_empty() {
            let mut lenders = ByPeer::new();
            let mut asked = Vec::new();
            open.retain(|holders| !holders.is_empty());
            for (holder, cell) in open.iter_mut().map(|holders| holders.remove(0)) {
                asked.push(cell);
                if let Some(url) = self.state.lock().reach(holder, &*self.network) {
                    lenders.add(holder, url, cell);
                }
            }
            self.fetch_parcels(layer, lenders).await;
            let mut have_arrived =
                asked.into_iter().map(|cell| self.cache.is_complete(layer, cell, &selection.types));
            open.retain(|_| have_arrived.next() == Some(false));
        }
    }

    pub(super) fn locate(&self, layer: Layer, cells: &[Cell], asker: NodeId) -> Vec<Vec<(NodeId, Cell)>> {
        let directory = &mut self.state.lock().directory;
        cells.iter().map(|cell| directory.locate(layer, *cell, asker)).collect()
    }
}
