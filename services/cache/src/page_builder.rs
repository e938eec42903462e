//! Makes a query's page from parcels, wherever they come from.

use std::borrow::Cow;

use quadrat_model::nearest::Search;
use quadrat_model::{Order, Page, Query, Region, SortKey, along};
use quadrat_store::{ScanThreads, StoreError};

use crate::{Cache, CacheStatus, ReadSet};

/// Names the region that a query needs, and is given that region's features, until it has the page.
///
/// Most queries take one such round. A search for the nearest or along a route widens its region until the
/// result is certain.
pub struct PageBuilder<'a> {
    query: &'a Query,
    threads: &'a ScanThreads,
    ranking: Ranking<'a>,
    /// That of the rounds so far.
    status: Option<CacheStatus>,
}

enum Ranking<'a> {
    Sorted(&'a [SortKey]),
    Nearest(Search<'a>),
    Along(along::Search<'a>),
}

impl<'a> PageBuilder<'a> {
    /// Starts the first round. Long scans run on the threads of `cache`.
    pub fn new(cache: &'a Cache, query: &'a Query) -> Self {
        let ranking = match &query.order {
            Order::By(keys) => Ranking::Sorted(keys),
            Order::Nearest(near) => Ranking::Nearest(Search::new(query, near)),
            Order::Along(route) => Ranking::Along(along::Search::new(query, route)),
        };
        Self { query, threads: cache.threads(), ranking, status: None }
    }

    /// The region whose features this round needs.
    pub fn region(&self) -> Cow<'a, Region> {
        match &self.ranking {
            Ranking::Sorted(_) => Cow::Borrowed(&self.query.selection.region),
            Ranking::Nearest(search) => Cow::Owned(search.region(1)),
            Ranking::Along(search) => Cow::Owned(search.region()),
        }
    }

    /// Ends a round with the features of its region. Gives the page, unless another round is needed.
    pub async fn add(&mut self, read_set: ReadSet) -> Result<Option<(Page, CacheStatus)>, StoreError> {
        let status = read_set.status().combined_with(self.status);
        self.status = Some(status);
        let steps = read_set.steps(self.query);
        let scan = || match &mut self.ranking {
            Ranking::Sorted(keys) => Some(read_set.answer(self.query, keys)),
            Ranking::Nearest(search) => {
                let (types, candidates) = read_set.candidates(&self.query.selection);
                search.offer_all(types, candidates);
                search.conclude()
            }
            Ranking::Along(search) => {
                let (types, candidates) = read_set.candidates(&self.query.selection);
                search.offer_all(types, candidates);
                search.conclude()
            }
        };
        let page = self.threads.run(steps, scan).await?;
        Ok(page.map(|page| (page, status)))
    }
}
