//! The statements that read features.
//!
//! A subquery with `LIMIT` or `OFFSET` is planned by itself. Statements put in one just the conditions that an index
//! is to answer, since the planner's guesses about the others would lead it to scan.

pub(super) mod load;
pub(super) mod nearest;
pub(super) mod page;

use quadrat_model::filter::Lookup;
use quadrat_model::{BBox, FeatureKey, Layer, Property, Region, Selection, TypeSet};

use super::bound::{Bound, Statement, all_of, any_of};
use super::imported;
use super::relation::{Demand, Relation};

/// More rows than this are not worth sorting before they are tested, since the sort could not drop any.
const MAX_SORTED_WHOLE: usize = 10_000;

pub(super) fn feature(relation: Relation, key: &FeatureKey) -> Statement {
    let mut bound = Bound::default();
    let (source, key) = (relation.source(&mut bound), bound.key(key));
    bound.into_statement(format!("SELECT {} FROM {source} WHERE key = {key}", relation.select_list()))
}

/// One row: the count, the four edges, and the first and last time.
pub(super) fn summary(relation: Relation, selection: &Selection, time: Option<&Property>) -> Statement {
    let mut bound = Bound::default();
    let sql = if selection.is_tallied() {
        format!(
            "SELECT coalesce(sum(count), 0)::bigint, ARRAY[min(west), min(south), max(east), max(north)],
                min(first_updated), max(last_updated)
            FROM {}",
            tallies(selection.layer, &selection.types, &mut bound)
        )
    } else {
        let matches = matches(relation, selection, &mut bound);
        let time = time.map_or("NULL".into(), |time| bound.property(time));
        format!(
            "SELECT count, ARRAY[ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box)], first, last FROM (
                SELECT count(*), ST_Extent(extent) AS box,
                    min({time}::timestamptz) AS first, max({time}::timestamptz) AS last
                FROM {matches}
            ) AS summary"
        )
    };
    bound.into_statement(sql).planned_each_time()
}

/// One row: how many features of an imported layer have one of these stored types, and how many of those are
/// surely in the region.
pub(super) fn tally(layer: Layer, types: &TypeSet, region: &Region) -> Statement {
    let mut bound = Bound::default();
    let mut covers = |bbox: &BBox| {
        let [west, south, east, north] = bbox.to_array().map(|edge| bound.value(edge));
        format!("west >= {west} AND south >= {south} AND east <= {east} AND north <= {north}")
    };
    let is_inside = match region {
        Region::Everywhere => "true".into(),
        Region::Boxes(boxes) => any_of(boxes.iter().map(&mut covers)),
    };
    let tallies = tallies(layer, types, &mut bound);
    bound.into_statement(format!(
        "SELECT coalesce(sum(count), 0)::bigint, coalesce(sum(count) FILTER (WHERE {is_inside}), 0)::bigint
        FROM {tallies}"
    ))
}

fn tallies(layer: Layer, types: &TypeSet, bound: &mut Bound) -> String {
    format!(
        "(SELECT *, types AS stored_types, type_keys AS stored_keys FROM quadrat.tallies) AS tally
        WHERE layer = '{}' AND {}",
        imported::name(layer),
        bound.has_type(types)
    )
}

/// A row without columns for each feature that the indexes leave of a selection, in a range of keys.
pub(super) fn indexed(relation: Relation, selection: &Selection, keys: &Lookup) -> Statement {
    let mut bound = Bound::default();
    let source = relation.source(&mut bound);
    let condition = match (relation, &selection.region) {
        (Relation::Table { .. }, Region::Everywhere) => passes(selection, &mut bound),
        _ => by_index(relation, selection, Demand::All, &mut bound),
    };
    let in_range = relation.lookup(|_| keys.clone(), &mut bound);
    bound.into_statement(format!("SELECT FROM {source} WHERE {condition} AND {in_range}")).planned_each_time()
}

/// A row without columns for each feature of a selection.
pub(super) fn selected(relation: Relation, selection: &Selection) -> Statement {
    let mut bound = Bound::default();
    let matches = matches(relation, selection, &mut bound);
    bound.into_statement(format!("SELECT FROM {matches}")).planned_each_time()
}

/// The same for its region and types, in a form that can stop at any row.
pub(super) fn candidates(relation: Relation, selection: &Selection) -> Statement {
    let unfiltered = Selection { filters: Vec::new(), ..selection.clone() };
    let mut bound = Bound::default();
    let source = relation.source(&mut bound);
    let by_index = by_index(relation, &unfiltered, Demand::First, &mut bound);
    let exactly = exactly(relation, &unfiltered, &mut bound);
    let sql = format!("SELECT FROM {source} WHERE {by_index} AND {exactly} IS TRUE");
    bound.into_statement(sql).planned_each_time()
}

/// What follows `FROM` for the features of a selection, up to the end of a `WHERE` clause.
fn matches(relation: Relation, selection: &Selection, bound: &mut Bound) -> String {
    Ranking::of(relation, selection, "true", usize::MAX, bound).rows
}

/// The conditions of a selection whose first features in some order are wanted.
struct Ranking {
    /// What follows `FROM` for the rows to sort, up to the end of a `WHERE` clause.
    rows: String,
    /// What is left to test of the sorted rows, until the page is full.
    deferred: Option<String>,
}

impl Ranking {
    /// `also` is a condition that an index may answer. The indexes leave about `rows` rows.
    fn of(relation: Relation, selection: &Selection, also: &str, rows: usize, bound: &mut Bound) -> Self {
        let (source, by_index) = (relation.source(bound), by_index(relation, selection, Demand::All, bound));
        if let Relation::Table { .. } = relation {
            // Only the planner knows a table's indexes.
            let rows =
                format!("{source} WHERE {by_index} AND {also} AND {}", exactly(relation, selection, bound));
            return Self { rows, deferred: None };
        }
        let exactly = exactly(relation, selection, bound);
        let found = format!("(SELECT * FROM {source} WHERE {by_index} AND {also} OFFSET 0) AS layer");
        // Nearly all that a filter's index finds passes the filter, and testing that can take longer than the rest.
        if rows <= MAX_SORTED_WHOLE && selection.has_indexed_filter() {
            Self { rows: format!("{found} WHERE true"), deferred: Some(exactly) }
        } else {
            Self { rows: format!("{found} WHERE {exactly}"), deferred: None }
        }
    }

    /// A subquery for the first of the sorted rows that pass. `sorted` selects from [`Ranking::rows`], and ends
    /// in `order`.
    fn first(&self, sorted: &str, order: &str, limit: &str) -> String {
        match &self.deferred {
            Some(deferred) => format!(
                "(SELECT * FROM ({sorted} OFFSET 0) AS layer WHERE {deferred} {order} {limit}) AS first"
            ),
            None => format!("({sorted} {limit}) AS first"),
        }
    }
}

/// True for every feature of a selection, and for what else the indexes cannot tell from those.
fn by_index(relation: Relation, selection: &Selection, demand: Demand, bound: &mut Bound) -> String {
    let lookup = relation.lookup(|rules| Lookup::of_filters(selection, rules), bound);
    all_of([
        relation.may_meet(&selection.region, bound),
        relation.may_have(&selection.types, demand, bound),
        lookup,
    ])
}

/// True for exactly the features of a selection.
fn exactly(relation: Relation, selection: &Selection, bound: &mut Bound) -> String {
    all_of([
        bound.has_type(&selection.types),
        relation.meets(&selection.region, bound),
        passes(selection, bound),
    ])
}

/// The same for rows that no index has chosen.
fn sifted(relation: Relation, selection: &Selection, bound: &mut Bound) -> String {
    format!("{} AND {}", relation.sieve(selection, bound), exactly(relation, selection, bound))
}

fn passes(selection: &Selection, bound: &mut Bound) -> String {
    all_of(selection.filters.iter().map(|filter| bound.filter(filter)))
}
