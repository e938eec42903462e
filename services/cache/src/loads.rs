//! Loads from the store: what one asks for, and the register through which requests share them.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use futures_util::future::{BoxFuture, Shared, WeakShared};
use quadrat_model::grid::{self, Cell};
use quadrat_model::{Feature, Layer, Region, TypeSet, Version};
use quadrat_store::{Load, Store, StoreError};

use crate::parcel::{Entry, Parcel};
use crate::resident::Resident;

/// The most that one load may bring, whatever the budget. It bounds the time of a miss.
const MOST_FEATURES: usize = 20_000;
const MOST_BYTES: usize = 32 << 20;

/// Hardly any feature is smaller, so a count above `bytes / this` is too large without a look.
const LEAST_FEATURE_BYTES: usize = 256;

/// Either register starts afresh at this size. That costs a repeated load at worst.
const MOST_REMEMBERED: usize = 4096;

/// The (parcel, type) pairs that a request lacks, in the order of their cells.
pub(crate) type Missing = Vec<(Cell, TypeSet)>;

#[derive(Clone)]
pub(crate) enum Outcome {
    /// One parcel for each missing cell.
    Parcels(Arc<[Arc<Parcel>]>),
    TooLarge,
    /// The store is at another version than the parcels that this load was to complete.
    OtherVersion,
}

type Loading = BoxFuture<'static, Result<Outcome, StoreError>>;

/// A load runs as long as any request waits for it, and stops when the last one leaves.
pub(crate) type SharedLoad = Shared<Loading>;

/// One load, planned under the cache's lock and run outside it.
pub(crate) struct Errand {
    pub(crate) version: Version,
    pub(crate) layer: Layer,
    pub(crate) missing: Missing,
    load: Load,
    held: Vec<Arc<Feature>>,
}

impl Errand {
    pub(crate) fn new(resident: &Resident, budget: usize, layer: Layer, missing: Missing) -> Self {
        let (mut wants, mut held) = (Vec::<(Region, TypeSet)>::new(), Vec::new());
        for (_, types) in &missing {
            if wants.iter().any(|(_, wanted)| wanted == types) {
                continue;
            }
            let cells = missing.iter().filter(|(_, lacking)| lacking == types).map(|(cell, _)| *cell);
            let boxes = grid::outline(cells);
            let large = boxes.iter().flat_map(|bbox| resident.holdings().large_near(layer, bbox));
            held.extend(large.filter(|feature| types.matches(feature.types())).cloned());
            let region = if missing[0].0 == Cell::ROOT { Region::Everywhere } else { Region::Boxes(boxes) };
            wants.push((region, types.clone()));
        }
        held.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        held.dedup_by(|a, b| a.key() == b.key());
        // Half the budget at most, so that one query cannot turn the whole cache over.
        let most_bytes = (budget / 2).min(MOST_BYTES);
        let most_features = (most_bytes / LEAST_FEATURE_BYTES).min(MOST_FEATURES);
        let keys = held.iter().map(|feature| feature.key().clone()).collect();
        let load = Load { layer, wants, held: keys, most_features, most_bytes };
        Self { version: resident.version(layer.source()), layer, missing, load, held }
    }

    pub(crate) async fn run(&self, store: &dyn Store) -> Result<Outcome, StoreError> {
        let loaded = store.load(&self.load).await?;
        if loaded.version != self.version {
            return Ok(Outcome::OtherVersion);
        }
        let Some(features) = loaded.features else { return Ok(Outcome::TooLarge) };
        let entries: Vec<Entry> =
            features.into_iter().chain(self.held.iter().cloned()).map(Entry::new).collect();
        let parcels = self
            .missing
            .iter()
            .map(|(cell, types)| Arc::new(Parcel::cut(*cell, types.clone().into(), &entries)));
        Ok(Outcome::Parcels(parcels.collect()))
    }
}

/// The types that a load under way brings to a parcel.
type Coming = (TypeSet, WeakShared<Loading>);

/// The loads under way, and those not worth trying again, at the cache's current versions.
#[derive(Default)]
pub(crate) struct Loads {
    under_way: HashMap<(Layer, Cell), Vec<Coming>>,
    too_large: HashSet<u64>,
}

impl Loads {
    /// Adds the loads that bring any of `types` to `awaited`, and returns the types that none brings.
    pub(crate) fn join(
        &self,
        layer: Layer,
        cell: Cell,
        mut types: TypeSet,
        awaited: &mut Vec<SharedLoad>,
    ) -> TypeSet {
        for (coming, load) in self.under_way.get(&(layer, cell)).into_iter().flatten() {
            let rest = types.without(coming);
            if rest != types
                && let Some(load) = load.upgrade()
            {
                types = rest;
                if !awaited.iter().any(|other| other.ptr_eq(&load)) {
                    awaited.push(load);
                }
            }
        }
        types
    }

    pub(crate) fn start(&mut self, layer: Layer, missing: &Missing, load: &SharedLoad) {
        // Loads that every request left never finish, and so never take themselves out.
        if self.under_way.len() > MOST_REMEMBERED {
            self.under_way.clear();
        }
        for (cell, types) in missing {
            let loads = self.under_way.entry((layer, *cell)).or_default();
            loads.extend(load.downgrade().map(|load| (types.clone(), load)));
        }
    }

    pub(crate) fn finish(&mut self, errand: &Errand, outcome: &Result<Outcome, StoreError>) {
        for (cell, types) in &errand.missing {
            if let Some(loads) = self.under_way.get_mut(&(errand.layer, *cell)) {
                loads.retain(|(coming, _)| coming != types);
                if loads.is_empty() {
                    self.under_way.remove(&(errand.layer, *cell));
                }
            }
        }
        if let Ok(Outcome::TooLarge) = outcome {
            if self.too_large.len() > MOST_REMEMBERED {
                self.too_large.clear();
            }
            self.too_large.insert(self.fingerprint(errand.layer, &errand.missing));
        }
    }

    /// Spares the store a futile load for each page of a large result.
    pub(crate) fn is_too_large(&self, layer: Layer, missing: &Missing) -> bool {
        self.too_large.contains(&self.fingerprint(layer, missing))
    }

    fn fingerprint(&self, layer: Layer, missing: &Missing) -> u64 {
        self.too_large.hasher().hash_one((layer, missing))
    }
}
