//! The cache itself: its state, how it follows changes, and how parcels are moved in and out.

use std::sync::Arc;

use parking_lot::RwLock;
use quadrat_model::grid::{self, Cell};
use quadrat_model::{BBox, Layer, Selection, Source, TypeSet, Version};
use quadrat_store::{Load, ScanThreads, Store, StoreError};

use crate::ParcelBatch;
use crate::fill::Fills;
use crate::gazetteer::Upkeep;
use crate::history::History;
use crate::load::LoadRegistry;
use crate::name_lists::NameLists;
use crate::parcel::Parcel;
use crate::resident::{self, Resident, Usage};

/// Parcels in front of a store, within a budget of bytes. A clone is the same cache.
///
/// ```
/// use std::sync::Arc;
///
/// use quadrat_cache::{Cache, CacheStatus};
/// use quadrat_model::osm::{OsmId, OsmObject, Shape, Tags};
/// use quadrat_model::{Layer, Query, Region, Selection, TypeSet};
/// use quadrat_store::EmbeddedStore;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let id = OsmId::parse("n1").unwrap();
/// let tags = Tags::new(vec![("amenity".into(), "cafe".into())]);
/// let cafe = OsmObject::new(id, 1, None, tags, Shape::Point((9.18, 48.78).into()));
/// let store = EmbeddedStore::new(vec![cafe], &[]);
/// let cache = Cache::new(Arc::new(store), 1 << 20);
///
/// let region = Region::from_edges(9.17, 48.77, 9.19, 48.79)?;
/// let selection = Selection { layer: Layer::Pois, region, types: TypeSet::All, filters: vec![] };
/// let query = Query::first(10, selection);
///
/// let (page, status) = cache.read_through(&query).await?;
/// assert_eq!(page.features.len(), 1);
/// assert_eq!(status, CacheStatus::Miss);
/// assert_eq!(cache.read_through(&query).await?, (page, CacheStatus::Hit));
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Cache {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) budget: usize,
    pub(crate) state: Arc<RwLock<State>>,
    pub(crate) name_lists: NameLists,
    pub(crate) upkeep: Arc<Upkeep>,
    threads: Arc<ScanThreads>,
}

pub(crate) struct State {
    pub(crate) resident: Resident,
    pub(crate) loads: LoadRegistry,
    pub(crate) fills: Fills,
    history: History,
    /// With `set_aside`, the bytes of the budget that parcels may not take.
    pub(crate) gazetteer_bytes: usize,
    set_aside: usize,
}

impl State {
    pub(crate) fn share_out(&mut self, budget: usize) {
        self.resident.set_budget(budget.saturating_sub(self.gazetteer_bytes + self.set_aside));
    }
}

impl Cache {
    /// An empty cache. With a `budget` of 0 every request goes to the store.
    pub fn new(store: Arc<dyn Store>, budget: usize) -> Self {
        let state = State {
            resident: Resident::new(budget),
            loads: LoadRegistry::default(),
            fills: Fills::default(),
            history: History::default(),
            gazetteer_bytes: 0,
            set_aside: 0,
        };
        Self {
            store,
            budget,
            state: Arc::new(RwLock::new(state)),
            name_lists: NameLists::new(budget),
            upkeep: Arc::default(),
            threads: Arc::default(),
        }
    }

    /// The threads on which a read set is scanned, if that takes long.
    pub fn threads(&self) -> &ScanThreads {
        &self.threads
    }

    /// Asks the store what has changed in a source, and drops the parcels that it touched.
    pub async fn catch_up(&self, source: Source) -> Result<(), StoreError> {
        let known = self.version(source);
        let changes = self.store.changes_since(source, known).await?;
        let mut state = self.state.write();
        // The changes lead on from `known`, which another caller may have left in the meantime.
        if changes.version != known && state.resident.version(source) == known {
            let outdated = state.resident.apply(source, &changes);
            state.history.record(source, known, &changes);
            state.loads = LoadRegistry::default();
            state.fills.note_change();
            drop(state);
            ScanThreads::free(outdated.iter().map(|parcel| parcel.entries.len()).sum(), outdated);
        }
        Ok(())
    }

    /// The version of a source that hits are served from.
    pub fn version(&self, source: Source) -> Version {
        self.state.read().resident.version(source)
    }

    /// The version that hits are served from, if a place in a layer is known not to have changed since an earlier one.
    pub fn unchanged_since(&self, layer: Layer, place: BBox, since: Version) -> Option<Version> {
        let state = self.state.read();
        let version = state.resident.version(layer.source());
        (version == since || state.history.spares(layer, since, &place)).then_some(version)
    }

    /// Leaves so many bytes of the budget to what else the caller keeps, in place of those that it left before.
    pub fn set_aside(&self, bytes: usize) {
        if self.state.read().set_aside != bytes {
            let state = &mut *self.state.write();
            state.set_aside = bytes;
            state.share_out(self.budget);
        }
    }

    /// The bytes of the budget that the gazetteer of POIs takes. They are 0 while it is not loaded.
    pub fn gazetteer_bytes(&self) -> usize {
        self.state.read().gazetteer_bytes
    }

    /// The version that hits are served from, and the boxes of the changes since an earlier one if those are known.
    pub(crate) fn touched_since(&self, source: Source, since: Version) -> (Version, Option<Vec<BBox>>) {
        let state = self.state.read();
        let version = state.resident.version(source);
        (version, if version == since { Some(Vec::new()) } else { state.history.touched(source, since) })
    }

    /// Whether a layer is still at this version in the store. If so, all that was read from there since the cache
    /// reached the version is of that version.
    pub async fn is_latest(&self, layer: Layer, version: Version) -> Result<bool, StoreError> {
        let nothing = Load { layer, wants: Vec::new(), held: Vec::new(), most_features: 0, most_bytes: 0 };
        Ok(self.store.load(&nothing).await?.version == version)
    }

    /// What it holds now.
    pub fn usage(&self) -> Usage {
        self.state.read().resident.usage()
    }

    /// How many parcels have had to go to fit the budget.
    pub fn evictions(&self) -> u64 {
        self.state.read().resident.evictions
    }

    /// GreedyDual's inflation value: how many uses each byte has needed so far in order to stay. It stands
    /// still while there is room.
    pub fn inflation(&self) -> f64 {
        self.state.read().resident.inflation()
    }

    /// The store behind it.
    pub fn store(&self) -> &dyn Store {
        &*self.store
    }

    /// Whether a parcel is resident and complete for these types.
    pub fn is_complete(&self, layer: Layer, cell: Cell, types: &TypeSet) -> bool {
        self.state.read().resident.peek(layer, cell).is_some_and(|parcel| parcel.descriptor.covers(types))
    }

    /// Whether the cache is full, and lacks most of a selection's parcels.
    pub fn would_displace(&self, selection: &Selection) -> bool {
        if !self.state.read().resident.is_full() {
            return false;
        }
        let cells = grid::cover(&selection.region);
        let is_held = |cell: &&Cell| self.is_complete(selection.layer, **cell, &selection.types);
        2 * cells.iter().filter(is_held).count() < cells.len()
    }

    /// The resident parcels, those most worth keeping first.
    pub fn inventory(&self) -> Vec<(Layer, Cell)> {
        self.state.read().resident.inventory()
    }

    /// Packs those of the parcels that are resident, in order, until the batch is full.
    pub fn export(&self, layer: Layer, cells: &[Cell]) -> ParcelBatch {
        let state = self.state.read();
        let version = state.resident.version(layer.source());
        let parcels = cells.iter().filter_map(|cell| state.resident.peek(layer, *cell).cloned()).collect();
        drop(state);
        ParcelBatch::pack(layer, version, parcels)
    }

    /// Takes in another cache's parcels, if they are of this one's version. `wants` is asked about
    /// each, with its size in bytes.
    pub fn admit(&self, batch: ParcelBatch, mut wants: impl FnMut(Cell, usize) -> bool) {
        let layer = batch.layer;
        let version = batch.version;
        let mut parcels = batch.unpack();
        parcels.retain(|parcel| wants(parcel.cell, resident::cost_alone(parcel)));
        let parcels: Vec<Arc<Parcel>> = parcels.into_iter().map(Arc::new).collect();
        self.state.write().resident.admit(version, layer, &parcels);
    }

    /// From now on evicts the parcels farthest from this longitude and latitude first (Lübbe's thesis,
    /// 3.3.2), or without one those that are used least for their size.
    pub fn set_focus(&self, focus: Option<[f64; 2]>) {
        self.state.write().resident.set_focus(focus);
    }

    /// Drops parcels.
    pub fn forget(&self, parcels: impl IntoIterator<Item = (Layer, Cell)>) {
        self.state.write().resident.forget(parcels);
    }
}
