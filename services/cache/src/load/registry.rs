//! Loads from the store: what one asks for, and the register through which requests share them.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use futures_util::future::{BoxFuture, Shared, WeakShared};
use quadrat_model::grid::{self, Cell};
use quadrat_model::{Feature, Layer, Order, Query, Region, Source, TypeSet, Version};
use quadrat_store::{Load, Store, StoreError};

use crate::parcel::{Entry, Parcel};
use crate::resident::Resident;

/// The most that one load may bring, whatever the budget. It bounds the time of a miss.
const MOST_FEATURES: usize = 20_000;
const MOST_BYTES: usize = 32 << 20;

/// Hardly any feature is smaller, so a count above `bytes / this` is too large without a look.
const LEAST_FEATURE_BYTES: usize = 256;

/// What any request waits for. Loading this many takes about as long as the store takes for a page of its own.
const PROMPT_FEATURES: usize = 1024;

/// A table may lack the indexes that make such a page quick.
const PROMPT_TABLE_ROWS: usize = 4096;

/// A search for the nearest that gets beyond these cells, some 7 km, may need many more rounds. The store has none.
const LAST_PROMPT_LEVEL: u8 = 13;

/// A register starts afresh at this size. That costs a repeated load at worst.
pub(crate) const MOST_REMEMBERED: usize = 4096;

/// The (parcel, type) pairs that a request lacks, in the order of their cells.
pub(crate) type Missing = Vec<(Cell, TypeSet)>;

/// Who waits for a load.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Urgency {
    Request { most_features: usize },
    Background,
}

impl Urgency {
    pub(crate) fn of(query: &Query, cells: &[Cell]) -> Self {
        let is_widening =
            matches!(query.order, Order::Nearest(_)) && query.selection.region == Region::Everywhere;
        // It may leave few features of many, which the store finds at once.
        let has_indexed_filter = query.selection.has_indexed_filter();
        let is_far = cells.iter().any(|cell| cell.level < LAST_PROMPT_LEVEL);
        let most_features = if is_widening && (is_far || has_indexed_filter) {
            0
        } else if has_indexed_filter {
            PROMPT_FEATURES / 2
        } else {
            let is_imported = query.selection.layer.source() == Source::Osm;
            let least = if is_imported { PROMPT_FEATURES } else { PROMPT_TABLE_ROWS };
            // Few different numbers, since each makes another statement for the store to keep.
            (2 * query.reach().min(MOST_FEATURES)).max(least).next_power_of_two()
        };
        Self::Request { most_features }
    }

    pub(crate) fn most_features(self, budget: usize) -> usize {
        let most = (most_bytes(budget) / LEAST_FEATURE_BYTES).min(MOST_FEATURES);
        if let Self::Request { most_features } = self { most.min(most_features) } else { most }
    }
}

/// Half the budget at most, so that one query cannot turn the whole cache over.
fn most_bytes(budget: usize) -> usize {
    (budget / 2).min(MOST_BYTES)
}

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
    pub(crate) fn new(
        resident: &Resident,
        budget: usize,
        layer: Layer,
        missing: Missing,
        most_features: usize,
    ) -> Self {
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
        let keys = held.iter().map(|feature| feature.key().clone()).collect();
        let load = Load { layer, wants, held: keys, most_features, most_bytes: most_bytes(budget) };
        Self { version: resident.version(layer.source()), layer, missing, load, held }
    }

    pub(crate) async fn run(&self, store: &dyn Store) -> Result<Outcome, StoreError> {
        let loaded = store.load(&self.load).await?;
        let Some(features) = loaded.features else { return Ok(Outcome::TooLarge) };
        if loaded.version != self.version {
            return Ok(Outcome::OtherVersion);
        }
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
    /// Hashes of loads, each with a number of features that was not enough for it.
    too_large: HashMap<u64, usize>,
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
            let tried = self.too_large.entry(self.fingerprint(errand.layer, &errand.missing)).or_default();
            *tried = errand.load.most_features.max(*tried);
        }
    }

    /// Spares the store a futile load for each page of a large result.
    pub(crate) fn is_too_large(&self, layer: Layer, missing: &Missing, most_features: usize) -> bool {
        most_features == 0
            || self
                .too_large
                .get(&self.fingerprint(layer, missing))
                .is_some_and(|tried| *tried >= most_features)
    }

    fn fingerprint(&self, layer: Layer, missing: &Missing) -> u64 {
        self.too_large.hasher().hash_one((layer, missing))
    }
}
