//! Tests a condition on a feature in memory.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::condition::end_of;
use super::{Condition, Fold, List, Scalar, SetRelation, arithmetic};
use crate::json::Json;
use crate::{Feature, Kind, Property, Value, osm};

impl Condition {
    /// Whether it is known to be `truth`. Asking this lets `AND` stop at an unknown, such as an absent tag.
    pub(super) fn is(&self, truth: bool, feature: &Feature) -> bool {
        match (self, truth) {
            (Self::All(parts), true) | (Self::Any(parts), false) => {
                parts.iter().all(|part| part.is(truth, feature))
            }
            (Self::All(parts) | Self::Any(parts), _) => parts.iter().any(|part| part.is(truth, feature)),
            (Self::Not(inner), _) => inner.is(!truth, feature),
            _ => self.truth(feature) == Some(truth),
        }
    }

    fn truth(&self, feature: &Feature) -> Option<bool> {
        match self {
            Self::Constant(truth) => *truth,
            Self::All(parts) => decided_by(false, parts, feature),
            Self::Any(parts) => decided_by(true, parts, feature),
            Self::Not(inner) => inner.truth(feature).map(|truth| !truth),
            Self::HasType(types) => Some(types.matches(feature.types())),
            Self::Compare(comparison, left, right) => {
                Some(comparison.holds(left.value(feature)?.partial_cmp(&right.value(feature)?)?))
            }
            Self::In(scalar, values) => {
                let value = scalar.value(feature)?;
                Some(values.binary_search_by(|listed| order(listed, &value)).is_ok())
            }
            Self::Like(text, pattern) => Some(pattern.matches(&text.text(feature)?)),
            Self::IsNull(Scalar::Property(property @ Property::Field { .. })) => {
                Some(property.json(feature).is_none_or(|json| json.0 == "null"))
            }
            Self::IsNull(scalar) => Some(scalar.value(feature).is_none()),
            Self::HasNoGeometry => Some(feature.geometry().is_none()),
            Self::Sets(relation, first, second) => {
                let first = first.elements(feature)?;
                let second = second.elements(feature)?;
                Some(match (relation, first) {
                    (SetRelation::Contains, _) => !second.any(|text| !first.has(text)),
                    (SetRelation::Overlaps, Elements::Sorted(_)) => second.any(|text| first.has(text)),
                    (SetRelation::Overlaps, Elements::Json(_)) => first.any(|text| second.has(text)),
                })
            }
            Self::Spatial { topology, shape, is_feature_valid } => {
                shape.relates(feature.geometry()?, *topology, *is_feature_valid)
            }
            Self::NameContains(phrases) => Some(osm::names(feature).any(|name| holds_one(&name, phrases))),
            Self::TextContains(fields, phrases) => {
                let mut texts = fields.iter().filter_map(|field| field.json(feature)?.as_str());
                Some(texts.any(|text| holds_one(&text, phrases)))
            }
            Self::OriginalIntersects(bbox) => Some(feature.geometry()?.original()?.intersects(bbox)),
            Self::IsListedPoi => Some(osm::is_listed_feature(feature)),
        }
    }
}

/// The phrases are without case and accents.
fn holds_one(text: &str, phrases: &[String]) -> bool {
    if text.is_ascii() {
        let holds = |part: &[u8]| {
            part.is_empty() || text.as_bytes().windows(part.len()).any(|it| it.eq_ignore_ascii_case(part))
        };
        return phrases.iter().any(|phrase| holds(phrase.as_bytes()));
    }
    let text = Fold::plainly(text);
    phrases.iter().any(|phrase| text.contains(phrase.as_str()))
}

/// `decisive` if any part is, else unknown if any part is, else the opposite.
fn decided_by(decisive: bool, parts: &[Condition], feature: &Feature) -> Option<bool> {
    let mut outcome = Some(!decisive);
    for part in parts {
        match part.truth(feature) {
            Some(truth) if truth == decisive => return Some(decisive),
            Some(_) => {}
            None => outcome = None,
        }
    }
    outcome
}

pub(super) fn order(a: &Value, b: &Value) -> Ordering {
    a.partial_cmp(b).expect("checking leaves only finite values of one kind to compare")
}

impl Scalar {
    fn value<'a>(&'a self, feature: &'a Feature) -> Option<Value<'a>> {
        Some(match self {
            Self::Constant(Value::Text(text)) => Value::Text(Cow::Borrowed(text)),
            Self::Constant(value) => value.clone(),
            Self::Property(property) => match property.value(feature)? {
                Value::Date(day) => Value::Timestamp(day),
                value => value,
            },
            Self::TagNumber(tag) => match tag.value(feature)? {
                Value::Text(text) => Value::Number(arithmetic::number_in(&text)?),
                value => value,
            },
            Self::Double(exact) => match exact.value(feature)? {
                Value::Decimal(decimal) => Value::Number(decimal.to_double()),
                Value::Integer(integer) => Value::Number(integer as f64),
                value => value,
            },
            Self::EndOfDay(day) => match day.value(feature)? {
                Value::Date(day) => Value::Timestamp(end_of(day)),
                value => value,
            },
            Self::Folded(fold, text) => Value::Text(fold.apply(text.text(feature)?)),
            Self::Arithmetic(operator, operands) => {
                operator.apply(&operands[0].value(feature)?, &operands[1].value(feature)?)?
            }
            Self::Truth(condition) => Value::Boolean(condition.truth(feature)?),
        })
    }

    /// Its value if that is a text, and else how that is spelt.
    fn text<'a>(&'a self, feature: &'a Feature) -> Option<Cow<'a, str>> {
        if let Self::Property(list @ Property::Field { kind: Kind::TextList, .. }) = self {
            let elements = list.json(feature).filter(|json| json.0 != "null")?.elements();
            return Some(elements.filter_map(Json::as_str).collect::<Vec<_>>().join(", ").into());
        }
        Some(match self.value(feature)? {
            Value::Text(text) => text,
            Value::Boolean(truth) => truth.to_string().into(),
            Value::Integer(integer) => integer.to_string().into(),
            Value::Decimal(decimal) => decimal.as_str().to_owned().into(),
            // Adding zero takes the sign from a negative one.
            Value::Number(double) => (double + 0.0).to_string().into(),
            Value::Timestamp(at) if self.kind() == Kind::Timestamp => at.to_string().into(),
            Value::Date(day) | Value::Timestamp(day) => day.day().into(),
        })
    }
}

/// A list that is not null, read in place.
#[derive(Clone, Copy)]
enum Elements<'a> {
    Sorted(&'a [String]),
    Json(Json<'a>),
}

impl List {
    fn elements<'a>(&'a self, feature: &'a Feature) -> Option<Elements<'a>> {
        match self {
            Self::Constant(texts) => Some(Elements::Sorted(texts)),
            Self::Property(list) => list.json(feature).filter(|json| json.0 != "null").map(Elements::Json),
        }
    }
}

impl Elements<'_> {
    fn any(self, test: impl Fn(&str) -> bool) -> bool {
        match self {
            Self::Sorted(texts) => texts.iter().any(|text| test(text)),
            Self::Json(json) => json.elements().filter_map(Json::as_str).any(|text| test(&text)),
        }
    }

    fn has(self, wanted: &str) -> bool {
        match self {
            Self::Sorted(texts) => texts.binary_search_by(|text| text.as_str().cmp(wanted)).is_ok(),
            Self::Json(_) => self.any(|text| text == wanted),
        }
    }
}
