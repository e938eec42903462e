//! Brings the two sides of a comparison to one kind. Where CQL2 has no rule for that, QGIS's holds.

use super::scalar::describe;
use crate::filter::error::{Result, invalid};
use crate::filter::{Comparison, Condition, Fold, Scalar};
use crate::{Decimal, Kind, Property, Timestamp, Value};

/// `None` is the constant null.
pub(super) fn compare(
    comparison: Comparison,
    left: Option<Scalar>,
    right: Option<Scalar>,
) -> Result<Condition> {
    let Some((left, right)) = left.zip(right) else { return Ok(Condition::UNKNOWN) };
    match alike(left, right) {
        Ok((left, right)) => Ok(Condition::Compare(comparison, left, right)),
        Err(sides) => {
            let [left, right] = &*sides;
            let loosely = compare_loosely(comparison, left, right)
                .or_else(|| compare_loosely(comparison.converse(), right, left));
            let refusal =
                || invalid(format!("{} cannot be compared with {}", describe(left), describe(right)));
            loosely.map_or_else(refusal, Ok)
        }
    }
}

/// The two sides as one kind, or else as they are.
pub(super) fn alike(left: Scalar, right: Scalar) -> Result<(Scalar, Scalar), Box<[Scalar; 2]>> {
    let left = read_as(left, right.kind());
    let right = read_as(right, left.kind());
    match (left.kind(), right.kind()) {
        (Kind::Date | Kind::Timestamp, Kind::Date | Kind::Timestamp) => Ok((dateless(left), dateless(right))),
        (first, second) if first == second => Ok((left, right)),
        _ if is_number(&left) && is_number(&right) => Ok((double(left), double(right))),
        _ => Err([left, right].into()),
    }
}

/// Compares a property with something of another kind, unless that is more likely a mistake.
fn compare_loosely(comparison: Comparison, subject: &Scalar, other: &Scalar) -> Option<Condition> {
    let Scalar::Property(property) = subject else { return None };
    if property.kind() == Kind::Text && is_number(other) {
        return Some(compare_text_with_number(comparison, subject, other));
    }
    let Scalar::Constant(Value::Text(text)) = other else { return None };
    let is_equality = matches!(comparison, Comparison::Equal | Comparison::Unequal);
    let is_meant = match property.kind() {
        _ if is_number(subject) => is_equality,
        Kind::Date | Kind::Timestamp => text.is_empty() || is_year_or_month(text),
        _ => text.is_empty(),
    };
    // No such spelling has an accent.
    let spelling = Scalar::Folded(Fold::Accents, subject.clone().into());
    is_meant.then(|| Condition::Compare(comparison, spelling, other.clone()))
}

/// As numbers where the text is one. Elsewhere a literal number counts as its digits.
fn compare_text_with_number(comparison: Comparison, text: &Scalar, number: &Scalar) -> Condition {
    let as_numbers = Condition::Compare(comparison, double(text.clone()), double(number.clone()));
    let digits = match number {
        Scalar::Constant(Value::Integer(integer)) => integer.to_string(),
        Scalar::Constant(Value::Number(double)) => double.to_string(),
        Scalar::Constant(Value::Decimal(decimal)) => decimal.as_str().into(),
        _ => return as_numbers,
    };
    let as_texts = Condition::Compare(comparison, text.clone(), Scalar::Constant(Value::Text(digits.into())));
    let is_no_number = Condition::IsNull(double(text.clone()));
    Condition::Any(vec![
        Condition::All(vec![!is_no_number.clone(), as_numbers]),
        Condition::All(vec![is_no_number, as_texts]),
    ])
}

/// What may be meant as another kind: a tag as a number, and a literal as a number, a time or a boolean.
pub(super) fn read_as(scalar: Scalar, kind: Kind) -> Scalar {
    let value = match (&scalar, kind) {
        (_, Kind::Integer | Kind::Number | Kind::Decimal) if is_tag(&scalar) => return double(scalar),
        (Scalar::Constant(Value::Text(text)), Kind::Integer | Kind::Number) => number(text.trim()),
        (Scalar::Constant(Value::Text(text)), Kind::Decimal) => {
            let text = text.trim();
            Decimal::parse(text.to_owned()).map(Value::Decimal).or_else(|| number(text))
        }
        (Scalar::Constant(Value::Integer(number)), Kind::Decimal) => {
            Some(Value::Decimal(Decimal::from(*number)))
        }
        (Scalar::Constant(Value::Number(number)), Kind::Decimal) => {
            Some(Value::Decimal(Decimal::of_double(*number)))
        }
        (Scalar::Constant(Value::Text(text)), Kind::Date | Kind::Timestamp) => instant(text),
        (Scalar::Constant(Value::Text(text)), Kind::Boolean) => truth(text),
        (Scalar::Constant(Value::Integer(flag @ (0 | 1))), Kind::Boolean) => Some(Value::Boolean(*flag == 1)),
        _ => None,
    };
    value.map_or(scalar, Scalar::Constant)
}

fn number(text: &str) -> Option<Value<'static>> {
    let double = || text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Number);
    text.parse().ok().map(Value::Integer).or_else(double)
}

pub(super) fn truth(text: &str) -> Option<Value<'static>> {
    match &*text.to_ascii_lowercase() {
        "true" | "1" => Some(Value::Boolean(true)),
        "false" | "0" => Some(Value::Boolean(false)),
        _ => None,
    }
}

/// A date or a timestamp.
pub(super) fn instant(text: &str) -> Option<Value<'static>> {
    let day = || Timestamp::parse_day(text).map(|(first, _)| Value::Date(first));
    // GDAL stops where its user did: `2024-05-01T`, `2024-05-01T12Z` or `2024-05-01T12:30Z`.
    let shortened = || {
        let start = text.strip_suffix('Z').unwrap_or(text);
        let rest =
            "0000-00-00T00:00:00".get(start.len()..).filter(|_| matches!(start.len(), 11 | 13 | 16))?;
        Timestamp::parse(&[start, rest].concat())
    };
    Timestamp::parse(text).or_else(shortened).map(Value::Timestamp).or_else(day)
}

/// Such as `2024` or `2024-05`.
fn is_year_or_month(text: &str) -> bool {
    ["-01-01", "-01"].iter().any(|rest| Timestamp::parse_day(&[text, rest].concat()).is_some())
}

fn dateless(scalar: Scalar) -> Scalar {
    if let Scalar::Constant(Value::Date(day)) = scalar {
        Scalar::Constant(Value::Timestamp(day))
    } else {
        scalar
    }
}

/// A number or a text property as a double.
pub(super) fn double(scalar: Scalar) -> Scalar {
    match scalar {
        Scalar::Constant(Value::Integer(number)) => Scalar::Constant(Value::Number(number as f64)),
        Scalar::Property(text) if text.kind() == Kind::Text => Scalar::TagNumber(text),
        Scalar::Constant(Value::Decimal(number)) => Scalar::Constant(Value::Number(number.to_double())),
        exact if matches!(exact.kind(), Kind::Integer | Kind::Decimal) => Scalar::Double(exact.into()),
        double => double,
    }
}

pub(super) fn is_number(scalar: &Scalar) -> bool {
    matches!(scalar.kind(), Kind::Integer | Kind::Number | Kind::Decimal)
}

pub(super) fn is_tag(scalar: &Scalar) -> bool {
    matches!(scalar, Scalar::Property(Property::Tag(_)))
}

pub(super) fn is_text_property(scalar: &Scalar) -> bool {
    matches!(scalar, Scalar::Property(property) if property.kind() == Kind::Text)
}
