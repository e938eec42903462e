//! The statements for a page in the order of keys or properties: its features, and the one after them.

use quadrat_model::filter::Lookup;
use quadrat_model::{Cursor, FeatureKey, Query, SortKey, Value};

use super::{Ranking, by_index, exactly};
use crate::postgis::imported;
use crate::postgis::params::{Params, Statement};
use crate::postgis::relation::{Demand, Relation};
use crate::strategy;

/// A place in an index that a page does not go beyond.
pub(in crate::postgis) enum PageEnd<'a> {
    Key(i64),
    Updated(Value<'a>),
}

/// From all that the indexes leave of the selection, which are about `rows`.
pub(in crate::postgis) fn collect(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    rows: usize,
) -> Statement {
    let mut params = Params::default();
    if let Some(ranking) = Ranking::of_table_in_boxes(relation, &query.selection, &mut params) {
        return first_rows(relation, query, keys, &ranking, params);
    }
    let source = relation.source_of(&query.selection, &mut params);
    let ahead = relation.lookup(|_| keys_ahead(query), &mut params);
    let ranking = Ranking::of(relation, &source, &query.selection, &ahead, rows, &mut params);
    first_rows(relation, query, keys, &ranking, params)
}

/// From any `size` of those. If it is full, the true page ends no later than it does.
pub(in crate::postgis) fn sample(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    size: usize,
) -> Statement {
    let mut params = Params::default();
    let source = relation.source_of(&query.selection, &mut params);
    let by_index = by_index(relation, &query.selection, Demand::All, &mut params);
    let ahead = relation.lookup(|_| keys_ahead(query), &mut params);
    let exactly = exactly(relation, &query.selection, &mut params);
    let rows =
        format!("(SELECT * FROM {source} WHERE {by_index} AND {ahead} LIMIT {size}) AS layer WHERE true");
    first_rows(relation, query, keys, &Ranking { rows, deferred: Some(exactly) }, params)
}

/// From those up to `end`, which are about `rows`. The indexes are intersected, so no other row is fetched.
pub(in crate::postgis) fn collect_up_to(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    end: &PageEnd,
    rows: usize,
) -> Statement {
    let selection = &query.selection;
    let mut params =
        if relation.is_found_by_terms(selection) { Params::hiding_terms() } else { Params::default() };
    let source = relation.source_of(selection, &mut params);
    let in_range = in_range(query, keys, end, &mut params);
    let ranking = Ranking::of(relation, &source, selection, &in_range, rows, &mut params);
    first_rows(relation, query, keys, &ranking, params)
}

/// A row without columns for each entry of the index from the cursor up to `end`, in whichever layer.
pub(in crate::postgis) fn entries_up_to(query: &Query, keys: &[SortKey], end: &PageEnd) -> Statement {
    let mut params = Params::default();
    let in_range = in_range(query, keys, end, &mut params);
    params.into_statement(format!("SELECT FROM quadrat.objects WHERE {in_range}"))
}

fn in_range(query: &Query, keys: &[SortKey], end: &PageEnd, params: &mut Params) -> String {
    match end {
        PageEnd::Updated(time) => {
            let [onwards, up_to] = if keys[0].descending { ["<=", ">="] } else { [">=", "<="] };
            let start = strategy::start(query).map(|start| params.scalar(start));
            let follows = start.map_or("true".into(), |start| format!("updated {onwards} {start}"));
            format!("{follows} AND updated {up_to} {}", params.scalar(time))
        }
        PageEnd::Key(key) => {
            let layer = query.selection.layer;
            let ranges =
                [Lookup::Keys(imported::keys(layer)), keys_after(query), Lookup::Keys(i64::MIN..=*key)];
            params.lookup(layer, &Lookup::Keys(Lookup::all(ranges).keys()))
        }
    }
}

/// The keys that a page in their order can have.
pub(in crate::postgis) fn keys_ahead(query: &Query) -> Lookup {
    if query.is_by_key() { keys_after(query) } else { Lookup::EVERYTHING }
}

pub(super) fn keys_after(query: &Query) -> Lookup {
    match query.after {
        Some(Cursor { key: FeatureKey::Number(last), .. }) => Lookup::Keys(last..=i64::MAX),
        _ => Lookup::EVERYTHING,
    }
}

pub(super) fn first_rows(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    ranking: &Ranking,
    mut params: Params,
) -> Statement {
    let Query { after, offset, limit, .. } = query;
    let values: Vec<String> = keys.iter().map(|key| params.property(&key.property)).collect();
    let (by_key, key_follows) = relation.key_order(query, &mut params);
    let follows = after
        .as_ref()
        .map_or("true".into(), |cursor| follows(keys, &values, cursor, key_follows, &mut params));
    let mut sort_columns = String::new();
    let mut order = String::new();
    for (index, (key, value)) in keys.iter().zip(&values).enumerate() {
        sort_columns += &format!(", {value} AS s{index}");
        order += &format!("s{index} {} NULLS LAST, ", if key.descending { "DESC" } else { "ASC" });
    }
    let order = format!("ORDER BY {order}{by_key}");
    let sorted = format!("SELECT *{sort_columns} FROM {} AND {follows} {order}", ranking.rows);
    let page = ranking.first(&sorted, &order, &format!("OFFSET {offset} LIMIT {limit} + 1"));
    let sql = format!("SELECT {} FROM {page} {order}", relation.select_list());
    params.into_statement(sql).planned_each_time()
}

/// Whether a row comes after the cursor, given SQL for its value of each sort key and for its key doing so. Nulls come last.
fn follows(
    keys: &[SortKey],
    values: &[String],
    cursor: &Cursor,
    by_key: String,
    params: &mut Params,
) -> String {
    keys.iter().zip(values).zip(&cursor.values).rev().fold(by_key, |if_equal, ((key, value), last)| {
        let Some(last) = last else { return format!("({value} IS NULL AND {if_equal})") };
        let last = params.scalar(last);
        let beyond = if key.descending { '<' } else { '>' };
        format!("({value} IS NULL OR {value} {beyond} {last} OR {value} = {last} AND {if_equal})")
    })
}
