//! The statements that read features.
//!
//! A subquery with `LIMIT` or `OFFSET` is planned by itself. Statements put in one just the conditions that an index
//! is to answer, since the planner's guesses about the others would lead it to scan.

pub(super) mod load;
pub(super) mod nearest;
pub(super) mod overview;
pub(super) mod sorted;
pub(super) mod walk;

use quadrat_model::filter::Lookup;
use quadrat_model::{BBox, FeatureKey, Layer, Property, Region, Selection, TypeSet};

use super::layers;
use super::params::{Params, Statement, all_of, any_of};
use super::relation::{Demand, Relation};

/// More rows than this are not worth sorting before they are tested, since the sort could not drop any.
const MAX_SORTED_WHOLE: usize = 10_000;

const NO_LIMIT: i32 = i32::MAX;

pub(super) fn feature(relation: Relation, key: &FeatureKey) -> Statement {
    let mut params = Params::default();
    let source = relation.source(&mut params);
    let has_key = relation.has_key(key, &mut params);
    params.into_statement(format!("SELECT {} FROM {source} WHERE {has_key}", relation.select_list()))
}

/// One row: the count, the four edges, and the first and last time.
pub(super) fn summary(relation: Relation, selection: &Selection, time: Option<&Property>) -> Statement {
    let mut params = Params::default();
    let sql = if selection.is_tallied() {
        format!(
            "SELECT coalesce(sum(count), 0)::bigint, ARRAY[min(west), min(south), max(east), max(north)],
                min(first_updated), max(last_updated)
            FROM {}",
            tallies(selection.layer, &selection.types, &mut params)
        )
    } else {
        let matches = matches(relation, selection, &mut params);
        let time = time.map_or("NULL".into(), |time| params.property(time));
        format!(
            "SELECT count, ARRAY[ST_XMin(box), ST_YMin(box), ST_XMax(box), ST_YMax(box)], first, last FROM (
                SELECT count(*), ST_Extent(extent) AS box,
                    min({time}::timestamptz) AS first, max({time}::timestamptz) AS last
                FROM {matches}
            ) AS summary"
        )
    };
    params.into_statement(sql).planned_each_time()
}

/// One row: how many features of an imported layer have one of these stored types, and how many of those are
/// surely in the region.
pub(super) fn tally(layer: Layer, types: &TypeSet, region: &Region) -> Statement {
    let mut params = Params::default();
    let mut covers = |bbox: &BBox| {
        let [west, south, east, north] = bbox.to_array().map(|edge| params.value(edge));
        format!("west >= {west} AND south >= {south} AND east <= {east} AND north <= {north}")
    };
    let is_inside = match region {
        Region::Everywhere => "true".into(),
        Region::Boxes(boxes) => any_of(boxes.iter().map(&mut covers)),
    };
    let tallies = tallies(layer, types, &mut params);
    params.into_statement(format!(
        "SELECT coalesce(sum(count), 0)::bigint, coalesce(sum(count) FILTER (WHERE {is_inside}), 0)::bigint
        FROM {tallies}"
    ))
}

fn tallies(layer: Layer, types: &TypeSet, params: &mut Params) -> String {
    format!(
        "(SELECT *, types AS stored_types, type_keys AS stored_keys FROM quadrat.tallies) AS tally
        WHERE layer = '{}' AND {}",
        layers::name(layer),
        params.has_type(types)
    )
}

/// A row without columns for each feature that the indexes leave of a selection, in a range of keys.
pub(super) fn indexed(relation: Relation, selection: &Selection, keys: &Lookup) -> Statement {
    let mut params = Params::default();
    let source = relation.source_of(selection, &mut params);
    let condition = match (relation, &selection.region) {
        (Relation::Table { .. }, Region::Everywhere) => {
            all_of([relation.may_pass(selection, &mut params), passes(selection, &mut params)])
        }
        _ => by_index(relation, selection, Demand::All, &mut params),
    };
    let in_range = relation.lookup(|_| keys.clone(), &mut params);
    params
        .into_statement(format!("SELECT FROM {source} WHERE {condition} AND {in_range}"))
        .planned_each_time()
}

/// A row without columns for each feature of a selection.
pub(super) fn selected(relation: Relation, selection: &Selection) -> Statement {
    let mut params = Params::default();
    let matches = matches(relation, selection, &mut params);
    params.into_statement(format!("SELECT FROM {matches}")).planned_each_time()
}

/// The features of a selection that may meet `vicinity`, in any order.
pub(super) fn features(relation: Relation, selection: &Selection, vicinity: &Region) -> Statement {
    let mut params = Params::default();
    let is_near = relation.may_meet(vicinity, &mut params);
    let source = match vicinity {
        Region::Everywhere => relation.source_of(selection, &mut params),
        Region::Boxes(_) => relation.source(&mut params),
    };
    let rows = Ranking::of(relation, &source, selection, &is_near, usize::MAX, &mut params).rows;
    params.into_statement(format!("SELECT {} FROM {rows}", relation.select_list())).planned_each_time()
}

/// Each type that a feature of an imported selection has, and how many have it. `is_tallied` says that the tallies
/// know both.
pub(super) fn type_counts(relation: Relation, selection: &Selection, is_tallied: bool) -> Statement {
    let mut params = Params::default();
    let lists = if is_tallied {
        format!("SELECT types, count FROM {}", tallies(selection.layer, &selection.types, &mut params))
    } else {
        format!("SELECT types, count(*) FROM {} GROUP BY types", matches(relation, selection, &mut params))
    };
    let sql = format!(
        "SELECT name, sum(count)::bigint FROM ({lists}) AS lists, unnest(types) AS name GROUP BY name"
    );
    params.into_statement(sql).planned_each_time()
}

/// A row without columns for each feature of a selection's region and types, in a form that can stop at any row.
pub(super) fn candidates(relation: Relation, selection: &Selection) -> Statement {
    let unfiltered = Selection { filters: Vec::new(), ..selection.clone() };
    let mut params = Params::default();
    let source = relation.source(&mut params);
    let by_index = by_index(relation, &unfiltered, Demand::First, &mut params);
    let exactly = exactly(relation, &unfiltered, &mut params);
    let sql = format!("SELECT FROM {source} WHERE {by_index} AND {exactly} IS TRUE");
    params.into_statement(sql).planned_each_time()
}

/// What follows `FROM` for the features of a selection, up to the end of a `WHERE` clause.
fn matches(relation: Relation, selection: &Selection, params: &mut Params) -> String {
    let source = relation.source_of(selection, params);
    Ranking::of(relation, &source, selection, "true", usize::MAX, params).rows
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
    fn of(
        relation: Relation,
        source: &str,
        selection: &Selection,
        also: &str,
        rows: usize,
        params: &mut Params,
    ) -> Self {
        let by_index = by_index(relation, selection, Demand::All, params);
        if let Relation::Table { .. } = relation {
            // Only the planner knows a table's indexes.
            let rows =
                format!("{source} WHERE {by_index} AND {also} AND {}", exactly(relation, selection, params));
            return Self { rows, deferred: None };
        }
        let exactly = exactly(relation, selection, params);
        let found = format!("(SELECT * FROM {source} WHERE {by_index} AND {also} OFFSET 0) AS layer");
        // Nearly all that a filter's index finds passes the filter, and testing that can take longer than the rest.
        if rows <= MAX_SORTED_WHOLE && selection.has_indexed_filter() {
            Self { rows: format!("{found} WHERE true"), deferred: Some(exactly) }
        } else {
            Self { rows: format!("{found} WHERE {exactly}"), deferred: None }
        }
    }

    /// A table's geometries are costly to work out, which makes the planner walk through all rows by key in the
    /// hope of stopping early. So it is shown only the indexes, and the geometries come after the sort.
    fn of_table_in_boxes(relation: Relation, selection: &Selection, params: &mut Params) -> Option<Self> {
        let (Relation::Table { table, transforms_boxes: true }, Region::Boxes(boxes)) =
            (relation, &selection.region)
        else {
            return None;
        };
        let by_index = all_of([table.may_meet(boxes, params), relation.may_pass(selection, params)]);
        let rows = format!("{} WHERE {by_index}", table.lazy_source());
        Some(Self { rows, deferred: Some(exactly(relation, selection, params)) })
    }

    /// A subquery for the first of the sorted rows that pass. `sorted` selects from [`Ranking::rows`], and ends
    /// in `order`.
    fn first(&self, sorted: &str, order: &str, limit: &str) -> String {
        match &self.deferred {
            // With any limit, costly columns are worked out after the sort.
            Some(deferred) => format!(
                "(SELECT * FROM ({sorted} LIMIT {NO_LIMIT}) AS layer WHERE {deferred} {order} {limit}) AS first"
            ),
            None => format!("({sorted} {limit}) AS first"),
        }
    }
}

/// True for every feature of a selection, and for what else the indexes cannot tell from those.
fn by_index(relation: Relation, selection: &Selection, demand: Demand, params: &mut Params) -> String {
    let lookup = relation.may_pass(selection, params);
    all_of([
        relation.may_meet(&selection.region, params),
        relation.may_have(&selection.types, demand, params),
        lookup,
    ])
}

/// True for exactly the features of a selection.
fn exactly(relation: Relation, selection: &Selection, params: &mut Params) -> String {
    all_of([
        params.has_type(&selection.types),
        relation.meets(&selection.region, params),
        passes(selection, params),
    ])
}

/// The same for rows that no index has chosen.
fn prefiltered(relation: Relation, selection: &Selection, params: &mut Params) -> String {
    format!("{} AND {}", relation.prefilter(selection, params), exactly(relation, selection, params))
}

fn passes(selection: &Selection, params: &mut Params) -> String {
    all_of(selection.filters.iter().map(|filter| params.filter(filter)))
}
