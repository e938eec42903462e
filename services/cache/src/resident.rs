//! The parcels in memory: their budget, their eviction and their version. No I/O and no clock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use quadrat_model::grid::Cell;
use quadrat_model::{Changes, Layer, Source, TypeSet, Version, prefetch};

use crate::doorkeeper::Doorkeeper;
use crate::feature_table::{self, FeatureTable};
use crate::parcel::{self, Entry, Parcel};
use crate::priority::{ONE_USE, Priority};
use crate::touched;

/// A descriptor that has grown past this starts again, so that odd queries cannot slow a parcel down.
const MAX_DESCRIPTOR_TYPES: usize = 256;

/// The list of descriptors to share starts again at this length.
const MAX_SHARED_DESCRIPTORS: usize = 64;

/// A parcel's slot in the table, its place in the queue and its header, with the tables' spare room.
const PARCEL_BYTES: usize = 240;

/// New parcels that take at most this fraction of the budget make room for themselves, so that a query's
/// next page is a hit. More than that must be worth more than what they would displace.
const ALWAYS_ADMITTED_SHARE: usize = 8;

/// What a cache holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Parcels, empty ones included.
    pub parcels: usize,
    /// Distinct features.
    pub features: usize,
    /// Bytes counted against the budget.
    pub bytes: usize,
}

struct Slot {
    parcel: Arc<Parcel>,
    priority: Priority,
}

impl Slot {
    fn used(&self, inflation: u64) -> &Arc<Parcel> {
        self.priority.count_use(inflation);
        &self.parcel
    }
}

/// Every parcel in here is right for the version of its layer's source.
pub(crate) struct Resident {
    budget: usize,
    versions: HashMap<Source, Version>,
    slots: HashMap<(Layer, Cell), Slot>,
    /// Those that have had a parcel.
    layers: HashSet<Layer>,
    /// The keys of `slots` and some that have gone, each with a rank that a later use may have raised.
    queue: BinaryHeap<Reverse<(u64, Layer, Cell)>>,
    /// The highest priority that has been evicted.
    inflation: u64,
    focus: Option<[f64; 2]>,
    features: FeatureTable,
    descriptors: HashSet<Arc<TypeSet>>,
    parcel_bytes: usize,
    doorkeeper: Doorkeeper,
    pub(crate) evictions: u64,
}

impl Resident {
    pub(crate) fn new(budget: usize) -> Self {
        Self {
            budget,
            versions: HashMap::default(),
            slots: HashMap::default(),
            layers: HashSet::default(),
            queue: BinaryHeap::new(),
            inflation: 0,
            focus: None,
            features: FeatureTable::default(),
            descriptors: HashSet::default(),
            parcel_bytes: 0,
            doorkeeper: Doorkeeper::default(),
            evictions: 0,
        }
    }

    pub(crate) fn set_budget(&mut self, budget: usize) {
        self.budget = budget;
        self.evict();
    }

    pub(crate) fn version(&self, source: Source) -> Version {
        self.versions.get(&source).copied().unwrap_or_default()
    }

    pub(crate) fn features(&self) -> &FeatureTable {
        &self.features
    }

    pub(crate) fn usage(&self) -> Usage {
        let bytes = self.parcel_bytes + self.features.bytes();
        Usage { parcels: self.slots.len(), features: self.features.count(), bytes }
    }

    /// Looks a parcel up, and counts that as a use.
    pub(crate) fn get(&self, layer: Layer, cell: Cell) -> Option<&Arc<Parcel>> {
        self.slots.get(&(layer, cell)).map(|slot| slot.used(self.inflation))
    }

    /// The parcels of all the cells, if they are complete for `types`. Only then does that count as a use.
    pub(crate) fn get_all(&self, layer: Layer, cells: &[Cell], types: &TypeSet) -> Option<Vec<Arc<Parcel>>> {
        let mut slots = Vec::with_capacity(cells.len());
        for cell in cells {
            let slot = self.slots.get(&(layer, *cell))?;
            prefetch::shared(&slot.parcel);
            slots.push(slot);
        }
        slots.iter().for_each(|slot| prefetch::start_of(&slot.parcel.entries[..]));
        let parcels = slots.iter().map(|slot| &slot.parcel);
        if !parcel::are_all(parcels, |descriptor| descriptor.covers(types)) {
            return None;
        }
        Some(slots.into_iter().map(|slot| Arc::clone(slot.used(self.inflation))).collect())
    }

    /// Looks a parcel up, without counting a use.
    pub(crate) fn peek(&self, layer: Layer, cell: Cell) -> Option<&Arc<Parcel>> {
        self.slots.get(&(layer, cell)).map(|slot| &slot.parcel)
    }

    /// Whether new parcels are about to displace others.
    pub(crate) fn is_full(&self) -> bool {
        self.usage().bytes >= self.budget - self.budget / ALWAYS_ADMITTED_SHARE
    }

    /// Whether what a query of these cells lacks is worth loading.
    pub(crate) fn is_worth_loading(&mut self, layer: Layer, cells: &[Cell]) -> bool {
        if !self.is_full() {
            self.doorkeeper.reset();
            return true;
        }
        let is_held = |cell: &Cell| self.slots.contains_key(&(layer, *cell));
        let missing: Vec<Cell> = cells.iter().copied().filter(|cell| !is_held(cell)).collect();
        self.doorkeeper.admits(layer, &missing, cells.len(), self.slots.len())
    }

    /// In uses for each byte.
    pub(crate) fn inflation(&self) -> f64 {
        self.inflation as f64 / ONE_USE as f64
    }

    /// Adds parcels that were read at `version`, unless the data has moved on since: a slow load
    /// must not bring back what an update dropped.
    pub(crate) fn admit(&mut self, version: Version, layer: Layer, parcels: &[Arc<Parcel>]) {
        if version != self.version(layer.source()) {
            return;
        }
        self.layers.insert(layer);
        let before = self.usage().bytes;
        let mut new: Vec<Cell> = Vec::with_capacity(parcels.len());
        for parcel in parcels {
            match self.insert(layer, parcel) {
                Some(replaced) => self.release(layer, &replaced.parcel),
                None => new.push(parcel.cell),
            }
        }
        if self.focus.is_none() && self.usage().bytes <= before + self.budget / ALWAYS_ADMITTED_SHARE {
            // The new parcels are not in the queue yet.
            self.evict();
        }
        for cell in new {
            if let Some(slot) = self.slots.get_mut(&(layer, cell)) {
                // The load is their first use, at the inflation that making room has led to.
                slot.priority.reset(self.inflation);
                self.queue.push(Reverse((self.rank(&(layer, cell)), layer, cell)));
            }
        }
        self.evict();
    }

    /// Moves a source to a new version. Gives the parcels that the changes touched, to be freed outside the lock.
    #[must_use]
    pub(crate) fn apply(&mut self, source: Source, changes: &Changes) -> Vec<Arc<Parcel>> {
        let layers: Vec<Layer> =
            self.layers.iter().copied().filter(|layer| layer.source() == source).collect();
        self.versions.insert(source, changes.version);
        self.forget(touched::parcels(&self.slots, &layers, changes))
    }

    /// Gives the slot that it replaces.
    fn insert(&mut self, layer: Layer, loaded: &Parcel) -> Option<Slot> {
        let key = (layer, loaded.cell);
        let mut parcel = match self.slots.get(&key) {
            Some(Slot { parcel, .. }) if parcel.descriptor.listed().len() < MAX_DESCRIPTOR_TYPES => {
                parcel.merged(loaded)
            }
            _ => loaded.clone(),
        };
        self.share(&mut parcel.descriptor);
        // A feature that is in several parcels counts against each by its share.
        let mut bytes = cost(&parcel);
        for entry in &mut parcel.entries {
            let holders = self.features.acquire(layer, &mut entry.feature);
            bytes += feature_table::cost(&entry.feature) / holders as usize;
        }
        self.parcel_bytes += cost(&parcel);
        let replaced = self.slots.get(&key).map(|slot| &slot.priority);
        let priority = Priority::new(bytes, self.inflation, replaced);
        self.slots.insert(key, Slot { parcel: Arc::new(parcel), priority })
    }

    /// Most parcels have one of a few descriptors, which a hit then finds in the processor's cache.
    fn share(&mut self, descriptor: &mut Arc<TypeSet>) {
        if let Some(known) = self.descriptors.get(descriptor) {
            *descriptor = Arc::clone(known);
            return;
        }
        if self.descriptors.len() >= MAX_SHARED_DESCRIPTORS {
            self.descriptors.clear();
        }
        self.descriptors.insert(Arc::clone(descriptor));
    }

    /// The lowest rank first. The queue is put in order here, so that hits do not have to do it.
    fn evict(&mut self) {
        while self.usage().bytes > self.budget
            && let Some(Reverse((queued_rank, layer, cell))) = self.queue.pop()
        {
            let rank = self.rank(&(layer, cell));
            if rank > queued_rank {
                self.queue.push(Reverse((rank, layer, cell)));
            } else {
                if self.focus.is_none() {
                    self.inflation = self.inflation.max(rank);
                }
                if let Some(slot) = self.slots.get(&(layer, cell)) {
                    self.evictions += 1;
                    self.doorkeeper.note_eviction(slot.priority.was_used());
                }
                self.remove(layer, cell);
            }
        }
    }

    /// The resident parcels, the highest priority first.
    pub(crate) fn inventory(&self) -> Vec<(Layer, Cell)> {
        let mut keys: Vec<_> =
            self.slots.iter().map(|(key, slot)| (Reverse(slot.priority.get()), *key)).collect();
        keys.sort_unstable();
        keys.into_iter().map(|(_, key)| key).collect()
    }

    /// Takes parcels out. Their places in the queue go when they come up, or when they are the greater part of it.
    pub(crate) fn forget(&mut self, keys: impl IntoIterator<Item = (Layer, Cell)>) -> Vec<Arc<Parcel>> {
        let removed = keys.into_iter().filter_map(|(layer, cell)| self.remove(layer, cell)).collect();
        if self.queue.len() > 2 * self.slots.len() {
            self.requeue();
        }
        removed
    }

    pub(crate) fn set_focus(&mut self, focus: Option<[f64; 2]>) {
        if std::mem::replace(&mut self.focus, focus) != focus {
            self.requeue();
        }
    }

    fn requeue(&mut self) {
        self.queue = self.slots.keys().map(|key| Reverse((self.rank(key), key.0, key.1))).collect();
    }

    /// Its place in the order of eviction: its priority, or its nearness to the focus if there is one.
    fn rank(&self, key: &(Layer, Cell)) -> u64 {
        match (self.slots.get(key), self.focus) {
            (None, _) => 0,
            (Some(slot), None) => slot.priority.get(),
            (Some(_), Some([x, y])) => {
                let centre = key.1.centre();
                let east = (centre[0] - x) * y.to_radians().cos();
                let distance = east.hypot(centre[1] - y);
                // The bits of positive numbers are in the order of the numbers.
                !distance.to_bits()
            }
        }
    }

    fn remove(&mut self, layer: Layer, cell: Cell) -> Option<Arc<Parcel>> {
        let Slot { parcel, .. } = self.slots.remove(&(layer, cell))?;
        self.release(layer, &parcel);
        Some(parcel)
    }

    fn release(&mut self, layer: Layer, parcel: &Parcel) {
        self.parcel_bytes -= cost(parcel);
        for entry in &parcel.entries {
            self.features.release(layer, &entry.feature);
        }
    }
}

/// What a parcel would count against the budget if it shared no feature.
pub(crate) fn cost_alone(parcel: &Parcel) -> usize {
    cost(parcel) + parcel.entries.iter().map(|entry| feature_table::cost(&entry.feature)).sum::<usize>()
}

/// What a parcel counts against the budget, without its features.
fn cost(parcel: &Parcel) -> usize {
    let descriptor: usize = parcel.descriptor.listed().iter().map(|kind| 32 + kind.as_str().len()).sum();
    PARCEL_BYTES + descriptor + parcel.entries.len() * size_of::<Entry>()
}
