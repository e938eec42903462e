//! Filters as SQL that gives what [`Filter::matches`] does, and raises no error on any row.

mod names;
mod scalar;
mod spatial;

use chrono::{DateTime, Utc};
use quadrat_model::filter::{Condition, List, SetRelation};
use quadrat_model::{Filter, Kind, Value};

use super::params::{Params, all_of, any_of};

impl Params {
    /// A condition in brackets, true where the filter's is and false or NULL elsewhere.
    pub(super) fn filter(&mut self, filter: &Filter) -> String {
        self.condition(filter.condition())
    }

    fn condition(&mut self, condition: &Condition) -> String {
        let sql = match condition {
            Condition::Constant(Some(truth)) => truth.to_string(),
            Condition::Constant(None) => "NULL::boolean".into(),
            Condition::All(parts) => all_of(self.conditions(parts)),
            Condition::Any(parts) => any_of(self.conditions(parts)),
            Condition::Not(inner) => format!("NOT {}", self.condition(inner)),
            Condition::HasType(types) => self.has_type(types),
            Condition::Compare(comparison, left, right) => {
                [self.operand(left), comparison.symbol().into(), self.operand(right)].join(" ")
            }
            Condition::In(left, values) => format!("{} = ANY({})", self.operand(left), self.array(values)),
            Condition::Like(text, pattern) => {
                format!("{} LIKE {}", self.text(text), self.value(pattern.to_string()))
            }
            // JSON has a null of its own.
            Condition::IsNull(json) if json.kind() == Kind::Json => {
                format!("coalesce(btrim({}::text), 'null') = 'null'", self.operand(json))
            }
            Condition::IsNull(scalar) => self.operand(scalar) + " IS NULL",
            Condition::HasNoGeometry => "extent IS NULL".into(),
            Condition::Sets(relation, first, second) => {
                let operator = if *relation == SetRelation::Contains { "@>" } else { "&&" };
                [self.list(first), operator.into(), self.list(second)].join(" ")
            }
            Condition::Spatial { topology, shape, is_feature_valid } => {
                self.spatial(*topology, shape, *is_feature_valid)
            }
            Condition::NameContains(phrases) => self.has_name_with(phrases),
            Condition::TextContains(fields, phrases) => self.has_text_with(fields, phrases),
            Condition::OriginalIntersects(bbox) => self.original_intersects(bbox),
            Condition::IsListedPoi => "NOT unlisted".into(),
        };
        format!("({sql})")
    }

    fn conditions(&mut self, parts: &[Condition]) -> Vec<String> {
        let mut conditions = Vec::with_capacity(parts.len());
        for part in parts {
            conditions.push(self.condition(part));
        }
        conditions
    }

    fn list(&mut self, list: &List) -> String {
        let list = match list {
            List::Constant(texts) => self.value(texts),
            List::Property(property) => self.property(property),
        };
        format!("({list} COLLATE \"C\")")
    }

    /// Values of one kind as one parameter, however many they are.
    pub(super) fn array(&mut self, values: &[Value]) -> String {
        let mut truths = Vec::new();
        let mut integers = Vec::new();
        let mut doubles = Vec::new();
        let mut texts = Vec::new();
        let mut times = Vec::new();
        for value in values {
            match value {
                Value::Boolean(truth) => truths.push(*truth),
                Value::Integer(integer) => integers.push(*integer),
                Value::Number(double) => doubles.push(*double),
                Value::Decimal(decimal) => texts.push(decimal.as_str()),
                Value::Text(text) => texts.push(&**text),
                Value::Date(at) | Value::Timestamp(at) => times.push(DateTime::<Utc>::from(*at)),
            }
        }
        match values[0] {
            Value::Boolean(_) => self.value(truths),
            Value::Integer(_) => self.value(integers),
            Value::Number(_) => self.value(doubles),
            Value::Decimal(_) => self.value(texts) + "::numeric[]",
            Value::Text(_) => self.value(texts),
            Value::Date(_) | Value::Timestamp(_) => self.value(times),
        }
    }
}
