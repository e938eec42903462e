//! How both stores choose between their two ways to a page.
//!
//! A *walk* reads a layer in the page's order and stops when the page is full, which is soon if matches are
//! common. A *collection* of all that the indexes leave is quick if they are rare. No statistics tell reliably
//! which holds where the page starts, so a store tries each within a budget of features, the cheapest first.
//!
//! Matches can be too rare for a walk and yet too many to collect. PostGIS then makes a page of a *sample* of them,
//! and collects only those that sort no later than its end.

use quadrat_model::{Property, Query, SortKey, Value};

/// The features that a first walk may look at, if all have the query's types. It fills a page where one in twenty matches.
pub(crate) fn short_walk(query: &Query) -> usize {
    200 + 4 * query.reach().min(1 << 40)
}

/// The index of an imported layer that has a page's order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OrderedBy {
    Key,
    /// It holds only the features that have a name.
    Name,
    /// It holds only the features that have a time.
    Updated,
}

impl OrderedBy {
    pub(crate) fn of(query: &Query, keys: &[SortKey]) -> Option<Self> {
        let is_among_nulls = query.after.is_some() && start(query).is_none();
        match keys {
            [] => Some(Self::Key),
            [_] if is_among_nulls => Some(Self::Key),
            _ if is_among_nulls => None,
            [SortKey { property: Property::Field { name, .. }, .. }, ..] => match &**name {
                "name" => Some(Self::Name),
                "updated" => Some(Self::Updated),
                _ => None,
            },
            _ => None,
        }
    }
}

/// The cursor's value of the first sort key.
pub(crate) fn start(query: &Query) -> Option<&Value<'static>> {
    query.after.as_ref()?.values.first()?.as_ref()
}
