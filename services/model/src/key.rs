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
    /// A number that orders keys as they order themselves, except that different texts can tie.
    pub fn rank(&self) -> i64 {
        match self {
            Self::Number(number) => *number,
            Self::Text(text) => {
                let start = std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0));
                i64::from_be_bytes(start) ^ i64::MIN
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_never_contradict_the_order_of_texts() {
        let keys =
            ["", "A", "a", "abcdefgh", "abcdefghi", "b", "é"].map(|text| FeatureKey::Text(text.into()));
        assert!(keys.is_sorted() && keys.each_ref().map(FeatureKey::rank).is_sorted());
    }
}
