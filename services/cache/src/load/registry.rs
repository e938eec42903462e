//! The loads under way, through which requests share them, and those known to be too large.

use std::hash::BuildHasher;

use foldhash::HashMap;
use futures_util::future::{BoxFuture, Shared, WeakShared};
use quadrat_model::grid::Cell;
use quadrat_model::{Layer, TypeSet};
use quadrat_store::StoreError;

use super::job::{LoadJob, Missing, Outcome};

/// A table of loads or fills starts afresh at this size. That costs a repeated load at worst.
pub(crate) const MAX_REMEMBERED: usize = 4096;

type Loading = BoxFuture<'static, Result<Outcome, StoreError>>;

/// A load runs as long as any request waits for it, and stops when the last one leaves.
pub(super) type SharedLoad = Shared<Loading>;

/// The types that a load under way brings to a parcel.
type InFlight = (TypeSet, WeakShared<Loading>);

/// The loads under way, and those not worth trying again, at the cache's current versions.
#[derive(Default)]
pub(crate) struct LoadRegistry {
    under_way: HashMap<(Layer, Cell), Vec<InFlight>>,
    /// Hashes of loads, each with a number of features that was not enough for it.
    too_large: HashMap<u64, usize>,
}

impl LoadRegistry {
    /// Adds the loads that bring any of `types` to `awaited`, and returns the types that none brings.
    pub(super) fn join(
        &self,
        layer: Layer,
        cell: Cell,
        mut types: TypeSet,
        awaited: &mut Vec<SharedLoad>,
    ) -> TypeSet {
        for (in_flight, load) in self.under_way.get(&(layer, cell)).into_iter().flatten() {
            let rest = types.without(in_flight);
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

    pub(super) fn start(&mut self, layer: Layer, missing: &Missing, load: &SharedLoad) {
        // LoadRegistry that every request left never finish, and so never take themselves out.
        if self.under_way.len() > MAX_REMEMBERED {
            self.under_way.clear();
        }
        for (cell, types) in missing {
            let loads = self.under_way.entry((layer, *cell)).or_default();
            loads.extend(load.downgrade().map(|load| (types.clone(), load)));
        }
    }

    pub(super) fn finish(&mut self, job: &LoadJob, outcome: &Result<Outcome, StoreError>) {
        for (cell, types) in &job.missing {
            if let Some(loads) = self.under_way.get_mut(&(job.layer, *cell)) {
                loads.retain(|(in_flight, _)| in_flight != types);
                if loads.is_empty() {
                    self.under_way.remove(&(job.layer, *cell));
                }
            }
        }
        if let Ok(Outcome::TooLarge) = outcome {
            if self.too_large.len() > MAX_REMEMBERED {
                self.too_large.clear();
            }
            let fingerprint = self.fingerprint(job.layer, &job.missing);
            let tried = self.too_large.entry(fingerprint).or_default();
            *tried = job.max_features().max(*tried);
        }
    }

    /// Spares the store a futile load for each page of a large result.
    pub(super) fn is_too_large(&self, layer: Layer, missing: &Missing, max_features: usize) -> bool {
        if max_features == 0 {
            return true;
        }
        let tried = self.too_large.get(&self.fingerprint(layer, missing));
        tried.is_some_and(|tried| *tried >= max_features)
    }

    fn fingerprint(&self, layer: Layer, missing: &Missing) -> u64 {
        self.too_large.hasher().hash_one((layer, missing))
    }
}
