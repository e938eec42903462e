//! A miss: plans where each missing (parcel, type) pair comes from, and waits for the loads.

mod job;
mod limit;
mod registry;

use std::sync::Arc;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, TryStreamExt};
use quadrat_model::grid::Cell;
use quadrat_model::{Layer, Selection, Version};
use quadrat_store::StoreError;

use crate::cache::State;
use crate::parcel::Parcel;
use crate::{Cache, CacheStatus, ReadSet};
use job::{LoadJob, Missing, Outcome};
pub(crate) use limit::LoadLimit;
use registry::SharedLoad;
pub(crate) use registry::{LoadRegistry, MAX_REMEMBERED};

/// A request that waits for a load pins the parcels that it has, so that eviction cannot take them from under
/// it. But what is evicted meanwhile is outside the budget, so beyond this many bytes it looks them up again.
const MAX_PINNED_BYTES: usize = 1 << 20;

/// Why a cache cannot give some cells.
pub(crate) enum NotCached {
    TooLarge,
    /// The data changed meanwhile, or parcels went.
    OtherVersion,
}

/// Where the parcels of one request come from. All of it belongs to `version`.
#[derive(Default)]
struct LoadPlan {
    version: Version,
    resident: Vec<Arc<Parcel>>,
    /// Cells to cut from a coarser parcel that is resident.
    to_cut: Vec<(Cell, Arc<Parcel>)>,
    loads: Vec<SharedLoad>,
}

impl Cache {
    /// The parcels of `cells`, unless what they lack exceeds `limit`. The cells are in order, and none lies in another.
    pub(crate) async fn load_within(
        &self,
        limit: LoadLimit,
        selection: &Selection,
        cells: &[Cell],
    ) -> Result<Result<ReadSet, NotCached>, StoreError> {
        if let Some(read_set) = self.get_resident(selection, cells) {
            return Ok(Ok(read_set));
        }
        if self.budget == 0 {
            return Ok(Err(NotCached::TooLarge));
        }
        match self.plan_loads(limit, selection, cells) {
            Some(plan) => self.await_loads(plan, selection, cells).await,
            None => Ok(Err(NotCached::TooLarge)),
        }
    }

    /// Finds a source for each (parcel, type) pair, and starts one load for those that have none.
    /// There is no plan if that load is known to be too large.
    fn plan_loads(&self, limit: LoadLimit, selection: &Selection, cells: &[Cell]) -> Option<LoadPlan> {
        let layer = selection.layer;
        let types = &selection.types;
        let State { resident, loads, .. } = &mut *self.state.write();
        let mut plan = LoadPlan { version: resident.version(layer.source()), ..LoadPlan::default() };
        let mut missing = Missing::new();
        for &cell in cells {
            let mut lacking = types.clone();
            if let Some(parcel) = resident.get(layer, cell) {
                lacking = types.without(&parcel.descriptor);
                if lacking != *types {
                    plan.resident.push(Arc::clone(parcel));
                }
            }
            if lacking.is_empty() {
                continue;
            }
            let mut coarser = cell.ancestors().filter_map(|ancestor| resident.get(layer, ancestor));
            if let Some(parcel) = coarser.find(|parcel| parcel.descriptor.covers(&lacking)) {
                plan.to_cut.push((cell, Arc::clone(parcel)));
                continue;
            }
            lacking = loads.join(layer, cell, lacking, &mut plan.loads);
            if !lacking.is_empty() {
                missing.push((cell, lacking));
            }
        }
        if missing.is_empty() {
            return Some(plan);
        }

        let max_features = limit.max_features(self.budget);
        if loads.is_too_large(layer, &missing, max_features) {
            return None;
        }
        let job = LoadJob::new(resident, self.budget, layer, missing.clone(), max_features);
        let load = self.share(job);
        // No request is to wait for a load that is out of proportion to it.
        if limit != LoadLimit::Background {
            loads.start(layer, &missing, &load);
        }
        plan.loads.push(load);
        Some(plan)
    }

    /// A future that runs the job and admits its parcels, for any number of requests to wait for.
    fn share(&self, job: LoadJob) -> SharedLoad {
        let store = Arc::clone(&self.store);
        let state = Arc::clone(&self.state);
        let loading = async move {
            let outcome = job.run(&*store).await;
            let mut state = state.write();
            if let Ok(Outcome::Parcels(parcels)) = &outcome {
                state.resident.admit(job.version, job.layer, parcels);
            }
            state.loads.finish(&job, &outcome);
            outcome
        };
        loading.boxed().shared()
    }

    /// Carries a plan out, unless a load was too large or saw other data than the rest.
    async fn await_loads(
        &self,
        plan: LoadPlan,
        selection: &Selection,
        cells: &[Cell],
    ) -> Result<Result<ReadSet, NotCached>, StoreError> {
        let LoadPlan { version, resident: mut parcels, to_cut, loads } = plan;
        parcels.extend(self.cut_from_coarser(version, selection.layer, to_cut));
        let status = if loads.is_empty() {
            CacheStatus::Hit
        } else if parcels.is_empty() {
            CacheStatus::Miss
        } else {
            CacheStatus::Partial
        };

        let mut loads = FuturesUnordered::from_iter(loads);
        let mut pinned_bytes = 0;
        let mut counted = 0;
        while !loads.is_empty() {
            pinned_bytes += parcels[counted..].iter().map(|parcel| parcel.footprint()).sum::<usize>();
            if pinned_bytes > MAX_PINNED_BYTES {
                parcels = Vec::new();
            }
            counted = parcels.len();
            match loads.try_next().await? {
                Some(Outcome::Parcels(loaded)) => parcels.extend(loaded.iter().cloned()),
                Some(Outcome::TooLarge) => return Ok(Err(NotCached::TooLarge)),
                Some(Outcome::OtherVersion) | None => return Ok(Err(NotCached::OtherVersion)),
            }
        }
        if pinned_bytes <= MAX_PINNED_BYTES {
            return Ok(Ok(ReadSet::new(version, status, parcels)));
        }
        match self.get_resident(selection, cells) {
            Some(again) if again.version() == version => Ok(Ok(again.with_status(status))),
            _ => Ok(Err(NotCached::OtherVersion)),
        }
    }

    /// Cuts each cell's parcel from the coarser one beside it, and admits them.
    fn cut_from_coarser(
        &self,
        version: Version,
        layer: Layer,
        to_cut: Vec<(Cell, Arc<Parcel>)>,
    ) -> Vec<Arc<Parcel>> {
        let mut parcels = Vec::with_capacity(to_cut.len());
        for (cell, coarse) in to_cut {
            let parcel = Parcel::cut(cell, Arc::clone(&coarse.descriptor), &coarse.entries);
            parcels.push(Arc::new(parcel));
        }
        if !parcels.is_empty() {
            self.state.write().resident.admit(version, layer, &parcels);
        }
        parcels
    }
}
