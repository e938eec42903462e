//! Numbers with more digits than a double holds.

use std::borrow::Cow;
use std::cmp::Ordering;

use bigdecimal::BigDecimal;

use crate::json;

/// Every number of this many digits has a double of its own.
pub const DOUBLE_DIGITS: usize = 15;

/// PostgreSQL's `numeric` takes no longer fraction.
const MAX_LENGTH: usize = 16_000;

/// The longest exponent of a double, with its sign.
const MAX_EXPONENT_LENGTH: usize = 4;

/// A number within the range of doubles, as it was written. Comparisons are exact.
#[derive(Clone, Debug)]
pub struct Decimal<'a>(Cow<'a, str>);

impl<'a> Decimal<'a> {
    /// Reads digits, with or without a sign, a point and an exponent.
    pub fn parse(text: impl Into<Cow<'a, str>>) -> Option<Self> {
        let text = text.into();
        let exponent = text.split_once(['e', 'E']).map_or("", |(_, exponent)| exponent);
        let is_short = text.len() <= MAX_LENGTH && exponent.len() <= MAX_EXPONENT_LENGTH;
        (is_short && text.parse().is_ok_and(f64::is_finite)).then_some(Self(text))
    }

    /// The shortest number that has this finite double.
    pub fn of_double(double: f64) -> Self {
        let mut text = String::new();
        json::write_number(&mut text, double);
        Self(text.into())
    }

    /// As it was written.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The nearest double.
    pub fn to_double(&self) -> f64 {
        self.0.parse().expect("it was read as a double when it was made")
    }

    /// The same number, without the borrow.
    pub fn into_owned(self) -> Decimal<'static> {
        Decimal(self.0.into_owned().into())
    }

    fn exact(&self) -> Option<BigDecimal> {
        self.0.parse().ok()
    }
}

impl From<i64> for Decimal<'_> {
    fn from(integer: i64) -> Self {
        Self(integer.to_string().into())
    }
}

impl PartialEq for Decimal<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for Decimal<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        // Rounding keeps the order, so the digits only have to break ties.
        let rounded = self.to_double().partial_cmp(&other.to_double())?;
        Some(rounded.then_with(|| self.exact().cmp(&other.exact())))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_that_share_a_double_are_told_apart_and_spellings_are_not() {
        let read = |text| Decimal::parse(text).unwrap();
        let rising = ["-12345678901234567892", "-12345678901234567891", "0.1", "0.10000000000000000001"];
        assert!(rising.map(read).is_sorted_by(|a, b| a < b));
        for (a, b) in [("1987", "1987.0"), ("+.5", "5e-1"), ("5.", "5"), ("-0.0", "0")] {
            assert_eq!(read(a), read(b));
        }
        assert_eq!(["NaN", "inf", "1e400", "1e-99999", ""].map(Decimal::parse), [const { None }; 5]);
    }
}
