//! The read path: resident parcels, then loads shared with other requests, then the store itself.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use parking_lot::RwLock;
use quadrat_model::grid::{self, Cell};
use quadrat_model::nearest::Search;
use quadrat_model::{
    Feature, FeatureKey, Layer, Order, Page, Query, Region, Selection, Source, TypeSet, Version,
};
use quadrat_store::{Store, StoreError};

use crate::loads::{Errand, Loads, Missing, Outcome, SharedLoad};
use crate::parcel::Parcel;
use crate::resident::{Resident, Usage};
use crate::scan;

/// How a request was served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheStatus {
    /// The store was not asked.
    Hit,
    /// Some parcels or types were loaded, and the rest were there.
    Partial,
    /// Everything was loaded.
    Miss,
    /// The store answered, and nothing was kept.
    Bypass,
}

/// Parcels in front of a store, within a budget of bytes.
pub struct Cache {
    store: Arc<dyn Store>,
    budget: usize,
    state: Arc<RwLock<State>>,
}

struct State {
    resident: Resident,
    loads: Loads,
}

type Gathered = (Vec<Arc<Parcel>>, CacheStatus);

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
        let state = State { resident: Resident::new(budget), loads: Loads::default() };
        Self { store, budget, state: Arc::new(RwLock::new(state)) }
    }

    /// Answers a query exactly as the store would.
    pub async fn page(&self, query: &Query) -> Result<(Page, CacheStatus), StoreError> {
        match self.page_from_parcels(query).await? {
            Some(answer) => Ok(answer),
            None => Ok((self.store.page(query).await?, CacheStatus::Bypass)),
        }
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

    /// The store behind it.
    pub fn store(&self) -> &dyn Store {
        &*self.store
    }

    async fn page_from_parcels(&self, query: &Query) -> Result<Option<(Page, CacheStatus)>, StoreError> {
        let selection = &query.selection;
        let mut search = match &query.order {
            Order::By(keys) => {
                let gathered = self.parcels(selection, &selection.region).await?;
                return Ok(gathered.map(|(parcels, status)| (scan::answer(query, keys, &parcels), status)));
            }
            Order::Nearest(near) => Search::new(query, near),
        };
        let mut so_far = None;
        while let Some((parcels, status)) = self.parcels(selection, &search.region(1)).await? {
            let status =
                if so_far.is_none_or(|earlier| earlier == status) { status } else { CacheStatus::Partial };
            so_far = Some(status);
            scan::offer(&mut search, &selection.types, &parcels);
            if let Some(page) = search.conclude() {
                return Ok(Some((page, status)));
            }
        }
        Ok(None)
    }

    /// Parcels of one version that between them are complete for a region and the selection's types.
    async fn parcels(&self, selection: &Selection, region: &Region) -> Result<Option<Gathered>, StoreError> {
        if self.budget == 0 {
            return Ok(None);
        }
        let cells = grid::cover(region);
        if let Some(parcels) = self.all_resident(selection.layer, &cells, &selection.types) {
            return Ok(Some((parcels, CacheStatus::Hit)));
        }
        match self.plan(selection.layer, &cells, &selection.types) {
            Some(plan) => self.gather(selection.layer, plan).await,
            None => Ok(None),
        }
    }

    /// The whole of a hit's locking: shared, and only for the look-ups.
    fn all_resident(&self, layer: Layer, cells: &[Cell], types: &TypeSet) -> Option<Vec<Arc<Parcel>>> {
        let mut parcels = Vec::with_capacity(cells.len());
        let state = self.state.read();
        for cell in cells {
            parcels.push(Arc::clone(
                state.resident.get(layer, *cell).filter(|held| held.descriptor.covers(types))?,
            ));
        }
        Some(parcels)
    }

    /// Finds a source for each (parcel, type) pair, and starts one load for those that have none.
    /// There is no plan if that load is known to be too large.
    fn plan(&self, layer: Layer, cells: &[Cell], types: &TypeSet) -> Option<Plan> {
        let mut plan = Plan::default();
        let State { resident, loads } = &mut *self.state.write();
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
            if loads.is_too_large(layer, &missing) {
                return None;
            }
            let load = self.load(Errand::new(resident, self.budget, layer, missing.clone()));
            loads.start(layer, &missing, &load);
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

    /// Carries a plan out. The request keeps its own references, so eviction cannot take parcels
    /// from under it. Gives nothing if a load was too large or saw other data than the rest.
    async fn gather(&self, layer: Layer, plan: Plan) -> Result<Option<Gathered>, StoreError> {
        let Plan { version, found: mut parcels, within, awaited } = plan;
        if !within.is_empty() {
            let cut = |(cell, coarse): (Cell, Arc<Parcel>)| {
                Parcel::cut(cell, coarse.descriptor.clone(), &coarse.entries)
            };
            let fine: Vec<Arc<Parcel>> = within.into_iter().map(cut).map(Arc::new).collect();
            self.state.write().resident.admit(version, layer, &fine);
            parcels.extend(fine);
        }
        let status = match (parcels.is_empty(), awaited.is_empty()) {
            (_, true) => CacheStatus::Hit,
            (false, false) => CacheStatus::Partial,
            (true, false) => CacheStatus::Miss,
        };
        for outcome in try_join_all(awaited).await? {
            let Outcome::Parcels(loaded) = outcome else { return Ok(None) };
            parcels.extend(loaded.iter().cloned());
        }
        Ok(Some((parcels, status)))
    }
}
