//! Reads a page in the order of distance, as [`crate::strategy`] lays out.
//!
//! Most searches are settled nearby, in one statement. From afar the long walk goes by the boxes of a [`Frontier`].

use std::collections::HashSet;

use futures_util::TryStreamExt;
use quadrat_model::filter::Lookup;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::{BBox, FeatureKey, Layer, Page, Query, Region, Selection, TypeSet};
use sqlx::{AssertSqlSafe, Executor, Row};

use super::Reader;
use super::frontier::Frontier;
use crate::postgis::params::Statement;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::Relation;
use crate::postgis::statement;

/// The more boxes cover a circle, the less of what lies outside it is read.
const CIRCLE_STRIPS: u32 = 16;

/// A feature of this size is likely to be in several boxes.
const LARGE_BYTES: usize = 4096;

/// This many matches are collected in the time that a search by coarse boxes takes at least.
const COARSE_SEARCH_ROWS: usize = 1200;

/// Collecting a match takes as long as counting this many features in a box.
const COLLECTING_COST: usize = 4;

/// Fewer matches than this are all measured as soon as a statement for some of them is planned.
const MIN_MATCHES_IN_TOWNS: usize = 500;
const TOWN_METRES: f64 = 15_000.0;

const UNLIMITED: usize = isize::MAX.cast_unsigned();

/// A search, and what has been offered to its current round.
struct SearchState<'q> {
    query: &'q Query,
    near: &'q Near,
    search: Search<'q>,
    offered: HashSet<FeatureKey>,
    /// Those of them that are not to be fetched again.
    large: Vec<FeatureKey>,
}

impl<'q> SearchState<'q> {
    fn of(query: &'q Query, near: &'q Near, search: Search<'q>) -> Self {
        Self { query, near, search, offered: HashSet::new(), large: Vec::new() }
    }
}

impl Reader<'_, '_> {
    pub(super) async fn nearest_page(&mut self, query: &Query, near: &Near) -> Result<Page, Stop> {
        let can_walk = query.limit > 0 && !self.relation.is_small(&query.selection.region);
        let column = if can_walk { self.indexed_column().await? } else { None };
        let mut found = Search::exhaustive(query, near);
        if let Some(column) = column.filter(|_| query.after.is_none())
            && self.search_nearby(column, query, near, &mut found).await?
            && let Some(page) = found.conclude()
        {
            return Ok(page);
        }
        self.read_budget.release();
        let mut snapshot = self.snapshot().await?;
        // Boxed, so that the future of a short walk is small.
        let page = match column {
            Some(column) => Box::pin(snapshot.reader().search_by_index(column, query, near, &found)).await?,
            None => Box::pin(snapshot.reader().search_by_circles(query, near)).await?,
        };
        snapshot.end(page).await
    }

    /// The geometry in degrees that has a spatial index, if there is one.
    async fn indexed_column(&mut self) -> Result<Option<&'static str>, Stop> {
        let Relation::Table { table, .. } = self.relation else { return Ok(Some("extent")) };
        let Some(question) = table.misplaced_in_index() else { return Ok(None) };
        let is_misplaced: bool =
            sqlx::query_scalar(AssertSqlSafe(question)).fetch_one(&mut *self.connection).await?;
        Ok((!is_misplaced).then_some("native"))
    }

    /// `earlier` has what a short walk found, in data that may have changed since.
    async fn search_by_index(
        &mut self,
        column: &str,
        query: &Query,
        near: &Near,
        earlier: &Search<'_>,
    ) -> Result<Page, Stop> {
        self.choose_way_to_types(&query.selection).await?;
        let rows = self.measure(&query.selection, &Lookup::EVERYTHING).await?;
        if let Some(page) = self.search_town_by_name(query, near, earlier, rows).await? {
            return Ok(page);
        }
        if let Some(page) = self.search_by_frontier(column, query, near, earlier, rows).await? {
            return Ok(page);
        }
        let mut state = SearchState::of(query, near, Search::exhaustive(query, near));
        let region =
            near.radius.map_or(Region::Everywhere, |radius| near.origin.circle(radius, CIRCLE_STRIPS));
        self.admit(2 * rows, query)?;
        self.offer_region(&mut state, &region, rows).await?;
        Ok(state.search.conclude().expect("an exhaustive search has one round"))
    }

    /// A phrase with many matches mostly has enough in the town round the origin, and only those need be measured.
    async fn search_town_by_name(
        &mut self,
        query: &Query,
        near: &Near,
        earlier: &Search<'_>,
        rows: usize,
    ) -> Result<Option<Page>, Stop> {
        if query.selection.phrases().is_none() || rows < MIN_MATCHES_IN_TOWNS || query.after.is_some() {
            return Ok(None);
        }
        let reach = earlier.horizon().min(TOWN_METRES);
        let mut state = SearchState::of(query, near, Search::exhaustive(query, near));
        self.admit(rows / 4, query)?;
        self.offer_region(&mut state, &near.origin.circle(reach, 1), rows).await?;
        if state.search.horizon() <= reach {
            return Ok(state.search.conclude());
        }
        self.read_budget.release();
        Ok(None)
    }

    /// Gives nothing if it is, or turns out to be, quicker to collect all the `rows` that the indexes leave.
    async fn search_by_frontier(
        &mut self,
        column: &str,
        query: &Query,
        near: &Near,
        earlier: &Search<'_>,
        rows: usize,
    ) -> Result<Option<Page>, Stop> {
        let few = self.few(query);
        let may_coarsen = rows > COARSE_SEARCH_ROWS && self.relation.is_found_by_terms(&query.selection);
        let starts_fine = earlier.is_full() || rows > if may_coarsen { 3 * few } else { few };
        if !starts_fine && !may_coarsen {
            return Ok(None);
        }
        let reach = earlier.horizon();
        let mut state = SearchState::of(query, near, Search::exhaustive(query, near));
        let mut frontier = Frontier::new(&state.search, where_to_look(query, near, reach), reach);
        self.connection.execute("SET LOCAL plan_cache_mode = force_generic_plan").await?;
        let mut is_done = false;
        if starts_fine {
            let budget = if may_coarsen { 2 * COARSE_SEARCH_ROWS + rows / 8 } else { rows.max(2 * few) };
            is_done = self.explore(column, &mut state, &mut frontier, &Lookup::EVERYTHING, budget).await?;
        }
        if may_coarsen && !is_done {
            // The longer the search of the terms, the more boxes it is worth reading with each.
            frontier.coarsen((rows / 1000).clamp(8, 32));
            let lookup = self.relation.lookup_of(&query.selection);
            let budget = frontier.spent + COLLECTING_COST * rows;
            self.admit_rows(rows / 8)?;
            is_done = self.explore(column, &mut state, &mut frontier, &lookup, budget).await?;
        }
        if is_done && state.search.horizon() <= reach {
            return Ok(state.search.conclude());
        }
        self.read_budget.release();
        self.connection.execute("SET LOCAL plan_cache_mode = force_custom_plan").await?;
        Ok(None)
    }

    /// Whether it got through the frontier within the budget. It fetches only the rows that `lookup` finds.
    async fn explore(
        &mut self,
        column: &str,
        state: &mut SearchState<'_>,
        frontier: &mut Frontier,
        lookup: &Lookup,
        budget: usize,
    ) -> Result<bool, Stop> {
        while frontier.spent <= budget {
            let Some(round) = frontier.next_round(&state.search) else { return Ok(true) };
            self.admit(frontier.spent, state.query)?;
            if !round.to_read.is_empty() {
                self.offer_boxes(column, state, &round.to_read, lookup).await?;
            }
            if !round.to_count.is_empty() {
                let limits: Vec<i64> =
                    round.to_count.iter().map(|bbox| frontier.max_in(bbox) as i64).collect();
                let statement =
                    statement::nearest::count_in_boxes(self.relation, column, &round.to_count, &limits);
                let counts = statement.query().fetch_all(&mut *self.connection).await?;
                for (bbox, row) in round.to_count.into_iter().zip(counts) {
                    frontier.counted(&state.search, bbox, row.try_get::<i64, _>(0)? as usize);
                }
            }
        }
        Ok(false)
    }

    async fn offer_boxes(
        &mut self,
        column: &str,
        state: &mut SearchState<'_>,
        boxes: &[BBox],
        lookup: &Lookup,
    ) -> Result<(), Stop> {
        let SearchState { query, search, offered, large, .. } = state;
        let statement = statement::nearest::in_boxes(self.relation, column, query, boxes, lookup, large);
        let mut found = self.features(statement).await?;
        found.retain(|feature| offered.insert(feature.key().clone()));
        large.extend(found.iter().filter(|it| it.footprint() > LARGE_BYTES).map(|it| it.key().clone()));
        let placed = found.iter().filter_map(|feature| Some((feature.bounds()?, feature)));
        search.offer_all(&TypeSet::All, placed);
        Ok(())
    }

    /// Reads ever wider circles.
    async fn search_by_circles(&mut self, query: &Query, near: &Near) -> Result<Page, Stop> {
        let mut state = SearchState::of(query, near, Search::new(query, near));
        loop {
            let region = state.search.region(CIRCLE_STRIPS);
            let within = Selection { region, ..query.selection.clone() };
            let rows = self.estimate(&within, &Lookup::EVERYTHING).await?;
            self.admit(2 * rows, query)?;
            self.offer_region(&mut state, &within.region, rows).await?;
            if let Some(page) = state.search.conclude() {
                return Ok(page);
            }
            state.offered.clear();
        }
    }

    /// Offers every match in the region that can be on the page.
    async fn offer_region(
        &mut self,
        state: &mut SearchState<'_>,
        region: &Region,
        rows: usize,
    ) -> Result<(), Stop> {
        let SearchState { query, near, search, offered, .. } = state;
        let is_count = query.limit == 0;
        let mut max_rows =
            if is_count { UNLIMITED } else { query.reach().saturating_mul(2).saturating_add(150) };
        loop {
            let horizon = search.horizon();
            let statement = statement::nearest::collect(
                self.relation,
                query,
                near,
                region,
                rows,
                horizon,
                max_rows.min(UNLIMITED),
            );
            // A count has one statement, and no need to remember all its keys.
            let is_new = |key: &FeatureKey| is_count || offered.insert(key.clone());
            let within_horizon = self.offer_rows(statement, 1.0, search, is_new).await?;
            if within_horizon < max_rows {
                return Ok(());
            }
            // Even the last row might have been among the nearest, so a row that was cut off might be too.
            max_rows = max_rows.saturating_mul(16);
        }
    }

    /// Offers the features that are new and may be within the horizon, and returns how many rows may be within it.
    /// The last column is a distance that the row is not nearer than, in units of `metres_a_unit`.
    pub(super) async fn offer_rows(
        &mut self,
        statement: Statement,
        metres_a_unit: f64,
        search: &mut Search<'_>,
        mut is_new: impl FnMut(&FeatureKey) -> bool,
    ) -> Result<usize, Stop> {
        let mut rows = statement.query().fetch(&mut *self.connection);
        let mut within_horizon = 0;
        while let Some(row) = rows.try_next().await? {
            let min_distance: f64 = row.try_get_unchecked(row.len() - 1)?;
            if min_distance * metres_a_unit <= search.horizon()
                && let Some(feature) = self.relation.feature(&row)?
            {
                self.read_budget.count(&feature).await?;
                within_horizon += 1;
                if is_new(feature.key()) {
                    search.offer(&feature);
                }
            }
        }
        Ok(within_horizon)
    }
}

/// Boxes that hold the nearest point of every match within `metres`.
fn where_to_look(query: &Query, near: &Near, metres: f64) -> Vec<BBox> {
    let circle = near.origin.circle(metres, 1).clip(&[BBox::WORLD]);
    // A line or an area may meet the region at one end, and be nearest at the other.
    let are_points = query.selection.layer == Layer::Points || query.selection.layer.has_markers();
    if are_points { query.selection.region.clip(&circle) } else { circle }
}
