//! What a query is answered from: parcels of this cache, and excerpts from those of other nodes.

use std::sync::Arc;

use quadrat_model::grid::Cell;
use quadrat_model::nearest::Search;
use quadrat_model::osm::TagMask;
use quadrat_model::{COUNT_LIMIT, Feature, FeatureKey, Order, Page, Query, SortKey, Version};
use serde::{Deserialize, Serialize};

use crate::parcel::Parcel;
use crate::{CacheStatus, resident, scan};

/// With more entries than this, there are likely to be too many candidates to count.
const MANY: usize = 2 * COUNT_LIMIT as usize;

/// Features of one version that between them are complete for some cells and a query's types.
pub struct Gathered {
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
    leaders: Vec<Arc<Feature>>,
    /// Each feature of the region and types, and whether it passes the filters. Keys rather than
    /// counts, since a feature on a border is in several excerpts. None if there are too many to count.
    tally: Option<Vec<(FeatureKey, bool)>>,
}

impl Gathered {
    pub(crate) fn new(version: Version, status: CacheStatus, parcels: Vec<Arc<Parcel>>) -> Self {
        Self { version, status: (!parcels.is_empty()).then_some(status), parcels, excerpts: Vec::new() }
    }

    pub(crate) fn with_status(self, status: CacheStatus) -> Self {
        Self { status: Some(status), ..self }
    }

    /// Roughly how long a query takes on it, in the steps of [`Query::steps`].
    pub fn steps(&self, query: &Query) -> usize {
        let stops_early = query.is_by_key() && query.selection.filters.is_empty() && !query.always_counts();
        let most =
            if stops_early { query.reach().saturating_mul(4).saturating_add(MANY) } else { usize::MAX };
        self.entries().min(most).saturating_mul(query.steps())
    }

    /// The memory that the features of its parcels take.
    pub(crate) fn footprint(&self) -> usize {
        self.parcels.iter().map(|parcel| resident::cost_alone(parcel)).sum()
    }

    fn entries(&self) -> usize {
        self.parcels.iter().map(|parcel| parcel.entries.len()).sum()
    }

    /// The matches that decide the page, if those are all that has to be found.
    fn uncounted_leaders(&self, query: &Query) -> Option<Vec<&Arc<Feature>>> {
        let may_stop_early = self.entries() > MANY && query.is_by_key() && !query.always_counts();
        may_stop_early.then(|| scan::first_of_many(query, &self.parcels))?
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
        self.status = Some(status.beside(self.status));
        self.excerpts.push(excerpt);
    }

    /// Adds what was gathered for other cells, at the same version.
    pub fn merge(&mut self, other: Self) {
        self.status = other.status.map(|status| status.beside(self.status)).or(self.status);
        self.parcels.extend(other.parcels);
        self.excerpts.extend(other.excerpts);
    }

    /// Boils it down to what the node that writes the page needs.
    pub fn excerpt(self, query: &Query) -> Excerpt {
        let unskipped = query.without_offset();
        if let Some(leaders) = self.uncounted_leaders(query) {
            let own = Excerpt { leaders: leaders.into_iter().cloned().collect(), tally: None };
            return self.excerpts.into_iter().fold(own, Excerpt::joined);
        }
        match &query.order {
            Order::By(keys) => {
                let candidates = scan::candidates(&query.selection, TagMask::NONE, &self.parcels);
                let is_counted = query.always_counts() || candidates.len() as u64 <= COUNT_LIMIT;
                let tally = candidates
                    .iter()
                    .map(|feature| (feature.key().clone(), query.selection.passes_filters(feature)));
                let own = Excerpt {
                    tally: is_counted.then(|| tally.collect()),
                    leaders: unskipped.answer(keys, candidates.into_iter()).features,
                };
                self.excerpts.into_iter().fold(own, Excerpt::joined)
            }
            Order::Nearest(near) => {
                let mut search = Search::new(&unskipped, near);
                self.offer(&mut search, query);
                Excerpt { leaders: search.into_leaders(), tally: None }
            }
        }
    }

    /// The page of a query that is ordered by `keys`.
    pub fn answer(self, query: &Query, keys: &[SortKey]) -> Page {
        if self.excerpts.is_empty() {
            if let Some(leaders) = self.uncounted_leaders(query) {
                return query.page(
                    leaders.into_iter().skip(query.offset).cloned().collect(),
                    Vec::new(),
                    None,
                );
            }
            // Where there may be too many candidates to count, their number has to be the store's.
            let is_counted = self.entries() as u64 <= COUNT_LIMIT;
            let tags = if is_counted { query.selection.needed_tags() } else { TagMask::NONE };
            return query.answer(keys, scan::candidates(&query.selection, tags, &self.parcels).into_iter());
        }
        let Excerpt { mut leaders, tally } = self.excerpt(query);
        leaders.sort_by(|a, b| a.key().cmp(b.key()));
        leaders.dedup_by(|a, b| a.key() == b.key());
        let matched = tally.and_then(|mut tally| {
            tally.sort();
            tally.dedup();
            let is_counted = query.always_counts() || tally.len() as u64 <= COUNT_LIMIT;
            is_counted.then(|| tally.iter().filter(|(_, passes)| *passes).count() as u64)
        });
        query.recount(query.answer(keys, leaders.iter()), matched)
    }

    pub(crate) fn offer(&self, search: &mut Search, query: &Query) {
        let leaders = self.excerpts.iter().flat_map(|excerpt| &excerpt.leaders);
        scan::offer(search, &query.selection, &self.parcels, leaders);
    }
}

impl Excerpt {
    fn joined(mut self, other: Self) -> Self {
        self.leaders.extend(other.leaders);
        let tally = self.tally.zip(other.tally).map(|(mut ours, theirs)| {
            ours.extend(theirs);
            ours
        });
        Self { tally, ..self }
    }
}
