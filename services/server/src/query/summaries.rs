//! The size and extent of each collection. The store is asked once for each version.

use moka::ops::compute::Op;
use quadrat_cache::Cache;
use quadrat_model::{Collection, Summary, Version};
use quadrat_store::StoreError;

/// By the collection's id. The last one is kept, and served while the store is out of reach.
pub(super) struct Summaries(moka::future::Cache<String, (Version, Summary)>);

impl Summaries {
    pub(super) fn new() -> Self {
        Self(moka::future::Cache::builder().build())
    }

    pub(super) async fn of(&self, collection: &Collection, cache: &Cache) -> Result<Summary, StoreError> {
        let version = cache.version(collection.layer.source());
        // Those who ask for one collection take turns, so only the first goes to the store.
        let refreshed = self.0.entry_by_ref(&collection.id).and_try_compute_with(|known| async move {
            let known_version = known.map(|entry| entry.value().0);
            if known_version == Some(version) {
                return Ok(Op::Nop);
            }
            match cache.store().summary(collection).await {
                Ok(summary) => Ok(Op::Put((version, summary))),
                Err(StoreError::Unreachable { .. } | StoreError::Refused { .. })
                    if known_version.is_some() =>
                {
                    Ok(Op::Nop)
                }
                Err(error) => Err(error),
            }
        });
        let entry = refreshed.await?.into_entry().expect("an entry was there, or has been put");
        Ok(entry.into_value().1)
    }
}
