//! Whole parcels on the move: borrowed by a new owner, copied when hot, and handed over when zones change.

use futures_util::future::join_all;
use quadrat_model::Layer;
use quadrat_model::grid::Cell;

use super::{ByPeer, Cluster};
use crate::{Request, Response};

/// The most parcels asked for or sent in one call.
const BATCH: usize = 64;

impl Cluster {
    /// Fetches parcels that have become hot here from their owners, and drops copies that are not worth their room.
    pub async fn copy_hot_parcels(&self) {
        let (usage, rent) = (self.cache.usage(), self.cache.rent());
        let too_dear = self.state.lock().copies.cool(self.network.now(), rent);
        if !too_dear.is_empty() {
            self.cache.forget(too_dear);
        }
        let wanted = self.state.lock().copies.take_wanted(usage.bytes / usage.parcels.max(1));
        let fetches = self.by_owner(wanted).0.into_iter().map(async |(node, url, parcels)| {
            for (layer, cells) in by_layer(parcels.into_iter().take(BATCH)) {
                let Some(Response::Parcels(bundle)) =
                    self.call(node, &url, Request::Lend { layer, cells }).await
                else {
                    return;
                };
                let mut displaced = Vec::new();
                self.cache.admit(bundle, |cell, bytes| {
                    let made_way = self.state.lock().copies.admit((layer, cell), bytes);
                    made_way.map(|made_way| displaced.extend(made_way)).is_some()
                });
                self.cache.forget(displaced);
            }
        });
        join_all(fetches).await;
    }

    /// If the placement has changed, gives the parcels that are now other nodes' to those, the best first.
    pub async fn hand_over(&self) {
        {
            let state = &mut *self.state.lock();
            if std::mem::replace(&mut state.handed_over, state.protocol.digest()) == state.handed_over {
                return;
            }
            let (me, placement) = (state.protocol.id(), state.protocol.placement());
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
        let gifts = self.by_owner(resident).0.into_iter().map(async |(node, url, parcels)| {
            // Beyond its free room, the heir gives up at most half of its own parcels for ours.
            let status = self.state.lock().protocol.status_of(node).unwrap_or_default();
            let mut room = status.capacity.saturating_sub(status.used / 2) as usize;
            for (layer, mut cells) in parcels.chunks(BATCH).flat_map(|batch| by_layer(batch.iter().copied()))
            {
                loop {
                    let bundle = self.cache.bundle(layer, &cells);
                    let (given, bytes): (Vec<Cell>, usize) = (bundle.cells().collect(), bundle.bytes());
                    if given.is_empty() {
                        break;
                    }
                    if room == 0 || self.call(node, &url, Request::Take(bundle)).await.is_none() {
                        return;
                    }
                    room = room.saturating_sub(bytes);
                    cells.retain(|cell| !given.contains(cell));
                    self.cache.forget(given.into_iter().map(|cell| (layer, cell)));
                }
            }
        });
        join_all(gifts).await;
    }

    /// Fetches parcels that are ours now from the nodes that have not handed them over yet.
    pub(super) async fn borrow(&self, layer: Layer, lent: ByPeer<Cell>) {
        let loans = lent.0.into_iter().map(async |(node, url, cells)| {
            if let Some(Response::Parcels(bundle)) =
                self.call(node, &url, Request::Lend { layer, cells }).await
            {
                self.cache.admit(bundle, |_, _| true);
            }
        });
        join_all(loans).await;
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
