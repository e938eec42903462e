//! Whole parcels on the move: fetched by a new owner, copied when hot, and handed over when zones change.

use futures_util::future::join_all;
use quadrat_cache::ParcelBatch;
use quadrat_model::Layer;
use quadrat_model::grid::Cell;

use super::{ByPeer, Cluster, ForPeer};
use crate::{NodeId, Request, Response};

/// The most parcels asked for or sent in one call.
const MAX_PARCELS_A_CALL: usize = 64;

impl Cluster {
    /// Fetches parcels that have become hot here from their owners, and drops copies that are not worth their room.
    pub async fn copy_hot_parcels(&self) {
        let usage = self.cache.usage();
        let inflation = self.cache.inflation();
        let cold = self.state.lock().copies.decay(self.network.now(), inflation);
        if !cold.is_empty() {
            self.cache.forget(cold);
        }
        let mean_bytes = usage.bytes / usage.parcels.max(1);
        let wanted = self.state.lock().copies.take_wanted(mean_bytes);
        let owners = self.by_owner(wanted).into_iter();
        join_all(owners.map(|owner| self.copy_from(owner))).await;
    }

    async fn copy_from(&self, owner: ForPeer<(Layer, Cell)>) {
        for (layer, cells) in by_layer(owner.items.into_iter().take(MAX_PARCELS_A_CALL)) {
            let Some(batch) = self.ask_for_parcels(owner.node, &owner.url, layer, cells).await else {
                return;
            };
            let mut displaced = Vec::new();
            self.cache.admit(batch, |cell, bytes| {
                let Some(evicted) = self.state.lock().copies.admit((layer, cell), bytes) else {
                    return false;
                };
                displaced.extend(evicted);
                true
            });
            self.cache.forget(displaced);
        }
    }

    /// If the placement has changed, gives the parcels that are now other nodes' to those, the best first.
    pub async fn hand_over(&self) {
        {
            let state = &mut *self.state.lock();
            let digest = state.protocol.digest();
            if digest == state.handed_over {
                return;
            }
            state.handed_over = digest;
            let me = state.protocol.id();
            let placement = state.protocol.placement();
            let focus = placement.focus(me).filter(|_| placement.evicts_by_distance());
            self.cache.set_focus(focus);
            // No placement gives parcels to nodes and queries too, and foci move all the time.
            if placement.focus(me).is_some() {
                return;
            }
        }
        let mut resident = self.cache.inventory();
        resident.retain(|key| {
            let state = &mut *self.state.lock();
            if state.protocol.placement().owner(key.0, key.1) == Some(state.protocol.id()) {
                state.copies.release(key);
            }
            !state.copies.holds(key)
        });
        let owners = self.by_owner(resident).into_iter();
        join_all(owners.map(|owner| self.hand_over_to(owner))).await;
    }

    async fn hand_over_to(&self, owner: ForPeer<(Layer, Cell)>) {
        // Beyond its free room, the new owner gives up at most half of its own parcels for ours.
        let status = self.state.lock().protocol.status_of(owner.node).unwrap_or_default();
        let mut room = status.capacity.saturating_sub(status.used / 2) as usize;
        for chunk in owner.items.chunks(MAX_PARCELS_A_CALL) {
            for (layer, mut cells) in by_layer(chunk.iter().copied()) {
                loop {
                    let batch = self.cache.export(layer, &cells);
                    let given: Vec<Cell> = batch.cells().collect();
                    let bytes = batch.bytes();
                    if given.is_empty() {
                        break;
                    }
                    if room == 0 || self.call(owner.node, &owner.url, Request::Take(batch)).await.is_none() {
                        return;
                    }
                    room = room.saturating_sub(bytes);
                    cells.retain(|cell| !given.contains(cell));
                    self.cache.forget(given.into_iter().map(|cell| (layer, cell)));
                }
            }
        }
    }

    /// Admits whichever of these cells' parcels their lenders have.
    pub(super) async fn fetch_parcels(&self, layer: Layer, lenders: ByPeer<Cell>) {
        let fetches = lenders.into_iter().map(async |ForPeer { node, url, items: cells }| {
            if let Some(batch) = self.ask_for_parcels(node, &url, layer, cells).await {
                self.cache.admit(batch, |_, _| true);
            }
        });
        join_all(fetches).await;
    }

    async fn ask_for_parcels(
        &self,
        node: NodeId,
        url: &str,
        layer: Layer,
        cells: Vec<Cell>,
    ) -> Option<ParcelBatch> {
        match self.call(node, url, Request::Lend { layer, cells }).await? {
            Response::Parcels(batch) => Some(batch),
            _ => None,
        }
    }

    /// Leaves out the parcels that are this node's, or whose owner is out of reach.
    fn by_owner(&self, parcels: Vec<(Layer, Cell)>) -> ByPeer<(Layer, Cell)> {
        let mut by_owner = ByPeer::new();
        for (layer, cell) in parcels {
            let state = &mut *self.state.lock();
            if let Some(owner) = state.protocol.placement().owner(layer, cell)
                && let Some(url) = state.reach(owner, &*self.network)
            {
                by_owner.add(owner, url, (layer, cell));
            }
        }
        by_owner
    }
}

fn by_layer(parcels: impl Iterator<Item = (Layer, Cell)>) -> Vec<(Layer, Vec<Cell>)> {
    let mut layers = std::collections::BTreeMap::<Layer, Vec<Cell>>::new();
    for (layer, cell) in parcels {
        layers.entry(layer).or_default().push(cell);
    }
    layers.into_iter().collect()
}
