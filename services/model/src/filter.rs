//! Conditions on a feature beyond its region and types.

use crate::{Feature, Timestamp, TypeSet};

/// A condition that the cache tests in memory and a store may turn into SQL.
#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// The feature has one of these types.
    HasType(TypeSet),
    /// `updated` is within these bounds, both included, or is unknown.
    Updated(Option<Timestamp>, Option<Timestamp>),
}

impl Filter {
    /// Whether the feature meets the condition.
    pub fn matches(&self, feature: &Feature) -> bool {
        match self {
            Self::HasType(types) => types.matches(feature.types()),
            Self::Updated(from, to) => feature
                .updated()
                .is_none_or(|at| from.is_none_or(|from| from <= at) && to.is_none_or(|to| at <= to)),
        }
    }
}
