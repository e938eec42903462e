//! The parcels in memory: their budget, their eviction and their version. No I/O and no clock.
//!
//! Eviction is GreedyDual-Size with savings. Each use pays a parcel's rent some way ahead, the further the
//! smaller it is. The one that has paid least goes first, and the rent rises to what it had paid.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::{HashMap, HashSet};
use quadrat_model::grid::Cell;
use quadrat_model::{Changes, Layer, Source, TypeSet, Version, prefetch};
use rstar::RTree;
use rstar::primitives::Rectangle;

use crate::doorkeeper::Doorkeeper;
use crate::holdings::{self, Holdings, envelope};
use crate::parcel::{self, Entry, Parcel};

/// A descriptor that has grown past this starts again, so that odd queries cannot slow a parcel down.
const MOST_TYPES: usize = 256;

/// The list of descriptors to share starts again at this length.
const MOST_SHARED: usize = 64;

/// A parcel's slot in the table, its place in the queue and its header, with the tables' spare room.
const PARCEL_BYTES: usize = 240;

/// Rent is in uses for each byte, in fixed point. This is one.
const USE: u64 = 1 << 28;

/// From about this size on, a parcel's features cost more to load again than the statement does, so
/// being larger hardly counts against it.
const DEAR_BYTES: u64 = 64 << 10;

/// A parcel can save up this many uses, so that one which was hot once does not stay for ever.
const MOST_SAVED: u64 = 16;

/// New parcels that take at most this fraction of the budget make room for themselves, so that a query's
/// next page is a hit. More than that must be worth more than what they would displace.
const WELCOME_SHARE: usize = 8;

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
    /// How much rent one use pays.
    wage: u64,
    /// The rent up to which it has paid. A hit can raise that under the shared lock.
    paid: AtomicU64,
    /// What it had paid when it was loaded.
    paid_at_first: u64,
}

impl Slot {
    fn used(&self, rent: u64) -> &Arc<Parcel> {
        let paid = self.paid.load(Ordering::Relaxed);
        // A hot parcel has saved all that it may, so its cache line stays shared between cores. Of two
        // uses at once, one may go uncounted.
        if paid + self.wage <= rent + MOST_SAVED * self.wage {
            self.paid.store(paid.max(rent) + self.wage, Ordering::Relaxed);
        }
        &self.parcel
    }
}

/// Every parcel in here is right for the version of its layer's source.
pub(crate) struct Resident {
    budget: usize,
    versions: HashMap<Source, Version>,
    slots: HashMap<(Layer, Cell), Slot>,
    /// The keys of `slots`, each with a worth that a later use may have raised.
    queue: BinaryHeap<Reverse<(u64, Layer, Cell)>>,
    /// Rises only with evictions.
    rent: u64,
    focus: Option<[f64; 2]>,
    holdings: Holdings,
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
            queue: BinaryHeap::new(),
            rent: 0,
            focus: None,
            holdings: Holdings::default(),
            descriptors: HashSet::default(),
            parcel_bytes: 0,
            doorkeeper: Doorkeeper::default(),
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
        self.slots.get(&(layer, cell)).map(|slot| slot.used(self.rent))
    }

    /// The parcels of all the cells, if they are complete for `types`. Only then does that count as a use.
    pub(crate) fn get_all(&self, layer: Layer, cells: &[Cell], types: &TypeSet) -> Option<Vec<Arc<Parcel>>> {
        let mut slots = Vec::with_capacity(cells.len());
        for cell in cells {
            slots.push(self.slots.get(&(layer, *cell)).inspect(|slot| prefetch::shared(&slot.parcel))?);
        }
        slots.iter().for_each(|slot| prefetch::start_of(&slot.parcel.entries[..]));
        let are_complete = parcel::are_all(slots.iter().map(|slot| &slot.parcel), |held| held.covers(types));
        are_complete.then(|| slots.into_iter().map(|slot| Arc::clone(slot.used(self.rent))).collect())
    }

    /// Looks a parcel up, without counting a use.
    pub(crate) fn peek(&self, layer: Layer, cell: Cell) -> Option<&Arc<Parcel>> {
        self.slots.get(&(layer, cell)).map(|slot| &slot.parcel)
    }

    /// Whether what a query of these cells lacks is worth loading.
    pub(crate) fn welcomes(&mut self, layer: Layer, cells: &[Cell]) -> bool {
        if self.usage().bytes < self.budget - self.budget / WELCOME_SHARE {
            self.doorkeeper.reset();
            return true;
        }
        let is_held = |cell: &Cell| self.slots.contains_key(&(layer, *cell));
        let missing: Vec<Cell> = cells.iter().copied().filter(|cell| !is_held(cell)).collect();
        self.doorkeeper.admits(layer, &missing, cells.len(), self.slots.len())
    }

    /// In uses for each byte.
    pub(crate) fn rent(&self) -> f64 {
        self.rent as f64 / USE as f64
    }

    /// Adds parcels that were read at `version`, unless the data has moved on since: a slow load
    /// must not bring back what an update dropped.
    pub(crate) fn admit(&mut self, version: Version, layer: Layer, parcels: &[Arc<Parcel>]) {
        if version != self.version(layer.source()) {
            return;
        }
        let before = self.usage().bytes;
        let mut new: Vec<Cell> = Vec::with_capacity(parcels.len());
        for parcel in parcels {
            match self.insert(layer, parcel) {
                Some(replaced) => self.release(layer, &replaced.parcel),
                None => new.push(parcel.cell),
            }
        }
        if self.focus.is_none() && self.usage().bytes <= before + self.budget / WELCOME_SHARE {
            // The new parcels are not in the queue yet.
            self.evict();
        }
        for cell in new {
            if let Some(slot) = self.slots.get_mut(&(layer, cell)) {
                // The load is their first use, at the rent that making room has led to.
                slot.paid_at_first = self.rent + slot.wage;
                *slot.paid.get_mut() = slot.paid_at_first;
                self.queue.push(Reverse((self.worth(&(layer, cell)), layer, cell)));
            }
        }
        self.evict();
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

    /// Gives the slot that it replaces.
    fn insert(&mut self, layer: Layer, loaded: &Parcel) -> Option<Slot> {
        let key = (layer, loaded.cell);
        let mut parcel = match self.slots.get(&key) {
            Some(Slot { parcel, .. }) if parcel.descriptor.listed().len() < MOST_TYPES => {
                parcel.merged(loaded)
            }
            _ => loaded.clone(),
        };
        self.share(&mut parcel.descriptor);
        // A feature that is in several parcels counts against each by its share.
        let mut bytes = cost(&parcel);
        for entry in &mut parcel.entries {
            let holders = self.holdings.hold(layer, &mut entry.feature);
            bytes += holdings::cost(&entry.feature) / holders as usize;
        }
        self.parcel_bytes += cost(&parcel);
        let wage = USE / bytes as u64 + USE / DEAR_BYTES;
        let paid =
            self.slots.get(&key).map_or(0, |slot| slot.paid.load(Ordering::Relaxed)).max(self.rent + wage);
        self.slots.insert(
            key,
            Slot { parcel: Arc::new(parcel), wage, paid: AtomicU64::new(paid), paid_at_first: 0 },
        )
    }

    /// Most parcels have one of a few descriptors, which a hit then finds in the processor's cache.
    fn share(&mut self, descriptor: &mut Arc<TypeSet>) {
        if let Some(known) = self.descriptors.get(descriptor) {
            return *descriptor = Arc::clone(known);
        }
        if self.descriptors.len() >= MOST_SHARED {
            self.descriptors.clear();
        }
        self.descriptors.insert(Arc::clone(descriptor));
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
                if self.focus.is_none() {
                    self.rent = self.rent.max(worth);
                }
                if let Some(slot) = self.slots.get(&(layer, cell)) {
                    self.evictions += 1;
                    self.doorkeeper.note_eviction(slot.paid.load(Ordering::Relaxed) > slot.paid_at_first);
                }
                self.remove(layer, cell);
            }
        }
    }

    /// The resident parcels, those that have paid most first.
    pub(crate) fn inventory(&self) -> Vec<(Layer, Cell)> {
        let mut keys: Vec<_> =
            self.slots.iter().map(|(key, slot)| (Reverse(slot.paid.load(Ordering::Relaxed)), *key)).collect();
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

    /// The more it has paid, or the nearer to the focus if there is one, the more.
    fn worth(&self, key: &(Layer, Cell)) -> u64 {
        match (self.slots.get(key), self.focus) {
            (None, _) => 0,
            (Some(slot), None) => slot.paid.load(Ordering::Relaxed),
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
