//! Conditions on a table's columns as they are stored, which its own indexes can answer.
//!
//! A filter tests the served values, and those are behind casts, guards and another collation. Each condition here
//! is true wherever the filter is, and raises no error for any value.

use quadrat_model::filter::{Comparison, Condition, Scalar};
use quadrat_model::{Decimal, Kind, Property, Timestamp, Value};

use super::Table;
use crate::postgis::params::{Params, all_of, any_of};

impl Table {
    /// True for every row that meets the condition.
    pub(in crate::postgis) fn may_pass(&self, condition: &Condition, params: &mut Params) -> String {
        self.hint(condition, params).unwrap_or_else(|| "true".into())
    }

    fn hint(&self, condition: &Condition, params: &mut Params) -> Option<String> {
        match condition {
            Condition::All(parts) => {
                let hints: Vec<String> = parts.iter().filter_map(|part| self.hint(part, params)).collect();
                (!hints.is_empty()).then(|| all_of(hints))
            }
            Condition::Any(parts) => {
                let hints: Option<Vec<String>> = parts.iter().map(|part| self.hint(part, params)).collect();
                hints.map(any_of)
            }
            Condition::Compare(comparison, Scalar::Property(property), Scalar::Constant(value)) => {
                self.comparing(property, *comparison, value, params)
            }
            Condition::Compare(comparison, Scalar::Constant(value), Scalar::Property(property)) => {
                self.comparing(property, comparison.converse(), value, params)
            }
            Condition::In(Scalar::Property(property), values) => self.among(property, values, params),
            Condition::IsNull(Scalar::Property(Property::Field { index, .. }))
                if self.fields[*index].is_time() && self.has_stored(*index) =>
            {
                Some(format!("(r{index} IS NULL OR r{index} < '0001-01-01' OR r{index} >= '10000-01-01')"))
            }
            _ => None,
        }
    }

    fn comparing(
        &self,
        property: &Property,
        comparison: Comparison,
        value: &Value,
        params: &mut Params,
    ) -> Option<String> {
        match (property, comparison) {
            (_, Comparison::Equal) => self.among(property, std::slice::from_ref(value), params),
            (_, Comparison::Unequal) => None,
            (Property::Field { index, .. }, _) => {
                let value = params.scalar(&self.as_stored(*index, value)?);
                Some(format!("r{index} {} {value}", comparison.symbol()))
            }
            _ => None,
        }
    }

    fn among(&self, property: &Property, values: &[Value], params: &mut Params) -> Option<String> {
        let texts = values
            .iter()
            .filter_map(|value| if let Value::Text(text) = value { Some(&**text) } else { None });
        match property {
            Property::Field { index, kind: Kind::Text, .. } => self.spelt(*index, texts.collect(), params),
            Property::Field { index, .. } => {
                let stored = values.iter().map(|value| self.as_stored(*index, value));
                Some(format!("r{index} = ANY({})", params.array(&stored.collect::<Option<Vec<Value>>>()?)))
            }
            Property::Id(Kind::Text) => {
                let keys: Vec<Vec<String>> = texts.filter_map(|text| self.key.split(text)).collect();
                let hints = self.key.parts.iter().enumerate().filter_map(|(place, part)| {
                    self.spelt(*part, keys.iter().map(|key| key[place].as_str()).collect(), params)
                });
                Some(all_of(hints))
            }
            _ => None,
        }
    }

    /// A number or a time that the stored values compare with as the served ones do with `value`.
    fn as_stored<'v>(&self, index: usize, value: &Value<'v>) -> Option<Value<'v>> {
        match (&*self.fields[index].type_name, value) {
            _ if !self.has_stored(index) => None,
            ("numeric", Value::Number(number)) => Some(Value::Decimal(Decimal::of_double(*number))),
            ("numeric" | "float8" | "date" | "timestamp" | "timestamptz", _) => Some(value.clone()),
            _ => None,
        }
    }

    /// For the rows in which a column's text is one of these.
    fn spelt(&self, index: usize, mut texts: Vec<&str>, params: &mut Params) -> Option<String> {
        let column = &self.fields[index];
        let sql_type = &column.sql_type;
        let is_value: fn(&str) -> bool = match &*column.type_name {
            _ if !self.has_stored(index) || !column.is_comparable => return None,
            "text" | "varchar" | "bpchar" | "citext" | "name" => |_| true,
            "uuid" => is_uuid,
            "int2" => |text| text.parse::<i16>().is_ok(),
            "int4" => |text| text.parse::<i32>().is_ok(),
            "int8" => |text| text.parse::<i64>().is_ok(),
            "numeric" => |text| Decimal::parse(text).is_some(),
            "date" => |text| Timestamp::parse_day(text).is_some() && !text.starts_with("0000"),
            // The planner has no statistics for an array that is cast to an enum's.
            "anyenum" => {
                let labels = column.labels.iter().filter(|label| texts.contains(&label.as_str()));
                return Some(any_of(
                    labels.map(|label| format!("r{index}::{sql_type} = {}::{sql_type}", params.value(label))),
                ));
            }
            _ => return None,
        };
        texts.retain(|text| is_value(text));
        Some(format!("r{index}::{sql_type} = ANY({}::{sql_type}[])", params.value(texts)))
    }
}

/// Whether it is a UUID as PostgreSQL writes one.
pub(super) fn is_uuid(text: &str) -> bool {
    let is_digit = |letter: char| matches!(letter, '0'..='9' | 'a'..='f');
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12])
        && text.chars().all(|letter| letter == '-' || is_digit(letter))
}
