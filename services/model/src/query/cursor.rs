//! Places in an order, and their form in next links.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::json::{self, Json};
use crate::{Distance, Feature, FeatureKey, Kind, Order, Value};

/// The place of one feature in an order. It stays good when the limit changes or that feature goes.
#[derive(Clone, Debug, PartialEq)]
pub struct Cursor {
    /// The feature's value for each sort key, or else the millimetres to it or along the route.
    pub values: Vec<Option<Value<'static>>>,
    /// The feature's key.
    pub key: FeatureKey,
}

impl Cursor {
    pub(super) fn at(order: &Order, feature: &Feature, distance: Option<&Distance>) -> Self {
        let values = match order {
            Order::By(keys) => {
                keys.iter().map(|key| key.property.value(feature).map(Value::into_owned)).collect()
            }
            Order::Nearest(_) => vec![distance.map(|distance| Value::Integer(distance.millimetres))],
            Order::Along(along) => vec![along.locate(feature).map(|at| Value::Integer(at.along.millimetres))],
        };
        Self { values, key: feature.key().clone() }
    }

    /// The distance, in a cursor of the order by distance or along a route.
    pub fn distance(&self) -> Distance {
        Distance { millimetres: if let [Some(Value::Integer(found))] = self.values[..] { found } else { 0 } }
    }

    /// A JSON array of the values and the key, in URL-safe Base64.
    pub fn encode(&self) -> String {
        let key = match &self.key {
            FeatureKey::Number(number) => Value::Integer(*number),
            FeatureKey::Text(text) => Value::Text((**text).into()),
        };
        let mut text = String::new();
        json::write_list(
            &mut text,
            self.values.iter().map(Option::as_ref).chain([Some(&key)]),
            json::write_value,
        );
        URL_SAFE_NO_PAD.encode(text)
    }

    /// Reads what [`Cursor::encode`] wrote for this order, on a layer whose keys are of `key_kind`.
    pub fn decode(encoded: &str, order: &Order, key_kind: Kind) -> Option<Self> {
        let text = String::from_utf8(URL_SAFE_NO_PAD.decode(encoded).ok()?).ok()?;
        let kinds: Vec<Kind> = match order {
            Order::By(keys) => keys.iter().map(|key| key.property.kind()).chain([key_kind]).collect(),
            Order::Nearest(_) | Order::Along(_) => vec![Kind::Integer, key_kind],
        };
        let values = Json(&text)
            .elements()
            .zip(&kinds)
            .map(|(json, kind)| Value::read(json, *kind).map(Value::into_owned));
        let mut values: Vec<Option<Value>> = values.collect();
        // PostgreSQL refuses a NUL, and no stored text has one.
        let has_nul =
            values.iter().any(|value| matches!(value, Some(Value::Text(text)) if text.contains('\0')));
        if values.len() < kinds.len() || has_nul {
            return None;
        }
        let key = match values.pop()?? {
            Value::Integer(number) => FeatureKey::Number(number),
            Value::Text(text) => FeatureKey::Text(text.into()),
            _ => return None,
        };
        Some(Self { values, key }).filter(|cursor| cursor.encode() == encoded)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{GeometryType, Schema, SortKey, Timestamp};

    fn order(names: &[&str]) -> Order {
        let schema = Schema::osm(GeometryType::Point);
        Order::By(
            names
                .iter()
                .map(|name| SortKey { property: schema.property(name).unwrap(), descending: false })
                .collect(),
        )
    }

    #[test]
    fn a_cursor_is_read_back_only_for_the_kind_of_order_that_it_came_from() {
        let updated = Timestamp::parse("2020-01-01T00:00:00.25Z").map(Value::Timestamp);
        let cursor = Cursor {
            values: vec![Some(Value::Text("a\",&é".into())), None, updated],
            key: FeatureKey::Number(-5),
        };
        let decode = |names, key_kind| Cursor::decode(&cursor.encode(), &order(names), key_kind);
        assert_eq!(decode(&["name", "osm_id", "updated"], Kind::Integer), Some(cursor.clone()));
        assert_eq!(decode(&["name", "osm_id", "updated"], Kind::Text), None);
        assert_eq!(decode(&["osm_id", "name", "updated"], Kind::Integer), None);
        assert_eq!(decode(&["name"], Kind::Integer), None);
        assert_eq!(decode(&[], Kind::Integer), None);
    }
}
