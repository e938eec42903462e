//! Filters as SQL.

use chrono::{DateTime, Utc};
use quadrat_model::Filter;

use super::bound::Bound;

impl Bound {
    /// A condition in brackets, true where the filter matches and false or NULL elsewhere.
    pub(super) fn filter(&mut self, filter: &Filter) -> String {
        match filter {
            Filter::HasType(types) => self.has_type(types),
            Filter::During(time, from, to) => {
                let time = self.property(time);
                let [from, to] = [from, to].map(|end| self.value(end.map(DateTime::<Utc>::from)));
                format!("(({time} >= {from} AND {time} <= {to}) IS NOT FALSE)")
            }
        }
    }
}
