//! Parcels packed for another cache.

use std::sync::Arc;

use quadrat_model::grid::Cell;
use quadrat_model::{Feature, Layer, TypeSet, Version};
use serde::{Deserialize, Serialize};

use crate::parcel::{Entry, Parcel};

/// A batch takes no further parcel once it has this many bytes.
const FULL_BYTES: usize = 4 << 20;

/// Whole parcels of one layer and version, with each of their features once.
#[derive(Debug, Serialize, Deserialize)]
pub struct ParcelBatch {
    pub(crate) layer: Layer,
    pub(crate) version: Version,
    descriptors: Vec<(Cell, TypeSet)>,
    #[serde(with = "quadrat_model::wire::features")]
    features: Vec<Arc<Feature>>,
}

impl ParcelBatch {
    /// Packs the first of `parcels`, as many as fit.
    pub(crate) fn pack(layer: Layer, version: Version, parcels: Vec<Arc<Parcel>>) -> Self {
        let mut descriptors = Vec::new();
        let mut features = Vec::new();
        let mut bytes = 0;
        for parcel in parcels {
            descriptors.push((parcel.cell, TypeSet::clone(&parcel.descriptor)));
            features.extend(parcel.entries.iter().map(|entry| Arc::clone(&entry.feature)));
            bytes += parcel.footprint();
            if bytes >= FULL_BYTES {
                break;
            }
        }
        features.sort_by(|a, b| a.key().cmp(b.key()));
        features.dedup_by(|a, b| a.key() == b.key());
        Self { layer, version, descriptors, features }
    }

    pub(crate) fn unpack(self) -> Vec<Parcel> {
        let entries: Vec<Entry> = self.features.into_iter().map(Entry::new).collect();
        let cut = |(cell, descriptor)| Parcel::cut(cell, Arc::new(descriptor), &entries);
        self.descriptors.into_iter().map(cut).collect()
    }

    /// The cells of its parcels.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        self.descriptors.iter().map(|(cell, _)| *cell)
    }

    /// The memory that its features take.
    pub fn bytes(&self) -> usize {
        Feature::footprint_of(&self.features)
    }
}
