//! Checks values, and brings two of them to one kind. `None` is the constant null, which has every kind.

use super::{Checker, TERMS_A_COSTLY_CALL, exactly};
use crate::filter::error::{FilterError, MAX_CALCULATION_DEPTH, Result, invalid};
use crate::filter::syntax::Syntax;
use crate::filter::{Comparison, Condition, Fold, Operator, Scalar};
use crate::{Decimal, Kind, Property, Timestamp, Value};

/// Whether a call gives something other than a truth.
pub(super) fn gives_value(name: &str) -> bool {
    matches!(name, "casei" | "accenti" | "date" | "timestamp" | "interval" | "bbox")
        || Operator::named(name).is_some()
}

impl Checker<'_> {
    pub(super) fn scalar(&mut self, syntax: &Syntax) -> Result<Option<Scalar>> {
        let Syntax::Call(name, arguments) = syntax else { return self.leaf(syntax) };
        match (&**name, Operator::named(name)) {
            (_, Some(operator)) => self.arithmetic(operator, exactly(name, arguments)?),
            ("casei", _) => self.folded(Fold::Case, name, arguments),
            ("accenti", _) => self.folded(Fold::Accents, name, arguments),
            ("date" | "timestamp", _) => time_literal(name, arguments),
            ("interval", _) => invalid("an interval needs a function such as T_INTERSECTS"),
            ("bbox", _) => invalid("a box needs a function such as S_INTERSECTS"),
            _ => self.predicate(name, arguments).map(|condition| Some(Scalar::Truth(condition.into()))),
        }
    }

    fn leaf(&mut self, syntax: &Syntax) -> Result<Option<Scalar>> {
        Ok(Some(Scalar::Constant(match syntax {
            Syntax::Null => return Ok(None),
            Syntax::Boolean(truth) => Value::Boolean(*truth),
            Syntax::Integer(number) => Value::Integer(*number),
            Syntax::Number(number) => Value::Number(*number),
            Syntax::Decimal(number) => Value::Decimal(number.clone()),
            Syntax::Text(text) => Value::Text(text.clone().into()),
            Syntax::Property(name) => {
                return match self.property(name)? {
                    property if property.kind().is_scalar() => Ok(Some(Scalar::Property(property))),
                    _ => invalid(format!("'{name}' is an array; use a function such as A_CONTAINS on it")),
                };
            }
            Syntax::Geometry(_) => return invalid("a geometry needs a function such as S_INTERSECTS"),
            Syntax::List(_) | Syntax::Call(..) => return invalid("a list stands where one value belongs"),
        })))
    }

    /// An argument of `user` that must be a text.
    pub(super) fn text(&mut self, user: &str, syntax: &Syntax) -> Result<Option<Scalar>> {
        match self.scalar(syntax)? {
            Some(other) if other.kind() != Kind::Text => {
                invalid(format!("{} needs a text, not {}", user.to_uppercase(), describe(&other)))
            }
            text => Ok(text),
        }
    }

    fn folded(&mut self, fold: Fold, name: &str, arguments: &[Syntax]) -> Result<Option<Scalar>> {
        let [text] = exactly(name, arguments)?;
        match self.text(name, text)? {
            None => Ok(None),
            Some(Scalar::Constant(Value::Text(text))) => {
                Ok(Some(Scalar::Constant(Value::Text(fold.apply(text)))))
            }
            Some(text) => self.calculation(Scalar::Folded(fold, text.into()), TERMS_A_COSTLY_CALL),
        }
    }

    fn arithmetic(&mut self, operator: Operator, [left, right]: &[Syntax; 2]) -> Result<Option<Scalar>> {
        let operands = self.scalar(left)?.zip(self.scalar(right)?);
        operands.map_or(Ok(None), |(left, right)| self.operation(operator, left, right))
    }

    fn operation(&mut self, operator: Operator, left: Scalar, right: Scalar) -> Result<Option<Scalar>> {
        if let Some(other) = [&left, &right].into_iter().find(|side| !is_number(side) && !is_tag(side)) {
            return invalid(format!("arithmetic needs numbers, not {}", describe(other)));
        }
        let is_whole = (left.kind(), right.kind()) == (Kind::Integer, Kind::Integer)
            && !matches!(operator, Operator::Divide | Operator::Power);
        match if is_whole { [left, right] } else { [double(left), double(right)] } {
            [Scalar::Constant(a), Scalar::Constant(b)] => Ok(operator.apply(&a, &b).map(Scalar::Constant)),
            operands => {
                self.calculation(Scalar::Arithmetic(operator, operands.into()), TERMS_A_COSTLY_CALL / 2)
            }
        }
    }

    fn calculation(&mut self, scalar: Scalar, cost: usize) -> Result<Option<Scalar>> {
        self.spend(cost)?;
        if depth(&scalar) > MAX_CALCULATION_DEPTH {
            return Err(FilterError::TooLarge(MAX_CALCULATION_DEPTH, "steps in one calculation"));
        }
        Ok(Some(scalar))
    }
}

fn depth(scalar: &Scalar) -> usize {
    match scalar {
        Scalar::Double(inner) => depth(inner),
        Scalar::Folded(_, inner) => 1 + depth(inner),
        Scalar::Arithmetic(_, operands) => 1 + depth(&operands[0]).max(depth(&operands[1])),
        _ => 0,
    }
}

fn time_literal(name: &str, arguments: &[Syntax]) -> Result<Option<Scalar>> {
    let value = if let [Syntax::Text(text)] = arguments { instant(text) } else { None };
    match (name, value) {
        ("date", Some(value @ Value::Date(_))) | ("timestamp", Some(value @ Value::Timestamp(_))) => {
            Ok(Some(Scalar::Constant(value)))
        }
        ("date", _) => invalid("DATE needs a day such as '2024-05-01'"),
        _ => invalid("TIMESTAMP needs a time such as '2024-05-01T12:00:00Z'"),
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

pub(super) fn compare(
    comparison: Comparison,
    left: Option<Scalar>,
    right: Option<Scalar>,
) -> Result<Condition> {
    let Some((left, right)) = left.zip(right) else { return Ok(Condition::UNKNOWN) };
    alike(left, right).map(|(left, right)| Condition::Compare(comparison, left, right))
}

/// The two sides of a comparison, as one kind.
pub(super) fn alike(left: Scalar, right: Scalar) -> Result<(Scalar, Scalar)> {
    let left = read_as(left, right.kind());
    let right = read_as(right, left.kind());
    match (left.kind(), right.kind()) {
        (Kind::Date | Kind::Timestamp, Kind::Date | Kind::Timestamp) => Ok((dateless(left), dateless(right))),
        (first, second) if first == second => Ok((left, right)),
        _ if is_number(&left) && is_number(&right) => Ok((double(left), double(right))),
        _ => invalid(format!("{} cannot be compared with {}", describe(&left), describe(&right))),
    }
}

/// What may be meant as another kind: a tag as a number, and GDAL's way with times and booleans.
pub(super) fn read_as(scalar: Scalar, kind: Kind) -> Scalar {
    match (&scalar, kind) {
        (_, Kind::Integer | Kind::Number | Kind::Decimal) if is_tag(&scalar) => double(scalar),
        (Scalar::Constant(Value::Integer(number)), Kind::Decimal) => {
            Scalar::Constant(Value::Decimal(Decimal::from(*number)))
        }
        (Scalar::Constant(Value::Number(number)), Kind::Decimal) => {
            Scalar::Constant(Value::Decimal(Decimal::of_double(*number)))
        }
        (Scalar::Constant(Value::Text(text)), Kind::Date | Kind::Timestamp) => {
            instant(text).map_or(scalar, Scalar::Constant)
        }
        (Scalar::Constant(Value::Integer(flag @ (0 | 1))), Kind::Boolean) => {
            Scalar::Constant(Value::Boolean(*flag == 1))
        }
        _ => scalar,
    }
}

fn dateless(scalar: Scalar) -> Scalar {
    if let Scalar::Constant(Value::Date(day)) = scalar {
        Scalar::Constant(Value::Timestamp(day))
    } else {
        scalar
    }
}

fn double(scalar: Scalar) -> Scalar {
    match scalar {
        Scalar::Constant(Value::Integer(number)) => Scalar::Constant(Value::Number(number as f64)),
        Scalar::Property(tag @ Property::Tag(_)) => Scalar::TagNumber(tag),
        Scalar::Constant(Value::Decimal(number)) => Scalar::Constant(Value::Number(number.to_double())),
        exact if matches!(exact.kind(), Kind::Integer | Kind::Decimal) => Scalar::Double(exact.into()),
        double => double,
    }
}

fn is_number(scalar: &Scalar) -> bool {
    matches!(scalar.kind(), Kind::Integer | Kind::Number | Kind::Decimal)
}

fn is_tag(scalar: &Scalar) -> bool {
    matches!(scalar, Scalar::Property(Property::Tag(_)))
}

pub(super) fn describe(scalar: &Scalar) -> String {
    let kind = kind_name(scalar.kind());
    match scalar {
        Scalar::Property(Property::Field { name, .. } | Property::TypedTag { key: name, .. }) => {
            format!("'{name}' ({kind})")
        }
        Scalar::Property(Property::Tag(key)) => format!("'tags.{key}' ({kind} or a number)"),
        Scalar::Property(Property::Id(_)) => format!("'id' ({kind})"),
        Scalar::Constant(Value::Text(text)) => format!("the text '{text}'"),
        _ => kind.into(),
    }
}

pub(super) fn kind_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Boolean => "true or false",
        Kind::Integer => "a whole number",
        Kind::Number | Kind::Decimal => "a number",
        Kind::Text => "a text",
        Kind::Date => "a date",
        Kind::Timestamp => "a timestamp",
        Kind::TextList => "an array",
        Kind::Tags | Kind::Json => "JSON",
    }
}
