//! Conditions on a feature beyond its region and types.

use crate::{Feature, Property, Region, Timestamp, TypeSet, Value};

/// A condition that the cache tests in memory and a store may turn into SQL.
#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// The feature has one of these types.
    HasType(TypeSet),
    /// A date or timestamp is within these bounds, both included, or is null.
    During(Property, Option<Timestamp>, Option<Timestamp>),
}

impl Filter {
    /// The feature has one of these types.
    pub fn has_type(types: TypeSet) -> Self {
        Self::HasType(types)
    }

    /// A date or timestamp is within these bounds, both included, or is null. A date is its whole day.
    pub fn during(time: Property, from: Option<Timestamp>, to: Option<Timestamp>) -> Self {
        Self::During(time, from, to)
    }

    /// A region that every match intersects.
    pub fn implied_region(&self) -> Region {
        Region::Everywhere
    }

    /// Types of which every match has one.
    pub fn implied_types(&self) -> TypeSet {
        TypeSet::All
    }

    /// Whether the feature meets the condition.
    pub fn matches(&self, feature: &Feature) -> bool {
        match self {
            Self::HasType(types) => types.matches(feature.types()),
            Self::During(time, from, to) => match time.value(feature) {
                Some(Value::Date(at) | Value::Timestamp(at)) => {
                    from.is_none_or(|from| from <= at) && to.is_none_or(|to| at <= to)
                }
                _ => true,
            },
        }
    }
}
