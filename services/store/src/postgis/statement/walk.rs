//! The statements that read an imported layer in a page's order, for its features and the one after them.

use quadrat_model::filter::Lookup;
use quadrat_model::{Query, SortKey};

use super::sorted::{first_rows, keys_after};
use super::{Ranking, prefiltered, tallies};
use crate::postgis::imported::{self, COLUMNS, HAS_MAJOR_KEY, HAS_MINOR_KEY, MAY_HAVE_NAME, SELECT_LIST};
use crate::postgis::params::{Params, Statement};
use crate::postgis::relation::Relation;
use crate::strategy::{self, OrderedBy};

/// From the next `budget` features in an index. It is the page only if it is full.
pub(in crate::postgis) fn through(
    relation: Relation,
    query: &Query,
    keys: &[SortKey],
    index: OrderedBy,
    budget: usize,
) -> Statement {
    let selection = &query.selection;
    let (column, is_indexed) = match index {
        OrderedBy::Key => return by_key(relation, query, keys, budget),
        OrderedBy::Name => ("name", MAY_HAVE_NAME),
        OrderedBy::Updated if imported::are_major(&selection.types) => ("updated", HAS_MAJOR_KEY),
        OrderedBy::Updated => ("updated", "true"),
    };
    let mut params = Params::default();
    let source = relation.source(&mut params);
    let in_range = |rules: &_| match index {
        OrderedBy::Updated => Lookup::Updated(Lookup::of_filters(selection, rules).edits()),
        _ => Lookup::EVERYTHING,
    };
    let in_range = relation.lookup(in_range, &mut params);
    let entries = format!("SELECT * FROM {source} WHERE {is_indexed} AND {in_range}");
    let test = prefiltered(relation, selection, &mut params);
    let scan = Scan { query, column, entries, test, budget };
    match keys {
        [key] => {
            let leaders = scan.leaders(key, &mut params);
            page_of(&format!("({leaders}) AS leaders"), query, key, params)
        }
        _ => {
            let rows = scan.with_ties(&keys[0], &mut params);
            first_rows(relation, query, keys, &Ranking { rows, deferred: None }, params)
        }
    }
}

/// From the first names of each list of types that has one of the query's, which must be minor and its only condition.
/// It is the page only if it is full, as some features have no name.
pub(in crate::postgis) fn through_each_type(relation: Relation, query: &Query, key: &SortKey) -> Statement {
    let mut params = Params::default();
    let source = relation.source(&mut params);
    let tallies = tallies(query.selection.layer, &query.selection.types, &mut params);
    // Lists may share a hash. `CASE` keeps the planner from expecting so few rows that it would sort them all.
    let entries = format!(
        "SELECT * FROM {source} WHERE {HAS_MINOR_KEY} AND {MAY_HAVE_NAME}
            AND hash_array(stored_types) = hash_array(list) AND CASE WHEN stored_types = list THEN true END"
    );
    let scan = Scan { query, column: "name", entries, test: "true".into(), budget: reach(query) };
    let leaders = scan.leaders(key, &mut params);
    let lists = format!("(SELECT DISTINCT types AS list FROM {tallies}) AS lists");
    page_of(&format!("{lists}, LATERAL ({leaders}) AS leaders"), query, key, params)
}

fn by_key(relation: Relation, query: &Query, keys: &[SortKey], budget: usize) -> Statement {
    let mut params = Params::default();
    let selection = &query.selection;
    let source = relation.source(&mut params);
    // The index of names has the features of each in key order.
    let name = selection.exact_name().map(|name| params.value(name));
    let is_named = name.map_or("true".into(), |name| format!("{MAY_HAVE_NAME} AND name = {name}"));
    let in_range = |rules: &_| {
        let layer = Lookup::Keys(imported::keys(selection.layer));
        Lookup::Keys(Lookup::all([layer, keys_after(query), Lookup::of_filters(selection, rules)]).keys())
    };
    let in_range = relation.lookup(in_range, &mut params);
    let test = prefiltered(relation, selection, &mut params);
    let rows = format!(
        "(SELECT * FROM {source} WHERE {is_named} AND {in_range} ORDER BY key LIMIT {budget}) AS layer WHERE {test}"
    );
    first_rows(relation, query, keys, &Ranking { rows, deferred: None }, params)
}

/// A read from the query's cursor on, of an index on a column and then the key.
struct Scan<'a> {
    query: &'a Query,
    column: &'a str,
    /// Selects the rows that the index has, up to the end of a `WHERE` clause.
    entries: String,
    /// True for the matches among them.
    test: String,
    /// How many rows it may read.
    budget: usize,
}

impl Scan<'_> {
    /// Selects the first matches in the order of the column and the key, and leaves none out between them. The
    /// column is `s0`.
    fn leaders(&self, sort_key: &SortKey, params: &mut Params) -> String {
        let cursor = strategy::start(self.query).zip(self.query.after.as_ref());
        let cursor = cursor.map(|(value, cursor)| [params.scalar(value), params.key(&cursor.key)]);
        if sort_key.descending { self.descending(cursor) } else { self.ascending(cursor) }
    }

    fn ascending(&self, cursor: Option<[String; 2]>) -> String {
        let column = self.column;
        let follows = match cursor {
            Some([value, key]) => format!("({column}, key) > ({value}, {key})"),
            None => format!("{column} IS NOT NULL"),
        };
        let order = format!("{column}, key");
        self.matches(&self.rows(&follows, &order), &order)
    }

    /// Backwards, the index has equal values with their greatest keys first. So the last value, of which only some
    /// rows were read, is read again forwards.
    fn descending(&self, cursor: Option<[String; 2]>) -> String {
        let Self { column, budget, .. } = self;
        let order = format!("{column} DESC");
        let mut is_last = format!("{column} = (SELECT min(s0) FROM head)");
        let rows = match cursor {
            Some([value, key]) => {
                is_last += &format!(
                    " AND key > (SELECT CASE WHEN min(s0) = {value} THEN {key} ELSE {} END FROM head)",
                    i64::MIN + 1
                );
                let tied = self.rows(&format!("{column} = {value} AND key > {key}"), "key");
                let beyond = self.rows(&format!("{column} < {value}"), &order);
                format!("({tied}) UNION ALL ({beyond}) ORDER BY {order} LIMIT {budget}")
            }
            None => self.rows(&format!("{column} IS NOT NULL"), &order),
        };
        let head = self.matches(&rows, &order);
        let last = self.matches(&self.rows(&is_last, "key"), "key");
        format!(
            "WITH head AS MATERIALIZED ({head})
            SELECT * FROM head WHERE s0 > (SELECT min(s0) FROM head) UNION ALL ({last})"
        )
    }

    /// What follows `FROM` for the matches, up to the end of a `WHERE` clause, if further sort keys order equal values.
    /// The index does not have that order, so the last of them are all read.
    fn with_ties(&self, sort_key: &SortKey, params: &mut Params) -> String {
        let Self { column, entries, test, budget, .. } = self;
        let [direction, onwards] = if sort_key.descending { ["DESC", "<="] } else { ["ASC", ">="] };
        let follows = match strategy::start(self.query) {
            Some(value) => format!("{column} {onwards} {}", params.scalar(value)),
            None => format!("{column} IS NOT NULL"),
        };
        format!(
            "({entries} AND {follows} ORDER BY {column} {direction} FETCH FIRST {budget} ROWS WITH TIES) AS layer
            WHERE {test}"
        )
    }

    fn rows(&self, condition: &str, order: &str) -> String {
        format!("{} AND {condition} ORDER BY {order} LIMIT {}", self.entries, self.budget)
    }

    fn matches(&self, rows: &str, order: &str) -> String {
        let Self { column, test, .. } = self;
        let reach = reach(self.query);
        format!(
            "SELECT {COLUMNS}, {column} AS s0 FROM ({rows}) AS layer WHERE {test} ORDER BY {order} LIMIT {reach}"
        )
    }
}

/// `leaders` is what follows `FROM`, and has the value of the sort key as `s0`.
fn page_of(leaders: &str, query: &Query, sort_key: &SortKey, params: Params) -> Statement {
    let Query { offset, limit, .. } = query;
    let order = if sort_key.descending { "ORDER BY s0 DESC, key" } else { "ORDER BY s0, key" };
    let page = format!("SELECT leaders.* FROM {leaders} {order} OFFSET {offset} LIMIT {limit} + 1");
    params.into_statement(format!("SELECT {SELECT_LIST} FROM ({page}) AS page {order}")).planned_each_time()
}

/// As far as a `LIMIT` can say it.
fn reach(query: &Query) -> usize {
    query.reach().min(isize::MAX.cast_unsigned())
}
