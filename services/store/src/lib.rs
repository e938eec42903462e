//! What a store is, and the two that there are: PostGIS and an embedded one.

mod embedded;
mod error;
mod limiter;
pub mod postgis;
mod strategy;
mod threads;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use quadrat_model::overview::{Detail, Overview, Thinner};
use quadrat_model::{
    Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Region, Selection, Source, Storage,
    Summary, TypeCounts, TypeSet, Version,
};

pub use embedded::EmbeddedStore;
pub use error::StoreError;
pub use limiter::{Limiter, Permit};
pub use threads::ScanThreads;

/// The former name of [`Limiter`].
#[deprecated(note = "renamed to `Limiter`")]
pub type Turnstile = Limiter;

/// The former name of [`Permit`].
#[deprecated(note = "renamed to `Permit`")]
pub type Pass = Permit;

/// The source of truth behind a cache. Each call sees one committed state of the data.
#[async_trait]
pub trait Store: Send + Sync {
    /// The collections that its data is published as, before any from the configuration.
    fn collections(&self) -> Vec<Collection>;

    /// Waits until [`Store::collections`] gives others than it did. A collection whose fields change gets another layer.
    async fn wait_for_other_collections(&self) {
        std::future::pending::<()>().await;
    }

    /// What a layer's geometries have beyond two dimensions in CRS84.
    fn storage(&self, _layer: Layer) -> Storage {
        Storage::default()
    }

    /// Which data this is, and roughly where it lies.
    async fn dataset(&self) -> Result<Dataset, StoreError>;

    /// Fetches whole areas for the cache, in one round trip.
    async fn load(&self, load: &Load) -> Result<Loaded, StoreError>;

    /// Whether a load would bring more features than it allows. It need not fetch any.
    async fn is_too_large(&self, load: &Load) -> Result<bool, StoreError> {
        Ok(self.load(load).await?.features.is_none())
    }

    /// Answers a query without the cache.
    async fn page(&self, query: &Query) -> Result<Page, StoreError>;

    /// Counts the types of all that a query finds, whatever its page.
    async fn count_types(&self, query: &Query) -> Result<TypeCounts, StoreError> {
        let everything = Query { after: None, offset: 0, limit: isize::MAX.cast_unsigned(), ..query.clone() };
        let mut counts = TypeCounts::default();
        self.page(&everything).await?.features.iter().for_each(|feature| counts.add_feature(feature));
        Ok(counts)
    }

    /// All of a selection's features in key order, unless it has more than `max_features`.
    async fn all_of(
        &self,
        selection: &Selection,
        max_features: usize,
    ) -> Result<Option<Vec<Arc<Feature>>>, StoreError> {
        let page = self.page(&Query::first(max_features, selection.clone())).await?;
        Ok(page.next.is_none().then_some(page.features))
    }

    /// What a [`Thinner`] makes of a selection.
    async fn overview(&self, selection: &Selection, detail: &Detail) -> Result<Overview, StoreError> {
        let everything = self.page(&Query::first(isize::MAX.cast_unsigned(), selection.clone())).await?;
        let mut thinner = Thinner::new(detail);
        everything.features.iter().for_each(|feature| thinner.add(feature));
        Ok(thinner.finish())
    }

    /// Fetches one feature.
    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError>;

    /// Sums up a collection's features.
    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError>;

    /// What has changed in a source since `known`.
    async fn changes_since(&self, source: Source, known: Version) -> Result<Changes, StoreError>;

    /// Waits until it is worth asking for changes again.
    async fn wait_for_change(&self);

    /// The reads that have gone to a database, if there is one.
    fn calls(&self) -> Calls {
        Calls::default()
    }
}

/// Reads from a database since the start, without those that follow its changes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calls {
    /// Those that succeeded.
    pub answered: u64,
    /// Those that failed or timed out.
    pub failed: u64,
    /// Those that were refused for lack of room.
    pub shed: u64,
    /// The time that all of them took.
    pub time: Duration,
    /// Those that have a connection now.
    pub running: usize,
    /// Those that wait for one.
    pub waiting: usize,
}

/// About this many positions make a [`Dataset`]'s density.
const DENSITY_SAMPLES: usize = 2000;

/// What a cluster needs to know of a store.
#[derive(Clone, Debug, Default)]
pub struct Dataset {
    /// The same for two stores only if they hold the same data. It does not change with the version.
    pub identity: u64,
    /// The longitude and latitude of a fair draw from its features.
    pub density: Vec<[f64; 2]>,
}

/// A request for the parts of a layer that a cache lacks.
#[derive(Clone, Debug, PartialEq)]
pub struct Load {
    /// The layer to read.
    pub layer: Layer,
    /// Each region with the types wanted in it. Features whose bounds alone meet it may come too.
    pub wants: Vec<(Region, TypeSet)>,
    /// Features to leave out, because the cache has them.
    pub held: Vec<FeatureKey>,
    /// Give up if there are more features than this.
    pub most_features: usize,
    /// Give up if they take more memory than this.
    pub most_bytes: usize,
}

/// The answer to a [`Load`].
#[derive(Clone, Debug)]
pub struct Loaded {
    /// The version that the load saw, unless it exceeds its limits.
    pub version: Version,
    /// Each feature once, in any order. `None` if they exceed the load's limits.
    pub features: Option<Vec<Arc<Feature>>>,
}
