//! Checks values. `None` is the constant null, which has every kind.

use super::coercion::{double, instant, is_number, is_tag, is_text_property};
use super::{Checker, TERMS_A_COSTLY_CALL, exactly};
use crate::filter::error::{FilterError, MAX_CALCULATION_DEPTH, Result, invalid};
use crate::filter::syntax::Syntax;
use crate::filter::{Fold, Operator, Scalar};
use crate::{Kind, Property, Value};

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

    /// An argument of `user` that must be a text, or a property, which is then taken as it is spelt.
    pub(super) fn text(&mut self, user: &str, syntax: &Syntax) -> Result<Option<Scalar>> {
        if let Syntax::Property(name) = syntax {
            return Ok(Some(Scalar::Property(self.property(name)?)));
        }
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
        // QGIS means the sum of two texts to join them.
        let joins = operator == Operator::Add && !is_number(&left) && !is_number(&right);
        let is_numeric = |side: &Scalar| is_number(side) || is_tag(side) || is_text_property(side) && !joins;
        if let Some(other) = [&left, &right].into_iter().find(|side| !is_numeric(side)) {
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
