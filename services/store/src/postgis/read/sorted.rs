//! Reads a page in the order of keys or properties, and counts its selection.

use quadrat_model::filter::Lookup;
use quadrat_model::{COUNT_LIMIT, Page, Query, Region, Selection, SortKey};

use super::leaders::Leaders;
use super::{Reader, estimate};
use crate::Load;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::Relation;
use crate::postgis::statement;
use crate::threads::QUICK_STEPS;

/// Fewer features than this are read in less time than a statement for one page of them is planned.
const MIN_WORTH_PLANNING: usize = 128;

/// A walk in key order for a page this long takes more time than reading all of a box that holds a few such pages.
const LONG_PAGE: usize = 500;

impl Reader<'_, '_> {
    pub(super) async fn sorted_page(&mut self, query: &Query, keys: &[SortKey]) -> Result<Page, Stop> {
        if let Some(page) = self.page_of_small_box(query, keys).await? {
            return Ok(page);
        }
        if query.limit >= LONG_PAGE && query.is_by_key() {
            let few_pages = query.limit.saturating_mul(4).checked_next_power_of_two().unwrap_or(usize::MAX);
            if let Some(features) = Box::pin(self.all_in_town(&query.selection, few_pages)).await? {
                return Ok(query.answer(keys, features.iter()));
            }
        }
        let mut snapshot = self.snapshot().await?;
        // Boxed, so that the future of a small box is small.
        let page = Box::pin(snapshot.reader().page_and_count(query, keys)).await?;
        snapshot.end(page).await
    }

    /// It is quickest made here, from all that may match in the box, unless that is much more than the page.
    async fn page_of_small_box(&mut self, query: &Query, keys: &[SortKey]) -> Result<Option<Page>, Stop> {
        let Selection { layer, region, types, .. } = &query.selection;
        // Few different numbers, since each makes another statement to keep.
        let max_features = query.limit.max(MIN_WORTH_PLANNING).next_power_of_two();
        if !self.relation.is_small(region) || max_features.saturating_mul(query.steps()) > QUICK_STEPS {
            return Ok(None);
        }
        let wants = vec![(region.clone(), types.clone())];
        let load = Load {
            layer: *layer,
            wants,
            held: Vec::new(),
            most_features: max_features,
            most_bytes: usize::MAX,
        };
        let mut features =
            self.features(statement::load::prefiltered(self.relation, &load, &query.selection)).await?;
        if features.len() > max_features {
            self.read_budget.release();
            return Ok(None);
        }
        features.retain(|feature| region.meets(feature));
        features.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        let page = query.answer(keys, features.iter());
        // Whether matches are counted depends on the number of candidates, some of which the prefilter has hidden.
        let is_count_certain = page.next.is_none() && query.is_first_page()
            || query.always_counts()
            || !query.selection.has_indexed_filter();
        if !is_count_certain {
            self.read_budget.release();
        }
        Ok(is_count_certain.then_some(page))
    }

    async fn page_and_count(&mut self, query: &Query, keys: &[SortKey]) -> Result<Page, Stop> {
        let leaders = match query.limit {
            0 => Vec::new(),
            _ if query.selection.is_exact() => self.exact_leaders(query, keys).await?,
            _ => self.sieve_leaders(query, keys).await?,
        };
        let is_everything = query.is_first_page() && leaders.len() <= query.limit;
        let matched = if is_everything { None } else { self.matched(query).await? };
        Ok(query.finish_page(leaders, Vec::new(), matched.map(|count| count as u64)))
    }

    /// For a selection that SQL can tell exactly.
    pub(super) async fn exact_leaders(&mut self, query: &Query, keys: &[SortKey]) -> Result<Leaders, Stop> {
        match self.relation {
            Relation::Imported { .. } => self.leaders(query, keys).await,
            Relation::Table { .. } => self.leaders_by_plan(query, keys).await,
        }
    }

    /// A table's way is the planner's choice.
    async fn leaders_by_plan(&mut self, query: &Query, keys: &[SortKey]) -> Result<Leaders, Stop> {
        let rows = self.estimate(&query.selection, &Lookup::EVERYTHING).await?;
        let statement = statement::sorted::collect(self.relation, query, keys, rows);
        // Either figure can be far too high: that one for a plan that stops early, and this one for exact tests.
        if !estimate::is_cheap(rows) {
            let rows = self.rows_read_by(&statement).await?;
            self.admit_rows(rows)?;
        }
        self.features(statement).await
    }

    /// The size of the selection, unless its region and types leave too many features to count.
    async fn matched(&mut self, query: &Query) -> Result<Option<usize>, Stop> {
        let selection = &query.selection;
        let max_count = if query.always_counts() { usize::MAX } else { COUNT_LIMIT as usize };
        let mut candidates = None;
        if matches!(self.relation, Relation::Imported { .. }) && selection.types.are_stored() {
            let [all, inside] = self.tally(selection.layer, &selection.types, &selection.region).await?;
            candidates = (inside == all || inside > max_count).then_some(inside);
        }
        if candidates.is_none() && !query.always_counts() {
            candidates =
                Some(self.count(statement::candidates(self.relation, selection), Some(max_count + 1)).await?);
        }
        match candidates {
            Some(count) if count > max_count => return Ok(None),
            Some(count) if selection.filters.is_empty() => return Ok(Some(count)),
            Some(count) if !query.always_counts() => {
                self.admit(count, query)?;
            }
            _ => {
                let rows = self.estimate(selection, &Lookup::EVERYTHING).await?;
                self.admit(rows, query)?;
            }
        }
        if selection.is_exact() {
            return self.count(statement::selected(self.relation, selection), None).await.map(Some);
        }
        let mut count = 0;
        self.scan(query, &Region::Everywhere, |feature| {
            count += usize::from(selection.passes_filters(feature));
        })
        .await?;
        Ok(Some(count))
    }
}
