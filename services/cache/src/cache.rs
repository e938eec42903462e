//! The read path: resident parcels, then loads shared with other requests, then the store itself.

use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use parking_lot::RwLock;
use quadrat_model::grid::{self, Cell};
use quadrat_model::{Feature, FeatureKey, Layer, Page, Query, TypeSet, Version};
use quadrat_store::{Store, StoreError};

use crate::loads::{Loads, Missing, Order, Outcome, SharedLoad};
use crate::parcel::{self, Parcel};
use crate::resident::{Resident, Usage};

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
        let selection = &query.selection;
        if self.budget > 0 {
            let cells = grid::cover(&selection.region);
            if let Some(parcels) = self.all_resident(selection.layer, &cells, &selection.types) {
                return Ok((parcel::answer(query, &parcels), CacheStatus::Hit));
            }
            if let Some(plan) = self.plan(selection.layer, &cells, &selection.types)
                && let Some((parcels, status)) = self.gather(selection.layer, plan).await?
            {
                return Ok((parcel::answer(query, &parcels), status));
            }
        }
        Ok((self.store.page(query).await?, CacheStatus::Bypass))
    }

    /// One feature, from memory if any parcel holds it.
    pub async fn feature(
        &self,
        layer: Layer,
        key: FeatureKey,
    ) -> Result<(Option<Arc<Feature>>, CacheStatus), StoreError> {
        let held = self.state.read().resident.holdings().get(layer, key).cloned();
        match held {
            Some(feature) => Ok((Some(feature), CacheStatus::Hit)),
            None => Ok((self.store.feature(layer, key).await?, CacheStatus::Bypass)),
        }
    }

    /// Asks the store what has changed, and drops the parcels that it touched.
    pub async fn catch_up(&self) -> Result<(), StoreError> {
        let known = self.version();
        let changes = self.store.changes_since(known).await?;
        let mut state = self.state.write();
        // The changes lead on from `known`, which another caller may have left in the meantime.
        if changes.version != known && state.resident.version() == known {
            state.resident.apply(&changes);
            state.loads = Loads::default();
        }
        Ok(())
    }

    /// The version of the data that hits are served from.
    pub fn version(&self) -> Version {
        self.state.read().resident.version()
    }

    /// What it holds now.
    pub fn usage(&self) -> Usage {
        self.state.read().resident.usage()
    }

    /// The store behind it.
    pub fn store(&self) -> &dyn Store {
        &*self.store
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
        plan.version = resident.version();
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
            let load = self.load(Order::new(resident, self.budget, layer, missing.clone()));
            loads.start(layer, &missing, &load);
            plan.awaited.push(load);
        }
        Some(plan)
    }

    fn load(&self, order: Order) -> SharedLoad {
        let (store, state) = (Arc::clone(&self.store), Arc::clone(&self.state));
        let loading = async move {
            let outcome = order.run(&*store).await;
            let mut state = state.write();
            if let Ok(Outcome::Parcels(parcels)) = &outcome {
                state.resident.admit(order.version, order.layer, parcels);
            }
            state.loads.finish(&order, &outcome);
            outcome
        };
        loading.boxed().shared()
    }

    /// Carries a plan out. The request keeps its own references, so eviction cannot take parcels
    /// from under it. Gives nothing if a load was too large or saw other data than the rest.
    async fn gather(
        &self,
        layer: Layer,
        plan: Plan,
    ) -> Result<Option<(Vec<Arc<Parcel>>, CacheStatus)>, StoreError> {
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
