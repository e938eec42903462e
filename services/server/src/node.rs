//! What every request shares: the cache and the published collections.

use std::convert::Infallible;
use std::time::Duration;

use quadrat_cache::Cache;
use quadrat_model::{Collection, Summary, Version};
use quadrat_store::StoreError;
use tokio::sync::Mutex;

use crate::PublicUrl;

const RETRY: Duration = Duration::from_millis(250);

/// One server's state.
pub struct Node {
    pub(crate) cache: Cache,
    pub(crate) collections: Vec<Published>,
    pub(crate) public_url: PublicUrl,
}

/// A collection, with its summary as of some version.
pub(crate) struct Published {
    pub(crate) collection: Collection,
    summary: Mutex<Option<(Version, Summary)>>,
}

impl Node {
    /// Brings the cache to the store's version, so that the first request can fill it.
    pub async fn new(
        cache: Cache,
        collections: Vec<Collection>,
        public_url: PublicUrl,
    ) -> Result<Self, StoreError> {
        cache.catch_up().await?;
        let collections =
            collections.into_iter().map(|collection| Published { collection, summary: Mutex::default() });
        Ok(Self { cache, collections: collections.collect(), public_url })
    }

    /// Asks the store once for each version.
    pub(crate) async fn summary(&self, published: &Published) -> Result<Summary, StoreError> {
        let version = self.cache.version();
        let mut known = published.summary.lock().await;
        match &*known {
            Some((as_of, summary)) if *as_of == version => Ok(summary.clone()),
            _ => {
                let summary = self.cache.store().summary(&published.collection.everything()).await?;
                *known = Some((version, summary.clone()));
                Ok(summary)
            }
        }
    }

    pub(crate) async fn follow_changes(&self) -> Infallible {
        loop {
            self.cache.store().wait_for_change().await;
            if let Err(error) = self.cache.catch_up().await {
                tracing::warn!("cannot follow changes: {error}");
                while self.cache.catch_up().await.is_err() {
                    tokio::time::sleep(RETRY).await;
                }
                tracing::info!("following changes again");
            }
        }
    }
}
