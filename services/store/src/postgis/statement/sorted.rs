//! The statements for a page in the order of keys or properties: its features, and the one after them.

use quadrat_model::filter::Lookup;
use quadrat_model::{Cursor, FeatureKey, Query, SortKey};

use super::{Ranking, prefiltered};
use crate::postgis::imported;
use crate::postgis::params::{Params, Statement};
use crate::postgis::relation::Relation;
use crate::strategy::{self, OrderedBy};

/// From all that the indexes leave of the selection, which are about `rows`.
pub(in crate::postgis) fn collect(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    rows: usize,
) -> Statement {
    let mut params = Params::default();
    let ahead = relation.lookup(|_| keys_ahead(query), &mut params);
    let ranking = Ranking::of(relation, &query.selection, &ahead, rows, &mut params);
    first_rows(relation, query, keys, &ranking, params)
}

/// From the next `budget` features in an index of an imported layer. It is the page only if it is full.
pub(in crate::postgis) fn walk(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    index: OrderedBy,
    budget: usize,
) -> Statement {
    let mut params = Params::default();
    let selection = &query.selection;
    let source = relation.source(&mut params);
    let path = match index {
        OrderedBy::Key => {
            let in_range = |rules: &_| {
                let layer = Lookup::Keys(imported::keys(selection.layer));
                Lookup::Keys(
                    Lookup::all([layer, keys_after(query), Lookup::of_filters(selection, rules)]).keys(),
                )
            };
            // The index of names has the features of each in key order.
            let is_named = selection.exact_name().map_or("true".into(), |name| {
                format!("{} AND name = {}", imported::MAY_HAVE_NAME, params.value(name))
            });
            format!("{is_named} AND {} ORDER BY key LIMIT {budget}", relation.lookup(in_range, &mut params))
        }
        OrderedBy::Name => {
            format!("{} AND {}", imported::MAY_HAVE_NAME, by_column("name", query, keys, budget, &mut params))
        }
        OrderedBy::Updated => {
            let in_range = |rules: &_| Lookup::Updated(Lookup::of_filters(selection, rules).edits());
            let in_range = relation.lookup(in_range, &mut params);
            format!("{in_range} AND {}", by_column("updated", query, keys, budget, &mut params))
        }
    };
    let prefiltered = prefiltered(relation, selection, &mut params);
    let rows = format!("(SELECT * FROM {source} WHERE {path}) AS layer WHERE {prefiltered}");
    first_rows(relation, query, keys, &Ranking { rows, deferred: None }, params)
}

/// The end of a subquery for the next rows in an index on a column. That of names has the key next.
fn by_column(column: &str, query: &Query, keys: &[SortKey], budget: usize, params: &mut Params) -> String {
    let start = strategy::start(query).map(|value| params.scalar(value));
    if let ("name", [SortKey { descending: false, .. }]) = (column, keys) {
        let after = start.zip(query.after.as_ref());
        let follows = after.map_or("true".into(), |(value, it)| {
            format!("({column}, key) > ({value}, {})", params.key(&it.key))
        });
        return format!("{column} IS NOT NULL AND {follows} ORDER BY {column}, key LIMIT {budget}");
    }
    // The index does not have the order among equal values, so the last of them are all read.
    let (direction, onwards) = if keys[0].descending { ("DESC", "<=") } else { ("ASC", ">=") };
    let follows = start.map_or("true".into(), |value| format!("{column} {onwards} {value}"));
    format!(
        "{column} IS NOT NULL AND {follows} ORDER BY {column} {direction} FETCH FIRST {budget} ROWS WITH TIES"
    )
}

/// The keys that a page in their order can have.
pub(in crate::postgis) fn keys_ahead(query: &Query) -> Lookup {
    if query.is_by_key() { keys_after(query) } else { Lookup::EVERYTHING }
}

fn keys_after(query: &Query) -> Lookup {
    match query.after {
        Some(Cursor { key: FeatureKey::Number(last), .. }) => Lookup::Keys(last..=i64::MAX),
        _ => Lookup::EVERYTHING,
    }
}

fn first_rows(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    ranking: &Ranking,
    mut params: Params,
) -> Statement {
    let Query { after, offset, limit, .. } = query;
    let values: Vec<String> = keys.iter().map(|key| params.property(&key.property)).collect();
    let follows = after.as_ref().map_or("true".into(), |cursor| follows(keys, &values, cursor, &mut params));
    let mut sort_columns = String::new();
    let mut order = String::new();
    for (index, (key, value)) in keys.iter().zip(&values).enumerate() {
        sort_columns += &format!(", {value} AS s{index}");
        order += &format!("s{index} {} NULLS LAST, ", if key.descending { "DESC" } else { "ASC" });
    }
    let order = format!("ORDER BY {order}key");
    let sorted = format!("SELECT *{sort_columns} FROM {} AND {follows} {order}", ranking.rows);
    let page = ranking.first(&sorted, &order, &format!("OFFSET {offset} LIMIT {limit} + 1"));
    let sql = format!("SELECT {} FROM {page} {order}", relation.select_list());
    params.into_statement(sql).planned_each_time()
}

/// Whether a row comes after the cursor, given SQL for its value of each sort key. Nulls come last.
fn follows(keys: &[SortKey], values: &[String], cursor: &Cursor, params: &mut Params) -> String {
    let by_key = format!("key > {}", params.key(&cursor.key));
    keys.iter().zip(values).zip(&cursor.values).rev().fold(by_key, |if_equal, ((key, value), last)| {
        let Some(last) = last else { return format!("({value} IS NULL AND {if_equal})") };
        let last = params.scalar(last);
        let beyond = if key.descending { '<' } else { '>' };
        format!("({value} IS NULL OR {value} {beyond} {last} OR {value} = {last} AND {if_equal})")
    })
}
