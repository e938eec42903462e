//! How much a read will take, which decides on its way and on its share of the connections.

use quadrat_model::filter::Lookup;
use quadrat_model::{Layer, Query, Region, Selection, TypeSet};
use sqlx::Row;
use sqlx::postgres::PgRow;

use super::Reader;
use crate::postgis::params::Statement;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::{Demand, Relation};
use crate::postgis::{lookup, statement};
use crate::strategy;

/// A read of more rows than this, about a tenth of a second's worth, is expensive.
const CHEAP_ROWS: usize = 60_000;

/// Fetching a row takes as long as this many of a query's steps do in SQL.
const ROW_STEPS: usize = 8;

/// A scan takes about this many rows for each unit of the planner's cost.
const ROWS_A_COST: f64 = 12.0;

/// Of rarer types, a first walk does not expect to meet enough.
const MAX_DILUTION: usize = 8;

/// Matches are not spread evenly, so a walk is allowed this many times what it would take if they were.
const UNEVENNESS: usize = 6;

/// An index lists this many of its entries in the time that it takes to fetch a row.
pub(super) const ENTRIES_A_ROW: usize = 64;

/// A range with this many times fewer features than a type is read sooner than the type is listed.
const RANGE_ADVANTAGE: usize = 16;

/// Counting a range of times or keys passes the entries of all layers, and the planner knows a wide one well enough.
const MAX_COUNTED_IN_RANGE: usize = 8000;

const USUAL_TABLE_SIZE: usize = 1_000_000;

impl Reader<'_, '_> {
    /// About how many rows the indexes leave to be read of a selection, in a range of keys.
    pub(super) async fn estimate(&mut self, selection: &Selection, keys: &Lookup) -> Result<usize, Stop> {
        let rows = self.rows_read_by(&statement::indexed(self.relation, selection, keys)).await?;
        let Relation::Imported { layer, statistics, .. } = self.relation else { return Ok(rows) };
        // Terms belong to one layer, yet the planner takes only that layer's share of the objects to be in it.
        let has_terms = lookup::has_terms(&self.relation.lookup_of(selection));
        let objects = statistics.objects();
        let size = statistics.size(layer).max(1);
        Ok(if has_terms { rows.saturating_mul(objects / size).min(size).max(rows) } else { rows })
    }

    /// The same, but counted in the indexes where that is quick. The planner knows only the common terms,
    /// and takes the trigrams of a word to have nothing to do with each other.
    pub(super) async fn measure(&mut self, selection: &Selection, keys: &Lookup) -> Result<usize, Stop> {
        if let Some(count) = self.count_of_types(selection) {
            return Ok(count);
        }
        let estimate = self.estimate(selection, keys).await?;
        let has_terms = lookup::has_terms(&self.relation.lookup_of(selection));
        let is_quick = if has_terms { is_cheap(estimate) } else { estimate <= MAX_COUNTED_IN_RANGE };
        if !selection.has_indexed_filter() || selection.region != Region::Everywhere || !is_quick {
            return Ok(estimate);
        }
        let plan = self.plan(statement::indexed(self.relation, selection, keys).started()).await?;
        Ok(rows_in_bitmap(&plan).unwrap_or(estimate))
    }

    /// From here on, tests many features' types rather than look them up, if a range of times or keys leaves far fewer.
    /// Beside other terms, the index passes over most entries of a type. Beside a range, it lists them all.
    pub(super) async fn choose_way_to_types(&mut self, selection: &Selection) -> Result<(), Stop> {
        let Some((count, _)) = self.relation.count_and_size(&selection.types) else { return Ok(()) };
        let untyped = Selection { types: TypeSet::All, ..selection.clone() };
        let is_in_doubt = self.relation.are_common(&selection.types, Demand::First)
            && !self.relation.are_common(&selection.types, Demand::All)
            && !lookup::has_only_terms(&self.relation.lookup_of(&untyped));
        if is_in_doubt
            && self.rows_read_by(&statement::indexed(self.relation, &untyped, &Lookup::EVERYTHING)).await?
                < count / RANGE_ADVANTAGE
        {
            self.relation = self.relation.testing_types();
        }
        Ok(())
    }

    /// About how many features a selection has, if only its types restrict it.
    pub(super) fn count_of_types(&self, selection: &Selection) -> Option<usize> {
        let (count, _) = self.relation.count_and_size(&selection.types)?;
        selection.is_tallied().then_some(count)
    }

    /// The features that a first walk may look at, given that only some have the query's types.
    pub(super) fn short_walk(&self, query: &Query) -> usize {
        let budget = strategy::short_walk(query);
        let counts = self.relation.count_and_size(&query.selection.types);
        let counts = counts.filter(|_| !query.selection.has_indexed_filter());
        budget * counts.map_or(1, |(count, size)| (size / count.max(1)).clamp(1, MAX_DILUTION))
    }

    /// So many matches are collected as quickly as a walk among them finds a page.
    pub(super) fn few(&self, query: &Query) -> usize {
        let size = self.relation.count_and_size(&TypeSet::All).map_or(USUAL_TABLE_SIZE, |(_, size)| size);
        size.saturating_mul(query.reach()).saturating_mul(UNEVENNESS).isqrt()
    }

    /// By the planner. Of an imported layer, the statement must have only conditions that indexes answer.
    pub(super) async fn rows_read_by(&mut self, statement: &Statement) -> Result<usize, Stop> {
        let plan = self.plan(statement.explained()).await?;
        let top = plan.first().ok_or(sqlx::Error::RowNotFound)?;
        let (cost, rows) =
            cost_and_rows(top).ok_or_else(|| sqlx::Error::Decode(format!("no plan: {top}").into()))?;
        Ok(match self.relation {
            Relation::Imported { .. } => rows,
            Relation::Table { .. } => cost * ROWS_A_COST,
        } as usize)
    }

    async fn plan(&mut self, explain: Statement) -> sqlx::Result<Vec<String>> {
        explain.query().try_map(|row: PgRow| row.try_get(0)).fetch_all(&mut *self.connection).await
    }

    /// Takes the share for expensive reads if a query is about to go through that many rows.
    pub(super) fn admit(&mut self, rows: usize, query: &Query) -> Result<(), Stop> {
        self.admit_rows(rows.saturating_mul(ROW_STEPS + query.steps()) / ROW_STEPS)
    }

    /// The same for rows that are only fetched.
    pub(super) fn admit_rows(&mut self, rows: usize) -> Result<(), Stop> {
        if is_cheap(rows) { Ok(()) } else { self.read_budget.become_expensive() }
    }

    /// How many features of an imported layer have one of these stored types, and how many of those are surely in
    /// the region.
    pub(super) async fn tally(
        &mut self,
        layer: Layer,
        types: &TypeSet,
        region: &Region,
    ) -> Result<[usize; 2], Stop> {
        let row = statement::tally(layer, types, region).query().fetch_one(&mut *self.connection).await?;
        Ok([row.try_get::<i64, _>(0)? as usize, row.try_get::<i64, _>(1)? as usize])
    }
}

pub(super) fn is_cheap(rows: usize) -> bool {
    rows <= CHEAP_ROWS
}

/// From lines such as `Bitmap Index Scan on terms (actual rows=12 loops=1)`, if every region was read so.
fn rows_in_bitmap(plan: &[String]) -> Option<usize> {
    let rows =
        |line: &String| line.split_once("(actual rows=")?.1.split([' ', '.']).next()?.parse::<usize>().ok();
    let counts = plan.iter().filter(|line| line.contains("Bitmap Index Scan")).map(rows);
    let counts: Vec<usize> = counts.collect::<Option<_>>()?;
    if plan.iter().any(|line| line.contains("BitmapAnd")) {
        counts.into_iter().min()
    } else {
        counts.into_iter().reduce(usize::saturating_add)
    }
}

/// From a line such as `Limit  (cost=0.42..8.44 rows=1 width=0)`.
fn cost_and_rows(line: &str) -> Option<(f64, f64)> {
    let (_, figures) = line.rsplit_once("(cost=")?;
    let (cost, rest) = figures.split_once("..")?.1.split_once(" rows=")?;
    Some((cost.parse().ok()?, rest.split(' ').next()?.parse().ok()?))
}
