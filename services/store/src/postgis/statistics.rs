//! Roughly how many features each imported layer has of each type. This chooses between ways to an answer, and
//! never changes one.

use std::time::Instant;

use foldhash::HashMap;
use parking_lot::{Mutex, RwLock};
use quadrat_model::{Layer, TypeSet};
use sqlx::PgConnection;

use super::layers;

/// While the data keeps changing, refreshing takes no more than one part in this many of the time.
const REFRESH_SHARE: u32 = 100;

#[derive(Default)]
pub(super) struct Statistics {
    /// By the layer's name, and then by type or key. The whole layer is under the empty name.
    counts: RwLock<HashMap<String, HashMap<String, Count>>>,
    schedule: Mutex<Schedule>,
}

#[derive(Clone, Copy, Default)]
struct Count {
    features: usize,
    /// At most how many different lists of types those have.
    type_lists: usize,
}

#[derive(Default)]
struct Schedule {
    is_outdated: bool,
    not_before: Option<Instant>,
}

impl Statistics {
    /// The number of features in a layer.
    pub(super) fn size(&self, layer: Layer) -> usize {
        self.named(layer, "").features
    }

    /// The number of objects in all layers.
    pub(super) fn objects(&self) -> usize {
        layers::BY_DIMENSION.into_iter().map(|layer| self.size(layer)).sum()
    }

    /// At most how many have one of these types, unless a rule gives one of them.
    pub(super) fn count(&self, layer: Layer, types: &TypeSet) -> Option<usize> {
        match types {
            TypeSet::All => Some(self.size(layer)),
            TypeSet::Any(listed) => types
                .are_stored()
                .then(|| listed.iter().map(|kind| self.named(layer, kind.as_str()).features).sum()),
        }
    }

    /// The same as a part of the layer, above 0 and up to 1.
    pub(super) fn share(&self, layer: Layer, types: &TypeSet) -> Option<f64> {
        Some(((self.count(layer, types)? + 1) as f64 / (self.size(layer) + 1) as f64).min(1.0))
    }

    /// At most how many different lists of types the features with one of these stored types have.
    pub(super) fn type_lists(&self, layer: Layer, types: &TypeSet) -> usize {
        types.listed().iter().map(|kind| self.named(layer, kind.as_str()).type_lists).sum()
    }

    fn named(&self, layer: Layer, name: &str) -> Count {
        self.counts
            .read()
            .get(layers::name(layer))
            .and_then(|counts| counts.get(name))
            .copied()
            .unwrap_or_default()
    }

    pub(super) fn note_change(&self) {
        self.schedule.lock().is_outdated = true;
    }

    pub(super) fn is_refresh_due(&self) -> bool {
        let schedule = self.schedule.lock();
        schedule.is_outdated && schedule.not_before.is_none_or(|time| time <= Instant::now())
    }

    pub(super) async fn refresh(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let started = Instant::now();
        let rows: Vec<(String, String, i64, i64)> =
            sqlx::query_as(include_str!("sql/statistics.sql")).fetch_all(connection).await?;
        let mut counts: HashMap<String, HashMap<String, Count>> = HashMap::default();
        for (layer, name, features, type_lists) in rows {
            let count = Count { features: features as usize, type_lists: type_lists as usize };
            counts.entry(layer).or_default().insert(name, count);
        }
        *self.counts.write() = counts;
        *self.schedule.lock() =
            Schedule { is_outdated: false, not_before: Some(started + REFRESH_SHARE * started.elapsed()) };
        Ok(())
    }
}
