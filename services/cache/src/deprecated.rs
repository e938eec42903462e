//! Released names that have been replaced.

use quadrat_model::grid::Cell;
use quadrat_model::{Layer, Page, Query, Region, Selection};
use quadrat_store::StoreError;

use crate::{Cache, CacheStatus, PageBuilder, ParcelBatch, ReadSet};

/// The former name of [`ParcelBatch`].
#[deprecated(note = "use `ParcelBatch`")]
pub type Bundle = ParcelBatch;

/// The former name of [`ReadSet`].
#[deprecated(note = "use `ReadSet`")]
pub type Gathered = ReadSet;

impl Cache {
    /// The former name of [`Cache::read_through`].
    #[deprecated(note = "use `read_through`")]
    pub async fn page(&self, query: &Query) -> Result<(Page, CacheStatus), StoreError> {
        self.read_through(query).await
    }

    /// Answers a query, with the features of each region coming from `fetch`.
    #[deprecated(note = "feed a `PageBuilder`")]
    pub async fn page_from<F>(
        &self,
        query: &Query,
        mut fetch: impl FnMut(&Region) -> F,
    ) -> Result<(Page, CacheStatus), StoreError>
    where
        F: Future<Output = Result<Option<ReadSet>, StoreError>>,
    {
        let mut builder = PageBuilder::new(self, query);
        while let Some(read_set) = fetch(&builder.region()).await? {
            if let Some(answer) = builder.add(read_set).await? {
                return Ok(answer);
            }
        }
        self.bypass(query).await
    }

    /// The former name of [`Cache::get_or_load`].
    #[deprecated(note = "use `get_or_load`")]
    pub async fn gather(&self, selection: &Selection, cells: &[Cell]) -> Result<Option<ReadSet>, StoreError> {
        self.get_or_load(selection, cells).await
    }

    /// The former name of [`Cache::export`].
    #[deprecated(note = "use `export`")]
    pub fn bundle(&self, layer: Layer, cells: &[Cell]) -> ParcelBatch {
        self.export(layer, cells)
    }

    /// The former name of [`Cache::inflation`].
    #[deprecated(note = "use `inflation`")]
    pub fn rent(&self) -> f64 {
        self.inflation()
    }
}
