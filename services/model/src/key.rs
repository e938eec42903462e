//! The keys that identify and order features.

use serde::{Deserialize, Serialize};

/// Identifies a feature within its layer, and orders it: in the cache, in SQL and in cursors.
/// All keys of one layer are of one kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum FeatureKey {
    /// An OpenStreetMap id, or an integer column.
    Number(i64),
    /// Any other column as text, ordered by code point.
    Text(Box<str>),
}

impl FeatureKey {
    /// A number that orders keys as they order themselves, with its lowest `spare` bits 0. Only numbers have one
    /// whose highest three bits are followed by as many zeros, as OpenStreetMap's and most tables' are.
    #[inline]
    pub fn packed(&self, spare: u32) -> Option<u64> {
        const HIGHEST: u64 = 0b111 << 61;
        let Self::Number(number) = self else { return None };
        let unsigned = (number ^ i64::MIN).cast_unsigned();
        let rest = unsigned & !HIGHEST;
        (rest >> (61 - spare) == 0).then_some(unsigned & HIGHEST | rest << spare)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_packed_in_their_order_or_not_at_all() {
        let packed = |number| FeatureKey::Number(number).packed(16);
        let usual = [i64::MIN, 0, 1, (1 << 45) - 1, 1 << 61, (1 << 62) + 5].map(|key| packed(key).unwrap());
        assert!(usual.is_sorted_by(|a, b| a >> 16 < b >> 16));
        assert_eq!([-1, 1 << 45, (1 << 61) - 1].map(packed), [None; 3]);
    }
}
