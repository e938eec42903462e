//! The typed tree. Its logic is SQL's: what depends on a null is unknown.

use std::cmp::Ordering;
use std::ops::Not;

use super::{Fold, Operator, Pattern, Shape, Topology};
use crate::{BBox, Kind, Property, TypeSet, Value};

/// True, false or unknown.
#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    /// The same for every feature.
    Constant(Option<bool>),
    /// `AND`. True if it is empty.
    All(Vec<Self>),
    /// `OR`. False if it is empty.
    Any(Vec<Self>),
    /// `NOT`.
    Not(Box<Self>),
    /// The feature has one of these types. Never unknown.
    HasType(TypeSet),
    /// Compares two values of one kind. A date compares with a timestamp as its first instant.
    Compare(Comparison, Scalar, Scalar),
    /// Equals one of these values, which are of its kind, sorted, and at least one.
    In(Scalar, Vec<Value<'static>>),
    /// A text matches a pattern. A property of another kind does so by its spelling, and a list by its elements
    /// with `, ` between them.
    Like(Scalar, Pattern),
    /// Never unknown. The scalar may be a property of any kind.
    IsNull(Scalar),
    /// The geometry is null. Never unknown.
    HasNoGeometry,
    /// Compares two lists as sets.
    Sets(SetRelation, List, List),
    /// Relates the feature's geometry to a shape, as [`Shape::relates`] does.
    Spatial {
        /// How the feature must lie to the shape.
        topology: Topology,
        /// The literal.
        shape: Box<Shape>,
        /// Whether every feature's geometry is known to be valid, and not a collection.
        is_feature_valid: bool,
    },
    /// One of an OpenStreetMap object's names holds one of these phrases, which have been through `CASEI` and then
    /// `ACCENTI` as the names will be. Never unknown.
    NameContains(Vec<String>),
    /// The same for these text fields of a table.
    TextContains(Vec<Property>, Vec<String>),
    /// A feature of [`crate::Layer::Markers`] is in [`crate::Layer::Pois`] too. Never unknown.
    IsListedPoi,
    /// The [original](crate::Geometry::original) of the feature's geometry shares a point with a box.
    OriginalIntersects(BBox),
}

/// A single value, or null.
#[derive(Clone, Debug, PartialEq)]
pub enum Scalar {
    /// A literal. Dates are given as timestamps.
    Constant(Value<'static>),
    /// A property.
    Property(Property),
    /// A tag or another text as a double, or null unless it matches [`super::NUMBER_PATTERN`].
    TagNumber(Property),
    /// The double nearest to an integer or a decimal.
    Double(Box<Self>),
    /// The last microsecond of a property that is a date.
    EndOfDay(Property),
    /// A text without its case or its accents. Another property is spelt first, as for [`Condition::Like`].
    Folded(Fold, Box<Self>),
    /// On two integers or two doubles, as [`Operator::apply`] does it.
    Arithmetic(Operator, Box<[Self; 2]>),
    /// A condition as a boolean.
    Truth(Box<Condition>),
}

/// Texts, or null.
#[derive(Clone, Debug, PartialEq)]
pub enum List {
    /// A literal, sorted.
    Constant(Vec<String>),
    /// A property of [`Kind::TextList`].
    Property(Property),
}

/// How the first of two sets stands to the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetRelation {
    /// It has every element of the second.
    Contains,
    /// They share an element.
    Overlaps,
}

/// `=`, `<>`, `<`, `<=`, `>` and `>=`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    pub(super) fn named(symbol: &str) -> Option<Self> {
        let all = [Self::Equal, Self::Unequal, Self::Less, Self::AtMost, Self::Greater, Self::AtLeast];
        all.into_iter().find(|comparison| comparison.symbol() == symbol)
    }

    /// How CQL2 and SQL write it.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::Unequal => "<>",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::AtLeast => ">=",
        }
    }

    /// The same with its sides swapped.
    #[must_use]
    pub fn converse(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            Self::Equal | Self::Unequal => self,
        }
    }

    pub(super) fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Greater => order.is_gt(),
            Self::AtLeast => order.is_ge(),
        }
    }
}

impl Condition {
    pub(super) const UNKNOWN: Self = Self::Constant(None);

    /// The same, but unknown wherever `is_null` holds, which must itself never be unknown.
    pub(super) fn unknown_if(self, is_null: Self) -> Self {
        let where_known = Self::All(vec![self, !is_null.clone()]);
        Self::Any(vec![where_known, Self::All(vec![is_null, Self::UNKNOWN])])
    }
}

impl Not for Condition {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            other => Self::Not(other.into()),
        }
    }
}

impl Scalar {
    /// What it holds.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Constant(Value::Boolean(_)) | Self::Truth(_) => Kind::Boolean,
            Self::Constant(Value::Integer(_)) => Kind::Integer,
            Self::Constant(Value::Number(_)) | Self::TagNumber(_) | Self::Double(_) => Kind::Number,
            Self::Constant(Value::Decimal(_)) => Kind::Decimal,
            Self::Constant(Value::Text(_)) | Self::Folded(..) => Kind::Text,
            Self::Constant(Value::Date(_)) => Kind::Date,
            Self::Constant(Value::Timestamp(_)) | Self::EndOfDay(_) => Kind::Timestamp,
            Self::Property(property) => property.kind(),
            Self::Arithmetic(_, operands) => operands[0].kind(),
        }
    }

    /// The last microsecond of a date. Anything else stays as it is.
    pub(super) fn last_instant(self) -> Self {
        match self {
            Self::Constant(Value::Date(day)) => Self::Constant(Value::Timestamp(end_of(day))),
            Self::Property(day) if day.kind() == Kind::Date => Self::EndOfDay(day),
            other => other,
        }
    }
}

pub(super) fn end_of(day: crate::Timestamp) -> crate::Timestamp {
    (chrono::DateTime::from(day) + chrono::TimeDelta::microseconds(86_399_999_999)).into()
}
