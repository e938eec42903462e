//! One load: what it asks of the store, and the parcels that it makes of the answer.

use std::sync::Arc;

use quadrat_model::grid::{self, Cell};
use quadrat_model::{Feature, Layer, Region, TypeSet, Version};
use quadrat_store::{Load, Store, StoreError};

use super::limit::max_bytes;
use crate::parcel::{Entry, Parcel};
use crate::resident::Resident;

/// The (parcel, type) pairs that a request lacks, in the order of their cells.
pub(super) type Missing = Vec<(Cell, TypeSet)>;

/// One load, planned under the cache's lock and run outside it.
pub(super) struct LoadJob {
    pub(super) version: Version,
    pub(super) layer: Layer,
    pub(super) missing: Missing,
    load: Load,
    /// Large features that the cache has already, and the store leaves out.
    held: Vec<Arc<Feature>>,
}

#[derive(Clone)]
pub(super) enum Outcome {
    /// One parcel for each missing cell.
    Parcels(Arc<[Arc<Parcel>]>),
    TooLarge,
    /// The store is at another version than the parcels that this load was to complete.
    OtherVersion,
}

impl LoadJob {
    pub(super) fn new(
        resident: &Resident,
        budget: usize,
        layer: Layer,
        missing: Missing,
        max_features: usize,
    ) -> Self {
        let mut wants: Vec<(Region, TypeSet)> = Vec::new();
        let mut held = Vec::new();
        for (_, types) in &missing {
            if wants.iter().any(|(_, wanted)| wanted == types) {
                continue;
            }
            let lacking_these = missing.iter().filter(|(_, lacking)| lacking == types);
            let boxes = grid::outline(lacking_these.map(|(cell, _)| *cell));
            let large = boxes.iter().flat_map(|bbox| resident.features().large_near(layer, bbox));
            held.extend(large.filter(|feature| types.matches(feature.types())).cloned());
            let is_whole_world = missing[0].0 == Cell::ROOT;
            let region = if is_whole_world { Region::Everywhere } else { Region::Boxes(boxes) };
            wants.push((region, types.clone()));
        }
        held.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        held.dedup_by(|a, b| a.key() == b.key());
        let load = Load {
            layer,
            wants,
            held: held.iter().map(|feature| feature.key().clone()).collect(),
            most_features: max_features,
            most_bytes: max_bytes(budget),
        };
        Self { version: resident.version(layer.source()), layer, missing, load, held }
    }

    pub(super) fn max_features(&self) -> usize {
        self.load.most_features
    }

    pub(super) async fn run(&self, store: &dyn Store) -> Result<Outcome, StoreError> {
        let loaded = store.load(&self.load).await?;
        let Some(features) = loaded.features else { return Ok(Outcome::TooLarge) };
        if loaded.version != self.version {
            return Ok(Outcome::OtherVersion);
        }
        let features = features.into_iter().chain(self.held.iter().cloned());
        let entries: Vec<Entry> = features.map(Entry::new).collect();
        let parcels = self.missing.iter().map(|(cell, types)| {
            let descriptor = Arc::new(types.clone());
            Arc::new(Parcel::cut(*cell, descriptor, &entries))
        });
        Ok(Outcome::Parcels(parcels.collect()))
    }
}
