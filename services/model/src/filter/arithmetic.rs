//! Arithmetic that never fails, and tags as numbers.
//!
//! PostgreSQL raises an error where a double overflows or underflows, and cannot be asked beforehand.
//! So doubles are kept to a range within which no sum, product or quotient does either.

use crate::Value;

/// The greatest magnitude of a double that goes into a calculation or comes out of one.
pub const LARGEST: f64 = 1e150;
/// The least such magnitude, other than zero.
pub const SMALLEST: f64 = 1e-150;

/// A tag that is a number, as a POSIX regular expression.
pub const NUMBER_PATTERN: &str = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9][0-9]?)?$";
/// The most bytes in such a tag. With an exponent of two digits, it is then within the range of doubles.
pub const MAX_NUMBER_LENGTH: usize = 50;

/// An operator on two numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `+`.
    Add,
    /// `-`.
    Subtract,
    /// `*`.
    Multiply,
    /// `/`, on doubles only.
    Divide,
    /// `div`, which rounds towards zero.
    Quotient,
    /// `%`, which is `a - b * (a div b)`.
    Remainder,
    /// `^`, on doubles only.
    Power,
}

impl Operator {
    pub(super) fn named(symbol: &str) -> Option<Self> {
        Some(match symbol {
            "+" => Self::Add,
            "-" => Self::Subtract,
            "*" => Self::Multiply,
            "/" => Self::Divide,
            "div" => Self::Quotient,
            "%" => Self::Remainder,
            "^" => Self::Power,
            _ => return None,
        })
    }

    /// The result, or null if there is none, or if it or an operand is out of range.
    pub fn apply(self, a: &Value, b: &Value) -> Option<Value<'static>> {
        match (a, b) {
            (Value::Integer(a), Value::Integer(b)) => self.on_integers(*a, *b).map(Value::Integer),
            (Value::Number(a), Value::Number(b)) => self.on_doubles(*a, *b).map(Value::Number),
            _ => None,
        }
    }

    fn on_integers(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Quotient => a.checked_div(b),
            Self::Remainder => (b != 0).then(|| a.wrapping_rem(b)),
            Self::Divide | Self::Power => None,
        }
    }

    fn on_doubles(self, a: f64, b: f64) -> Option<f64> {
        let in_range = |x: f64| (x == 0.0 || (SMALLEST..=LARGEST).contains(&x.abs())).then_some(x);
        let (a, b) = (in_range(a)?, in_range(b)?);
        in_range(match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Quotient => (a / b).trunc(),
            // Not `%`: PostgreSQL has no exact remainder of doubles.
            Self::Remainder => a - b * (a / b).trunc(),
            Self::Power => Some(a.powf(b)).filter(|power| *power != 0.0 || a == 0.0)?,
        })
    }
}

/// The number that a tag holds, if it matches [`NUMBER_PATTERN`].
pub(crate) fn number_in(text: &str) -> Option<f64> {
    // Rust's grammar is the same but for longer exponents and the names of infinity and NaN.
    let exponent = text.split_once(['e', 'E']).map_or("", |(_, rest)| rest.trim_start_matches(['-', '+']));
    let number = (text.len() <= MAX_NUMBER_LENGTH && exponent.len() <= 2).then(|| text.parse().ok())?;
    number.filter(|number: &f64| number.is_finite())
}
