//! The read path: resident parcels, then loads shared with other requests, then the store itself.

use std::sync::Arc;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, TryStreamExt};
use parking_lot::RwLock;
use quadrat_model::grid::{self, Cell};
use quadrat_model::nearest::Search;
use quadrat_model::{
    Feature, FeatureKey, Layer, Order, Page, Query, Region, Selection, Source, TypeSet, Version,
};
use quadrat_store::{ScanThreads, Store, StoreError};
use serde::{Deserialize, Serialize};

use crate::fill::Fills;
use crate::loads::{Errand, Loads, Missing, Outcome, SharedLoad, Urgency};
use crate::parcel::Parcel;
use crate::resident::{self, Resident, Usage};
use crate::{Bundle, Gathered};

/// A request that waits for a load keeps the parcels that it has, so that eviction cannot take them from under
/// it. But what is evicted meanwhile is outside the budget, so beyond this many bytes it looks them up again.
const MOST_KEPT_WAITING: usize = 1 << 20;

/// How a request was served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CacheStatus {
    /// The request asked nothing of the store.
    Hit,
    /// Some parcels or types were loaded, and the rest were there.
    Partial,
    /// Everything was loaded.
    Miss,
    /// The store answered, and its answer was not kept.
    Bypass,
}

impl CacheStatus {
    /// The status of a request with this part and perhaps an earlier one.
    pub(crate) fn beside(self, other: Option<Self>) -> Self {
        if other.is_none_or(|other| other == self) { self } else { Self::Partial }
    }
}

/// What a cache's cells are to a query, which decides what it does about those that it lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// All of a client's query, which the store can as well answer at once.
    Whole,
    /// A part of a query in a cluster.
    Part,
    /// All of a relayed query. If it is not answered it comes again as a part, so it starts no fill to wait for.
    Relayed,
}

/// Why some cells could not be gathered.
pub(crate) enum Gap {
    TooLarge,
    /// The data changed meanwhile, or parcels went.
    OtherVersion,
}

/// Parcels in front of a store, within a budget of bytes. A clone is the same cache.
#[derive(Clone)]
pub struct Cache {
    pub(crate) store: Arc<dyn Store>,
    pub(crate) budget: usize,
    pub(crate) state: Arc<RwLock<State>>,
    threads: Arc<ScanThreads>,
}

pub(crate) struct State {
    resident: Resident,
    loads: Loads,
    pub(crate) fills: Fills,
}

/// Where the parcels of one request come from. All of it belongs to `version`.
#[derive(Default)]
struct Plan {
    version: Version,
    found: Vec<Arc<Parcel>>,
    /// Cells to cut from a coarser parcel that is resident.
    within: Vec<(Cell, Arc<Parcel>)>,
    awaited: Vec<SharedLoad>,
}

impl Cache {
    /// An empty cache. With a `budget` of 0 every request goes to the store.
    pub fn new(store: Arc<dyn Store>, budget: usize) -> Self {
        let state =
            State { resident: Resident::new(budget), loads: Loads::default(), fills: Fills::default() };
        Self { store, budget, state: Arc::new(RwLock::new(state)), threads: Arc::default() }
    }

    /// Answers a query exactly as the store would.
    pub async fn page(&self, query: &Query) -> Result<(Page, CacheStatus), StoreError> {
        let gather = |region: &Region| {
            let cells = grid::cover(region);
            async move { self.gather_for(query, &cells, Role::Whole).await }
        };
        self.page_from(query, gather).await
    }

    /// The same, with the features of a region coming from `gather`, which may ask other nodes for some.
    pub async fn page_from<F>(
        &self,
        query: &Query,
        mut gather: impl FnMut(&Region) -> F,
    ) -> Result<(Page, CacheStatus), StoreError>
    where
        F: Future<Output = Result<Option<Gathered>, StoreError>>,
    {
        match &query.order {
            Order::By(keys) => {
                if let Some(gathered) = gather(&query.selection.region).await? {
                    let status = gathered.status();
                    let answer = self.threads.run(gathered.steps(query), || gathered.answer(query, keys));
                    return Ok((answer.await?, status));
                }
            }
            Order::Nearest(near) => {
                let (mut search, mut so_far) = (Search::new(query, near), None);
                while let Some(gathered) = gather(&search.region(1)).await? {
                    let status = *so_far.insert(gathered.status().beside(so_far));
                    self.threads.run(gathered.steps(query), || gathered.offer(&mut search, query)).await?;
                    if let Some(page) = search.conclude() {
                        return Ok((page, status));
                    }
                }
            }
        }
        Ok((self.store.page(query).await?, CacheStatus::Bypass))
    }

    /// Parcels for ordered cells of one level and the selection's types, loading what is missing.
    /// There are none if that is too large to cache, or if the data changed meanwhile.
    pub async fn gather(
        &self,
        selection: &Selection,
        cells: &[Cell],
    ) -> Result<Option<Gathered>, StoreError> {
        let urgency = Urgency::Request { most_features: usize::MAX };
        Ok(self.gather_or_gap(selection, cells, urgency).await?.ok())
    }

    /// The same for a query, which waits only for a load that is in proportion to its page.
    pub async fn gather_for(
        &self,
        query: &Query,
        cells: &[Cell],
        role: Role,
    ) -> Result<Option<Gathered>, StoreError> {
        match self.hit(&query.selection, cells) {
            Some(gathered) => Ok(Some(gathered)),
            None if self.budget == 0 => Ok(None),
            // Boxed, so that the future of a hit is small.
            None => Box::pin(self.gather_missing(query, cells, role)).await,
        }
    }

    /// The threads on which what was gathered is scanned, if that takes long.
    pub fn threads(&self) -> &ScanThreads {
        &self.threads
    }

    /// One feature, from memory if any parcel holds it.
    pub async fn feature(
        &self,
        layer: Layer,
        key: &FeatureKey,
    ) -> Result<(Option<Arc<Feature>>, CacheStatus), StoreError> {
        let held = self.state.read().resident.holdings().get(layer, key).cloned();
        match held {
            Some(feature) => Ok((Some(feature), CacheStatus::Hit)),
            None => Ok((self.store.feature(layer, key).await?, CacheStatus::Bypass)),
        }
    }

    /// Asks the store what has changed in a source, and drops the parcels that it touched.
    pub async fn catch_up(&self, source: Source) -> Result<(), StoreError> {
        let known = self.version(source);
        let changes = self.store.changes_since(source, known).await?;
        let mut state = self.state.write();
        // The changes lead on from `known`, which another caller may have left in the meantime.
        if changes.version != known && state.resident.version(source) == known {
            state.resident.apply(source, &changes);
            state.loads = Loads::default();
            state.fills.note_change();
        }
        Ok(())
    }

    /// The version of a source that hits are served from.
    pub fn version(&self, source: Source) -> Version {
        self.state.read().resident.version(source)
    }

    /// What it holds now.
    pub fn usage(&self) -> Usage {
        self.state.read().resident.usage()
    }

    /// How many parcels have had to go to fit the budget.
    pub fn evictions(&self) -> u64 {
        self.state.read().resident.evictions
    }

    /// How many uses each byte has needed so far in order to stay. It stands still while there is room.
    pub fn rent(&self) -> f64 {
        self.state.read().resident.rent()
    }

    /// The store behind it.
    pub fn store(&self) -> &dyn Store {
        &*self.store
    }

    /// Whether a parcel is resident and complete for these types.
    pub fn is_complete(&self, layer: Layer, cell: Cell, types: &TypeSet) -> bool {
        self.state.read().resident.peek(layer, cell).is_some_and(|parcel| parcel.descriptor.covers(types))
    }

    /// The resident parcels, those most worth keeping first.
    pub fn inventory(&self) -> Vec<(Layer, Cell)> {
        self.state.read().resident.inventory()
    }

    /// Packs those of the parcels that are resident, in order, until the bundle is full.
    pub fn bundle(&self, layer: Layer, cells: &[Cell]) -> Bundle {
        let state = self.state.read();
        let version = state.resident.version(layer.source());
        let parcels = cells.iter().filter_map(|cell| state.resident.peek(layer, *cell).cloned()).collect();
        drop(state);
        Bundle::pack(layer, version, parcels)
    }

    /// Takes in another cache's parcels, if they are of this one's version. `wants` is asked about
    /// each, with its size in bytes.
    pub fn admit(&self, bundle: Bundle, mut wants: impl FnMut(Cell, usize) -> bool) {
        let (layer, version) = (bundle.layer, bundle.version);
        let wanted =
            bundle.unpack().into_iter().filter(|parcel| wants(parcel.cell, resident::cost_alone(parcel)));
        let parcels: Vec<Arc<Parcel>> = wanted.map(Arc::new).collect();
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

    async fn gather_missing(
        &self,
        query: &Query,
        cells: &[Cell],
        role: Role,
    ) -> Result<Option<Gathered>, StoreError> {
        if !self.state.read().fills.are_on() {
            return self.gather(&query.selection, cells).await;
        }
        if role == Role::Whole
            && is_quick_in_the_store(query, cells)
            && !self.state.write().resident.welcomes(query.selection.layer, cells)
        {
            return Ok(None);
        }
        let fill = self.state.read().fills.started_by(query, cells);
        let may_fill = role != Role::Relayed && fill.is_none();
        if let Some(fill) = fill {
            fill.await;
        }
        let pieces = self.state.read().fills.pieces(query, cells);
        let gathered = self.gather_or_gap(&query.selection, &pieces, Urgency::of(query, cells)).await?;
        if may_fill && matches!(gathered, Err(Gap::TooLarge)) {
            self.start_fill(query, cells);
        }
        Ok(gathered.ok())
    }

    /// `cells` are in order, and none lies in another.
    pub(crate) async fn gather_or_gap(
        &self,
        selection: &Selection,
        cells: &[Cell],
        urgency: Urgency,
    ) -> Result<Result<Gathered, Gap>, StoreError> {
        if let Some(gathered) = self.hit(selection, cells) {
            return Ok(Ok(gathered));
        }
        match (self.budget > 0).then(|| self.plan(selection.layer, cells, &selection.types, urgency)) {
            Some(Some(plan)) => self.carry_out(selection, cells, plan).await,
            _ => Ok(Err(Gap::TooLarge)),
        }
    }

    /// The whole of a hit's locking: shared, and only for the look-ups.
    fn hit(&self, selection: &Selection, cells: &[Cell]) -> Option<Gathered> {
        let Selection { layer, types, .. } = selection;
        let resident = &self.state.read().resident;
        let parcels = resident.get_all(*layer, cells, types)?;
        Some(Gathered::new(resident.version(layer.source()), CacheStatus::Hit, parcels))
    }

    /// Finds a source for each (parcel, type) pair, and starts one load for those that have none.
    /// There is no plan if that load is known to be too large.
    fn plan(&self, layer: Layer, cells: &[Cell], types: &TypeSet, urgency: Urgency) -> Option<Plan> {
        let mut plan = Plan::default();
        let State { resident, loads, .. } = &mut *self.state.write();
        plan.version = resident.version(layer.source());
        let mut missing = Missing::new();
        for &cell in cells {
            let mut lacking = types.clone();
            if let Some(parcel) = resident.get(layer, cell) {
                lacking = types.without(&parcel.descriptor);
                if lacking != *types {
                    plan.found.push(Arc::clone(parcel));
                }
            }
            if lacking.is_empty() {
                continue;
            }
            let mut coarser = cell.ancestors().filter_map(|ancestor| resident.get(layer, ancestor));
            if let Some(parcel) = coarser.find(|parcel| parcel.descriptor.covers(&lacking)) {
                plan.within.push((cell, Arc::clone(parcel)));
                continue;
            }
            lacking = loads.join(layer, cell, lacking, &mut plan.awaited);
            if !lacking.is_empty() {
                missing.push((cell, lacking));
            }
        }
        if !missing.is_empty() {
            let most_features = urgency.most_features(self.budget);
            if loads.is_too_large(layer, &missing, most_features) {
                return None;
            }
            let load = self.load(Errand::new(resident, self.budget, layer, missing.clone(), most_features));
            // No request is to wait for a load that is out of proportion to it.
            if urgency != Urgency::Background {
                loads.start(layer, &missing, &load);
            }
            plan.awaited.push(load);
        }
        Some(plan)
    }

    fn load(&self, errand: Errand) -> SharedLoad {
        let (store, state) = (Arc::clone(&self.store), Arc::clone(&self.state));
        let loading = async move {
            let outcome = errand.run(&*store).await;
            let mut state = state.write();
            if let Ok(Outcome::Parcels(parcels)) = &outcome {
                state.resident.admit(errand.version, errand.layer, parcels);
            }
            state.loads.finish(&errand, &outcome);
            outcome
        };
        loading.boxed().shared()
    }

    /// Carries a plan out, unless a load was too large or saw other data than the rest.
    async fn carry_out(
        &self,
        selection: &Selection,
        cells: &[Cell],
        plan: Plan,
    ) -> Result<Result<Gathered, Gap>, StoreError> {
        let Plan { version, found: mut parcels, within, awaited } = plan;
        if !within.is_empty() {
            let cut = |(cell, coarse): (Cell, Arc<Parcel>)| {
                Parcel::cut(cell, Arc::clone(&coarse.descriptor), &coarse.entries)
            };
            let fine: Vec<Arc<Parcel>> = within.into_iter().map(cut).map(Arc::new).collect();
            self.state.write().resident.admit(version, selection.layer, &fine);
            parcels.extend(fine);
        }
        let status = match (parcels.is_empty(), awaited.is_empty()) {
            (_, true) => CacheStatus::Hit,
            (false, false) => CacheStatus::Partial,
            (true, false) => CacheStatus::Miss,
        };
        let (mut loads, mut has_let_go) = (FuturesUnordered::from_iter(awaited), false);
        let (mut weighed, mut bytes) = (0, 0);
        while !loads.is_empty() {
            bytes += parcels[weighed..].iter().map(|parcel| parcel.footprint()).sum::<usize>();
            if bytes > MOST_KEPT_WAITING {
                (parcels, has_let_go) = (Vec::new(), true);
            }
            weighed = parcels.len();
            match loads.try_next().await? {
                Some(Outcome::Parcels(loaded)) => parcels.extend(loaded.iter().cloned()),
                Some(Outcome::TooLarge) => return Ok(Err(Gap::TooLarge)),
                Some(Outcome::OtherVersion) | None => return Ok(Err(Gap::OtherVersion)),
            }
        }
        if !has_let_go {
            return Ok(Ok(Gathered::new(version, status, parcels)));
        }
        let again = self.hit(selection, cells).filter(|again| again.version() == version);
        Ok(again.map(|again| again.with_status(status)).ok_or(Gap::OtherVersion))
    }
}

/// A small box of imported data.
fn is_quick_in_the_store(query: &Query, cells: &[Cell]) -> bool {
    let is_small = cells.iter().all(|cell| cell.level == grid::FINEST_LEVEL);
    is_small && matches!(query.order, Order::By(_)) && query.selection.layer.source() == Source::Osm
}
