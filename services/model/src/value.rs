//! The scalar values of properties.

use std::borrow::Cow;
use std::cmp::Ordering;

use crate::json::Json;
use crate::{Decimal, Kind, Timestamp};

/// A scalar that is not null.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    /// False sorts before true.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// A finite number.
    Number(f64),
    /// Sorts by code point.
    Text(Cow<'a, str>),
    /// A day, as its first instant in UTC.
    Date(Timestamp),
    /// An instant.
    Timestamp(Timestamp),
    /// A number with all its digits.
    Decimal(Decimal<'a>),
}

impl<'a> Value<'a> {
    /// Reads JSON as a value of `kind`, if it is one.
    pub fn read(json: Json<'a>, kind: Kind) -> Option<Self> {
        match kind {
            Kind::Boolean => json.0.parse().ok().map(Self::Boolean),
            Kind::Integer => json.0.parse().ok().map(Self::Integer),
            Kind::Number => json.0.parse().ok().filter(|number: &f64| number.is_finite()).map(Self::Number),
            Kind::Decimal => Decimal::parse(json.0).map(Self::Decimal),
            Kind::Text => json.as_str().map(Self::Text),
            Kind::Date => Timestamp::parse_day(&json.as_str()?).map(|(first, _)| Self::Date(first)),
            Kind::Timestamp => Timestamp::parse(&json.as_str()?).map(Self::Timestamp),
            Kind::TextList | Kind::Tags | Kind::Json => None,
        }
    }

    /// The same value, without the borrow.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Boolean(value) => Value::Boolean(value),
            Self::Integer(value) => Value::Integer(value),
            Self::Number(value) => Value::Number(value),
            Self::Text(value) => Value::Text(value.into_owned().into()),
            Self::Decimal(value) => Value::Decimal(value.into_owned()),
            Self::Date(value) => Value::Date(value),
            Self::Timestamp(value) => Value::Timestamp(value),
        }
    }
}

/// Values are in order within one kind only.
impl PartialOrd for Value<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Boolean(a), Self::Boolean(b)) => a.partial_cmp(b),
            (Self::Integer(a), Self::Integer(b)) => a.partial_cmp(b),
            (Self::Number(a), Self::Number(b)) => a.partial_cmp(b),
            (Self::Decimal(a), Self::Decimal(b)) => a.partial_cmp(b),
            (Self::Text(a), Self::Text(b)) => a.partial_cmp(b),
            (Self::Date(a), Self::Date(b)) | (Self::Timestamp(a), Self::Timestamp(b)) => a.partial_cmp(b),
            _ => None,
        }
    }
}
