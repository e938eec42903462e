//! Reads a page in the order of distance, as [`crate::strategy`] lays out.
//!
//! Most searches are settled nearby, in one statement. From afar the long walk goes by the boxes of a [`Frontier`].

use std::collections::HashSet;

use futures_util::TryStreamExt;
use quadrat_model::filter::Lookup;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::{BBox, FeatureKey, Layer, Page, Query, Region, Selection, TypeSet};
use sqlx::{Executor, Row};

use super::Reader;
use super::frontier::{self, Frontier};
use crate::postgis::intake::Stop;
use crate::postgis::statement;

/// The more boxes cover a circle, the less of what lies outside it is read.
const CIRCLE_STRIPS: u32 = 16;

/// A feature of this size is likely to be in several boxes.
const LARGE_BYTES: usize = 4096;

const UNLIMITED: usize = isize::MAX.cast_unsigned();

/// A search, and what has been offered to its current round.
struct Progress<'q> {
    query: &'q Query,
    near: &'q Near,
    search: Search<'q>,
    offered: HashSet<FeatureKey>,
    /// Those of them that are not to be fetched again.
    large: Vec<FeatureKey>,
}

impl<'q> Progress<'q> {
    fn of(query: &'q Query, near: &'q Near, search: Search<'q>) -> Self {
        Self { query, near, search, offered: HashSet::new(), large: Vec::new() }
    }
}

impl Reader<'_, '_> {
    pub(super) async fn nearest_page(&mut self, query: &Query, near: &Near) -> Result<Page, Stop> {
        let can_walk = query.limit > 0 && !self.relation.is_small(&query.selection.region);
        let column = self.relation.indexed_column().filter(|_| can_walk);
        let mut found = Search::exhaustive(query, near);
        if let Some(column) = column.filter(|_| query.after.is_none())
            && self.search_nearby(column, query, near, &mut found).await?
            && let Some(page) = found.conclude()
        {
            return Ok(page);
        }
        self.intake.release();
        let mut snapshot = self.snapshot().await?;
        // Boxed, so that the future of a short walk is small.
        let page = match column {
            Some(column) => Box::pin(snapshot.reader().search_by_index(column, query, near, &found)).await?,
            None => Box::pin(snapshot.reader().search_by_circles(query, near)).await?,
        };
        snapshot.end(page).await
    }

    /// `earlier` has what a short walk found, in data that may have changed since.
    async fn search_by_index(
        &mut self,
        column: &str,
        query: &Query,
        near: &Near,
        earlier: &Search<'_>,
    ) -> Result<Page, Stop> {
        let (selection, reach) = (&query.selection, earlier.horizon());
        let few = self.few(query);
        let rows = self.measure(selection, &Lookup::EVERYTHING).await?;
        if earlier.is_full() || rows > few {
            let mut progress = Progress::of(query, near, Search::exhaustive(query, near));
            let mut frontier = Frontier::new(&progress.search, where_to_look(query, near, reach), reach);
            let budget = rows.max(2 * few);
            if self.explore(column, &mut progress, &mut frontier, budget).await?
                && progress.search.horizon() <= reach
                && let Some(page) = progress.search.conclude()
            {
                return Ok(page);
            }
            self.intake.release();
            self.connection.execute("SET LOCAL plan_cache_mode = force_custom_plan").await?;
        }
        let mut progress = Progress::of(query, near, Search::exhaustive(query, near));
        let region =
            near.radius.map_or(Region::Everywhere, |radius| near.origin.circle(radius, CIRCLE_STRIPS));
        self.admit(2 * rows, query)?;
        self.offer_region(&mut progress, &region, rows).await?;
        Ok(progress.search.conclude().expect("an exhaustive search has one round"))
    }

    /// Whether it got through the frontier within the budget.
    async fn explore(
        &mut self,
        column: &str,
        progress: &mut Progress<'_>,
        frontier: &mut Frontier,
        budget: usize,
    ) -> Result<bool, Stop> {
        self.connection.execute("SET LOCAL plan_cache_mode = force_generic_plan").await?;
        while frontier.spent <= budget {
            let Some(round) = frontier.next_round(&progress.search) else { return Ok(true) };
            self.admit(frontier.spent, progress.query)?;
            if !round.to_read.is_empty() {
                self.offer_boxes(column, progress, &round.to_read).await?;
            }
            if !round.to_count.is_empty() {
                let most: Vec<i64> =
                    round.to_count.iter().map(|bbox| frontier::max_in(bbox) as i64).collect();
                let census = statement::nearest::census(self.relation, column, &round.to_count, &most);
                let counts = census.query().fetch_all(&mut *self.connection).await?;
                for (bbox, row) in round.to_count.into_iter().zip(counts) {
                    frontier.counted(&progress.search, bbox, row.try_get::<i64, _>(0)? as usize);
                }
            }
        }
        Ok(false)
    }

    async fn offer_boxes(
        &mut self,
        column: &str,
        progress: &mut Progress<'_>,
        boxes: &[BBox],
    ) -> Result<(), Stop> {
        let Progress { query, search, offered, large, .. } = progress;
        let mut found =
            self.features(statement::nearest::in_boxes(self.relation, column, query, boxes, large)).await?;
        found.retain(|feature| offered.insert(feature.key().clone()));
        large.extend(found.iter().filter(|it| it.footprint() > LARGE_BYTES).map(|it| it.key().clone()));
        search
            .offer_all(&TypeSet::All, found.iter().filter_map(|feature| Some((feature.bounds()?, feature))));
        Ok(())
    }

    /// Reads ever wider circles.
    async fn search_by_circles(&mut self, query: &Query, near: &Near) -> Result<Page, Stop> {
        let mut progress = Progress::of(query, near, Search::new(query, near));
        loop {
            let region = progress.search.region(CIRCLE_STRIPS);
            let within = Selection { region, ..query.selection.clone() };
            let rows = self.estimate(&within, &Lookup::EVERYTHING).await?;
            self.admit(2 * rows, query)?;
            self.offer_region(&mut progress, &within.region, rows).await?;
            if let Some(page) = progress.search.conclude() {
                return Ok(page);
            }
            progress.offered.clear();
        }
    }

    /// Offers every match in the region that can be on the page.
    async fn offer_region(
        &mut self,
        progress: &mut Progress<'_>,
        region: &Region,
        rows: usize,
    ) -> Result<(), Stop> {
        let Progress { query, near, search, offered, .. } = progress;
        let is_count = query.limit == 0;
        let mut most = if is_count { UNLIMITED } else { query.reach().saturating_mul(2).saturating_add(150) };
        loop {
            let horizon = search.horizon();
            let statement = statement::nearest::collect(
                self.relation,
                query,
                near,
                region,
                rows,
                horizon,
                most.min(UNLIMITED),
            );
            let mut found = statement.query().fetch(&mut *self.connection);
            let mut within_horizon = 0;
            while let Some(row) = found.try_next().await? {
                if row.try_get::<f64, _>(row.len() - 1)? <= search.horizon()
                    && let Some(feature) = self.relation.feature(&row)?
                {
                    self.intake.count(&feature).await?;
                    within_horizon += 1;
                    // A count has one statement, and no need to remember all its keys.
                    if is_count || offered.insert(feature.key().clone()) {
                        search.offer(&feature);
                    }
                }
            }
            if within_horizon < most {
                return Ok(());
            }
            // Even the last row might have been among the nearest, so a row that was cut off might be too.
            most = most.saturating_mul(16);
        }
    }
}

/// Boxes that hold the nearest point of every match within `metres`.
fn where_to_look(query: &Query, near: &Near, metres: f64) -> Vec<BBox> {
    let circle = near.origin.circle(metres, 1).clip(&[BBox::WORLD]);
    // A line or an area may meet the region at one end, and be nearest at the other.
    let are_points = matches!(query.selection.layer, Layer::Points | Layer::Pois);
    if are_points { query.selection.region.clip(&circle) } else { circle }
}
