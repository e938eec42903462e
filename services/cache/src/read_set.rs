//! What a query is answered from: parcels of this cache, and excerpts from those of other nodes.

use std::sync::Arc;

use quadrat_model::grid::Cell;
use quadrat_model::nearest::Search;
use quadrat_model::osm::TagMask;
use quadrat_model::{
    BBox, COUNT_LIMIT, Feature, FeatureKey, Order, Page, Query, Selection, SortKey, TypeSet, Version, along,
};
use quadrat_store::Permit;
use serde::{Deserialize, Serialize};

use crate::parcel::Parcel;
use crate::{CacheStatus, resident, scan};

/// With more entries than this, there are likely to be too many candidates to count.
const MANY_ENTRIES: usize = 2 * COUNT_LIMIT as usize;

/// Features of one version that between them are complete for some cells and a query's types.
pub struct ReadSet {
    version: Version,
    /// None while it stands for no cell.
    status: Option<CacheStatus>,
    parcels: Vec<Arc<Parcel>>,
    excerpts: Vec<Excerpt>,
}

/// All that some cells contribute to one query's page.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Excerpt {
    /// Their matches that could be on the page, or tell that another page follows.
    #[serde(with = "quadrat_model::wire::features")]
    top_matches: Vec<Arc<Feature>>,
    /// Each feature of the region and types, and whether it passes the filters. Keys rather than
    /// counts, since a feature on a border is in several excerpts. None if there are too many to count.
    tally: Option<Vec<(FeatureKey, bool)>>,
    /// For its memory, if it has come from a peer and is large.
    #[serde(skip)]
    permits: Vec<Permit>,
}

impl ReadSet {
    pub(crate) fn new(version: Version, status: CacheStatus, parcels: Vec<Arc<Parcel>>) -> Self {
        Self { version, status: (!parcels.is_empty()).then_some(status), parcels, excerpts: Vec::new() }
    }

    pub(crate) fn with_status(self, status: CacheStatus) -> Self {
        Self { status: Some(status), ..self }
    }

    /// Roughly how long a query takes on it, in the steps of [`Query::steps`].
    pub fn steps(&self, query: &Query) -> usize {
        let stops_early = query.is_by_key() && query.selection.filters.is_empty() && !query.always_counts();
        let mut entries = self.entries();
        if stops_early {
            let max_scanned = query.reach().saturating_mul(4).saturating_add(MANY_ENTRIES);
            entries = entries.min(max_scanned);
        }
        entries.saturating_mul(query.steps())
    }

    /// The memory that the features of its parcels take.
    pub(crate) fn footprint(&self) -> usize {
        self.parcels.iter().map(|parcel| resident::cost_alone(parcel)).sum()
    }

    fn entries(&self) -> usize {
        self.parcels.iter().map(|parcel| parcel.entries.len()).sum()
    }

    /// The matches that decide the page, if those are all that has to be found.
    fn uncounted_top_matches(&self, query: &Query) -> Option<Vec<&Arc<Feature>>> {
        let may_stop_early = self.entries() > MANY_ENTRIES && query.is_by_key() && !query.always_counts();
        if may_stop_early { scan::first_of_many(query, &self.parcels) } else { None }
    }

    /// The version of the data.
    pub fn version(&self) -> Version {
        self.version
    }

    /// Whether the store was asked for none, some or all of it.
    pub fn status(&self) -> CacheStatus {
        self.status.unwrap_or(CacheStatus::Hit)
    }

    /// The number of features in the parcel of one cell.
    pub fn features_in(&self, cell: Cell) -> usize {
        self.parcels.iter().filter(|parcel| parcel.cell == cell).map(|parcel| parcel.entries.len()).sum()
    }

    /// Adds what another node found in other cells, at the same version.
    pub fn add(&mut self, excerpt: Excerpt, status: CacheStatus) {
        self.status = Some(status.combined_with(self.status));
        self.excerpts.push(excerpt);
    }

    /// Adds what was read for other cells, at the same version.
    pub fn merge(&mut self, other: Self) {
        if let Some(status) = other.status {
            self.status = Some(status.combined_with(self.status));
        }
        self.parcels.extend(other.parcels);
        self.excerpts.extend(other.excerpts);
    }

    /// Reduces it to what the node that writes the page needs.
    pub fn excerpt(self, query: &Query) -> Excerpt {
        let unskipped = query.without_offset();
        if let Some(top_matches) = self.uncounted_top_matches(query) {
            let own = Excerpt::new(top_matches.into_iter().cloned().collect(), None);
            return self.excerpts.into_iter().fold(own, Excerpt::joined);
        }
        match &query.order {
            Order::By(keys) => {
                let candidates = scan::candidates(&query.selection, TagMask::NONE, &self.parcels);
                let is_counted = query.always_counts() || candidates.len() as u64 <= COUNT_LIMIT;
                let tally_entry = |feature: &&Arc<Feature>| {
                    (feature.key().clone(), query.selection.passes_filters(feature))
                };
                let tally = is_counted.then(|| candidates.iter().map(tally_entry).collect());
                let top_matches = unskipped.answer(keys, candidates.into_iter()).features;
                let own = Excerpt::new(top_matches, tally);
                self.excerpts.into_iter().fold(own, Excerpt::joined)
            }
            Order::Nearest(near) => {
                let mut search = Search::new(&unskipped, near);
                let (types, candidates) = self.candidates(&query.selection);
                search.offer_all(types, candidates);
                Excerpt::new(search.into_nearest(), None)
            }
            Order::Along(route) => {
                let mut search = along::Search::exhaustive(&unskipped, route);
                let (types, candidates) = self.candidates(&query.selection);
                search.offer_all(types, candidates);
                Excerpt::new(search.into_first(), None)
            }
        }
    }

    /// The page of a query that is ordered by `keys`.
    pub fn answer(self, query: &Query, keys: &[SortKey]) -> Page {
        if self.excerpts.is_empty() {
            return self.answer_from_parcels(query, keys);
        }
        let Excerpt { mut top_matches, tally, .. } = self.excerpt(query);
        top_matches.sort_by(|a, b| a.key().cmp(b.key()));
        top_matches.dedup_by(|a, b| a.key() == b.key());
        let matched = tally.and_then(|tally| count_matches(query, tally));
        let page = query.answer(keys, top_matches.iter());
        query.recount(page, matched)
    }

    fn answer_from_parcels(&self, query: &Query, keys: &[SortKey]) -> Page {
        if let Some(top_matches) = self.uncounted_top_matches(query) {
            let features = top_matches.into_iter().skip(query.offset).cloned().collect();
            return query.finish_page(features, Vec::new(), None);
        }
        // Where there may be too many candidates to count, their number has to be the store's.
        let is_counted = self.entries() as u64 <= COUNT_LIMIT;
        let tags = if is_counted { query.selection.needed_tags() } else { TagMask::NONE };
        let candidates = scan::candidates(&query.selection, tags, &self.parcels);
        query.answer(keys, candidates.into_iter())
    }

    /// What a search is to be offered, and the types that it has to test them for.
    pub(crate) fn candidates<'a>(
        &'a self,
        selection: &'a Selection,
    ) -> (&'a TypeSet, impl Iterator<Item = (BBox, &'a Arc<Feature>)>) {
        let top_matches = self.excerpts.iter().flat_map(|excerpt| &excerpt.top_matches);
        scan::placed(selection, &self.parcels, top_matches)
    }
}

impl Excerpt {
    fn new(top_matches: Vec<Arc<Feature>>, tally: Option<Vec<(FeatureKey, bool)>>) -> Self {
        Self { top_matches, tally, permits: Vec::new() }
    }

    /// Keeps a permit for its memory, until the page is made.
    pub fn hold(&mut self, permit: Permit) {
        self.permits.push(permit);
    }

    fn joined(mut self, other: Self) -> Self {
        self.permits.extend(other.permits);
        self.top_matches.extend(other.top_matches);
        let tally = self.tally.zip(other.tally).map(|(mut ours, theirs)| {
            ours.extend(theirs);
            ours
        });
        Self { tally, ..self }
    }
}

/// The distinct features that pass the filters, unless there are too many candidates to count.
fn count_matches(query: &Query, mut tally: Vec<(FeatureKey, bool)>) -> Option<u64> {
    tally.sort();
    tally.dedup();
    let is_counted = query.always_counts() || tally.len() as u64 <= COUNT_LIMIT;
    is_counted.then(|| tally.iter().filter(|(_, passes)| *passes).count() as u64)
}
