//! Finds the features of a sorted page in an imported layer, as [`crate::strategy`] lays out.

use std::sync::Arc;

use quadrat_model::{Feature, FeatureKey, Layer, Query, Region, SortKey};

use super::Reader;
use super::estimate::ENTRIES_A_ROW;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::Relation;
use crate::postgis::statement::sorted::PageEnd;
use crate::postgis::{imported, lookup, statement};
use crate::strategy::{self, OrderedBy};

/// A step of a walk to another page takes as long as this many steps on one.
const SCATTERED_STEP_COST: usize = 4;

/// So does collecting a match.
const COLLECTING_COST: usize = 3;

/// Planning the further statements of a sampled collection takes as long as collecting this many matches.
const SAMPLING_ROWS: usize = 1000;

/// A sample may be in vain, so it must promise to be this many times as quick as a collection.
const MIN_SAMPLING_GAIN: usize = 2;

/// The features of a page, and the one after them.
pub(super) type Leaders = Vec<Arc<Feature>>;

impl Reader<'_, '_> {
    pub(super) async fn leaders(&mut self, query: &Query, keys: &[SortKey]) -> Result<Leaders, Stop> {
        let selection = &query.selection;
        let ahead = statement::sorted::keys_ahead(query);
        let step_cost = step_cost(query, keys);
        let each_type_rows = self.rows_through_each_type(query, keys);
        let mut walked = self.short_walk(query);
        let mut found = 0;
        let are_many = self.count_of_types(selection).is_none_or(|count| count > walked * step_cost);
        if are_many && each_type_rows.is_none_or(|rows| rows > strategy::short_walk(query)) {
            let leaders = self.walk(query, keys, walked).await?;
            found = leaders.len();
            if let Some(leaders) = self.if_full(query, leaders) {
                return Ok(leaders);
            }
        }
        self.choose_way_to_types(selection).await?;
        let rows = self.measure(selection, &ahead).await?;
        if let Some(each_type_rows) = each_type_rows.filter(|it| *it < rows) {
            self.admit(each_type_rows, query)?;
            let leaders =
                self.features(statement::walk::through_each_type(self.relation, query, &keys[0])).await?;
            return match self.if_full(query, leaders) {
                Some(leaders) => Ok(leaders),
                None => self.collect_all(query, keys, rows).await,
            };
        }
        // Most points are stored by place, so the first of them say little about the least keys.
        let may_mislead =
            query.is_by_key() && (selection.layer == Layer::Points || selection.layer.has_markers());
        let sample_size = self.sample_size(query, keys, rows).filter(|_| !may_mislead);
        let collecting = sample_size.map_or(rows, |size| sampling_cost(size, rows));
        // As far as the page seems to need, if that is less work than collecting. Then as far as adds little to that.
        let needed = (2 * walked).saturating_mul(query.limit + 1) / found.max(1);
        // Without a match to go by, that is only a guess.
        let worth = if found > 0 { COLLECTING_COST * collecting } else { collecting };
        let promising = if needed.saturating_mul(step_cost) <= worth { needed } else { 0 };
        for budget in [promising, collecting / (4 * step_cost)] {
            if budget > 2 * walked {
                walked = budget;
                let leaders = self.walk(query, keys, budget).await?;
                if let Some(leaders) = self.if_full(query, leaders) {
                    return Ok(leaders);
                }
            }
        }
        if let Some(tagged) = query.among_tagged().filter(|_| rows > self.few(query)) {
            let rows = self.estimate(&tagged.selection, &ahead).await?;
            let leaders = self.collect_all(&tagged, keys, rows).await?;
            if let Some(leaders) = self.if_full(query, leaders) {
                return Ok(leaders);
            }
        }
        match self.collect_by_sample(query, keys, rows).await? {
            Some(leaders) => Ok(leaders),
            None => self.collect_all(query, keys, rows).await,
        }
    }

    /// The leaders among the next `budget` features. There are none if no index has the order.
    async fn walk(&mut self, query: &Query, keys: &[SortKey], budget: usize) -> Result<Leaders, Stop> {
        let Some(index) = OrderedBy::of(query, keys) else { return Ok(Vec::new()) };
        self.admit(budget, query)?;
        self.features(statement::walk::through(self.relation, query, keys, index, budget)).await
    }

    /// At most how many rows a walk through the names of each of the query's types reads, if it can give the page.
    fn rows_through_each_type(&self, query: &Query, keys: &[SortKey]) -> Option<usize> {
        let Relation::Imported { layer, statistics, .. } = self.relation else { return None };
        let types = &query.selection.types;
        let is_by_name = keys.len() == 1 && OrderedBy::of(query, keys) == Some(OrderedBy::Name);
        let can_walk = is_by_name && query.selection.is_tallied() && imported::are_minor(types);
        can_walk.then(|| statistics.type_lists(layer, types).saturating_mul(query.reach()))
    }

    async fn collect_all(&mut self, query: &Query, keys: &[SortKey], rows: usize) -> Result<Leaders, Stop> {
        self.admit(rows, query)?;
        self.features(statement::sorted::collect(self.relation, query, keys, rows)).await
    }

    /// Makes a page of a sample of the `rows` that the indexes leave, and then collects only what sorts no later than
    /// its end. Gives nothing if that would save no time.
    async fn collect_by_sample(
        &mut self,
        query: &Query,
        keys: &[SortKey],
        rows: usize,
    ) -> Result<Option<Leaders>, Stop> {
        let Some(size) = self.sample_size(query, keys, rows) else { return Ok(None) };
        self.admit(sampling_cost(size, rows), query)?;
        let sample = self.features(statement::sorted::sample(self.relation, query, keys, size)).await?;
        let last = sample.into_iter().nth(query.limit);
        self.read_budget.release();
        let Some(end) = last.as_ref().and_then(|last| page_end(query, keys, last)) else { return Ok(None) };
        let entries = self.rows_read_by(&statement::sorted::entries_up_to(query, keys, &end)).await?;
        if entries / ENTRIES_A_ROW > rows / 2 {
            return Ok(None);
        }
        // An unlucky sample leaves most of the rows.
        self.admit(rows.min(entries), query)?;
        self.features(statement::sorted::collect_up_to(self.relation, query, keys, &end, size))
            .await
            .map(Some)
    }

    /// The size of a sample that leaves about as many of `rows` to collect as it has itself, if one is worth taking.
    fn sample_size(&self, query: &Query, keys: &[SortKey], rows: usize) -> Option<usize> {
        let selection = &query.selection;
        // The planner has no statistics of names, to tell whether a range of them is worth listing.
        let has_range = matches!(OrderedBy::of(query, keys), Some(OrderedBy::Key | OrderedBy::Updated));
        let is_looked_up = selection.region == Region::Everywhere
            && lookup::narrows(selection.layer, &self.relation.lookup_of(selection));
        let size = rows.saturating_mul(query.reach()).isqrt();
        (has_range && is_looked_up && sampling_cost(size, rows) < rows / MIN_SAMPLING_GAIN).then_some(size)
    }

    fn if_full(&mut self, query: &Query, leaders: Leaders) -> Option<Leaders> {
        if leaders.len() <= query.limit {
            self.read_budget.release();
        }
        Some(leaders).filter(|leaders| leaders.len() > query.limit)
    }
}

/// Features that are neighbours by key mostly share pages, and those of other orders seldom do.
fn step_cost(query: &Query, keys: &[SortKey]) -> usize {
    if OrderedBy::of(query, keys) == Some(OrderedBy::Key) { 1 } else { SCATTERED_STEP_COST }
}

/// In rows. Each of its two statements fetches about `size` of them, and has the indexes list all.
fn sampling_cost(size: usize, rows: usize) -> usize {
    SAMPLING_ROWS + 2 * (size + rows / ENTRIES_A_ROW)
}

/// The place of a feature in the index that has the query's order, if it is in that.
fn page_end<'a>(query: &Query, keys: &'a [SortKey], last: &'a Feature) -> Option<PageEnd<'a>> {
    match (OrderedBy::of(query, keys)?, last.key()) {
        (OrderedBy::Key, FeatureKey::Number(key)) => Some(PageEnd::Key(*key)),
        (OrderedBy::Updated, _) => keys[0].property.value(last).map(PageEnd::Updated),
        _ => None,
    }
}
