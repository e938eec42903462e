//! The parcels in memory: their budget, their eviction and their version. No I/O and no clock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::HashMap;
use quadrat_model::grid::Cell;
use quadrat_model::{Changes, Layer, Source, Version};
use rstar::RTree;
use rstar::primitives::Rectangle;

use crate::holdings::{self, Holdings, envelope};
use crate::parcel::{Entry, Parcel};

/// A descriptor that has grown past this starts again, so that odd queries cannot slow a parcel down.
const MOST_TYPES: usize = 256;

/// A parcel's slot in the table, its place in the queue and its header, with the tables' spare room.
const PARCEL_BYTES: usize = 224;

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
    /// The tick of its latest use, which a hit can set under the shared lock.
    used_at: AtomicU64,
}

/// Every parcel in here is right for the version of its layer's source.
pub(crate) struct Resident {
    budget: usize,
    versions: HashMap<Source, Version>,
    slots: HashMap<(Layer, Cell), Slot>,
    /// The keys of `slots`, each with a worth that a later use may have raised.
    queue: BinaryHeap<Reverse<(u64, Layer, Cell)>>,
    /// Advances with each admission: finer differences of age could not change what is evicted.
    tick: u64,
    focus: Option<[f64; 2]>,
    holdings: Holdings,
    parcel_bytes: usize,
    pub(crate) evictions: u64,
}

impl Resident {
    pub(crate) fn new(budget: usize) -> Self {
        Self {
            budget,
            versions: HashMap::default(),
            slots: HashMap::default(),
            queue: BinaryHeap::new(),
            tick: 0,
            focus: None,
            holdings: Holdings::default(),
            parcel_bytes: 0,
            evictions: 0,
        }
    }

    pub(crate) fn version(&self, source: Source) -> Version {
        self.versions.get(&source).copied().unwrap_or_default()
    }

    pub(crate) fn holdings(&self) -> &Holdings {
        &self.holdings
    }

    pub(crate) fn usage(&self) -> Usage {
        let bytes = self.parcel_bytes + self.holdings.bytes();
        Usage { parcels: self.slots.len(), features: self.holdings.count(), bytes }
    }

    /// Looks a parcel up, and counts that as a use.
    pub(crate) fn get(&self, layer: Layer, cell: Cell) -> Option<&Arc<Parcel>> {
        let slot = self.slots.get(&(layer, cell))?;
        // Reading first keeps the cache lines of hot parcels shared between cores.
        if slot.used_at.load(Ordering::Relaxed) != self.tick {
            slot.used_at.store(self.tick, Ordering::Relaxed);
        }
        Some(&slot.parcel)
    }

    /// Adds parcels that were read at `version`, unless the data has moved on since: a slow load
    /// must not bring back what an update dropped.
    pub(crate) fn admit(&mut self, version: Version, layer: Layer, parcels: &[Arc<Parcel>]) {
        if version == self.version(layer.source()) {
            self.tick += 1;
            for parcel in parcels {
                self.insert(layer, parcel);
            }
            self.evict();
            self.tick += 1;
        }
    }

    /// Moves a source to a new version, dropping the parcels that the changes touched.
    pub(crate) fn apply(&mut self, source: Source, changes: &Changes) {
        let touched = changes.touched.as_ref().map(|boxes| {
            RTree::bulk_load(boxes.iter().map(|bbox| Rectangle::from_aabb(envelope(bbox))).collect())
        });
        for queued @ Reverse((_, layer, cell)) in std::mem::take(&mut self.queue) {
            let is_intact = layer.source() != source
                || touched.as_ref().is_some_and(|touched| {
                    cell != Cell::ROOT
                        && touched.locate_in_envelope_intersecting(envelope(&cell.bounds())).next().is_none()
                });
            if is_intact { self.queue.push(queued) } else { self.remove(layer, cell) }
        }
        self.versions.insert(source, changes.version);
    }

    fn insert(&mut self, layer: Layer, loaded: &Parcel) {
        let key = (layer, loaded.cell);
        let mut parcel = match self.slots.get(&key) {
            Some(Slot { parcel, .. }) if parcel.descriptor.listed().len() < MOST_TYPES => {
                parcel.merged(loaded)
            }
            _ => loaded.clone(),
        };
        parcel.entries.shrink_to_fit();
        for entry in &mut parcel.entries {
            self.holdings.hold(layer, &mut entry.feature);
        }
        self.parcel_bytes += cost(&parcel);
        match self.slots.insert(key, Slot { parcel: Arc::new(parcel), used_at: AtomicU64::new(self.tick) }) {
            Some(replaced) => self.release(layer, &replaced.parcel),
            None => self.queue.push(Reverse((self.worth(&key), layer, loaded.cell))),
        }
    }

    /// The least worth first. The queue is put in order here, so that hits do not have to do it.
    fn evict(&mut self) {
        while self.usage().bytes > self.budget
            && let Some(Reverse((queued_worth, layer, cell))) = self.queue.pop()
        {
            let worth = self.worth(&(layer, cell));
            if worth > queued_worth {
                self.queue.push(Reverse((worth, layer, cell)));
            } else {
                self.evictions += u64::from(self.slots.contains_key(&(layer, cell)));
                self.remove(layer, cell);
            }
        }
    }

    /// The resident parcels, the most recently used first.
    pub(crate) fn inventory(&self) -> Vec<(Layer, Cell)> {
        let mut keys: Vec<_> = self
            .slots
            .iter()
            .map(|(key, slot)| (Reverse(slot.used_at.load(Ordering::Relaxed)), *key))
            .collect();
        keys.sort_unstable();
        keys.into_iter().map(|(_, key)| key).collect()
    }

    /// Drops parcels. Their places in the queue go when they come up, or when they are the greater part of it.
    pub(crate) fn forget(&mut self, keys: impl IntoIterator<Item = (Layer, Cell)>) {
        for (layer, cell) in keys {
            self.remove(layer, cell);
        }
        if self.queue.len() > 2 * self.slots.len() {
            self.requeue();
        }
    }

    pub(crate) fn set_focus(&mut self, focus: Option<[f64; 2]>) {
        if std::mem::replace(&mut self.focus, focus) != focus {
            self.requeue();
        }
    }

    fn requeue(&mut self) {
        self.queue = self.slots.keys().map(|key| Reverse((self.worth(key), key.0, key.1))).collect();
    }

    /// The more recently used, or the nearer to the focus if there is one, the more.
    fn worth(&self, key: &(Layer, Cell)) -> u64 {
        match (self.slots.get(key), self.focus) {
            (None, _) => 0,
            (Some(slot), None) => slot.used_at.load(Ordering::Relaxed),
            (Some(_), Some([x, y])) => {
                let centre = key.1.centre();
                // The bits of positive numbers are in the order of the numbers.
                !((centre[0] - x) * y.to_radians().cos()).hypot(centre[1] - y).to_bits()
            }
        }
    }

    fn remove(&mut self, layer: Layer, cell: Cell) {
        if let Some(slot) = self.slots.remove(&(layer, cell)) {
            self.release(layer, &slot.parcel);
        }
    }

    fn release(&mut self, layer: Layer, parcel: &Parcel) {
        self.parcel_bytes -= cost(parcel);
        for entry in &parcel.entries {
            self.holdings.release(layer, &entry.feature);
        }
    }
}

/// What a parcel would count against the budget if it shared no feature.
pub(crate) fn cost_alone(parcel: &Parcel) -> usize {
    cost(parcel) + parcel.entries.iter().map(|entry| holdings::cost(&entry.feature)).sum::<usize>()
}

/// What a parcel counts against the budget, without its features.
fn cost(parcel: &Parcel) -> usize {
    let descriptor: usize = parcel.descriptor.listed().iter().map(|kind| 32 + kind.as_str().len()).sum();
    PARCEL_BYTES + descriptor + parcel.entries.len() * size_of::<Entry>()
}
