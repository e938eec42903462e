//! Feature types, and the sets of them that queries ask for and parcels are complete for.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};

use xxhash_rust::xxh3::xxh3_64;

use crate::osm::{SHARED_TYPE_KEY, TYPE_KEYS};

/// `key.value`, such as `amenity.cafe`, or a bare key, which stands for all of its values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Type(Box<str>);

impl Type {
    /// Reads `key` or `key.value`. Neither part may be empty.
    pub fn parse(text: &str) -> Option<Self> {
        let parts_are_there = match text.split_once('.') {
            Some((key, value)) => !key.is_empty() && !value.is_empty(),
            None => !text.is_empty(),
        };
        parts_are_there.then(|| Self(text.into()))
    }

    /// Reads a type whose key is a stored one or that of one of `ruled`. The error continues a sentence
    /// about the list that `name` is in.
    pub fn known(name: &str, ruled: &[Self]) -> Result<Self, String> {
        let keys = || TYPE_KEYS.iter().copied().chain([SHARED_TYPE_KEY]).chain(ruled.iter().map(Self::key));
        match Self::parse(name.trim()) {
            Some(kind) if keys().any(|key| key == kind.key()) => Ok(kind),
            Some(kind) => {
                let known = Vec::from_iter(keys().collect::<BTreeSet<&str>>()).join(", ");
                Err(format!("has the unknown key '{}'; the keys are {known}", kind.key()))
            }
            None => Err(format!("holds '{name}', which is not a type such as amenity.cafe or shop")),
        }
    }

    /// The whole name.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The part before the first dot.
    pub fn key(&self) -> &str {
        key_of(&self.0)
    }

    /// Whether it stands for every value of its key.
    pub fn is_bare_key(&self) -> bool {
        !self.0.contains('.')
    }

    pub(crate) fn covers(&self, name: &str) -> bool {
        name.strip_prefix(&*self.0)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('.') && self.is_bare_key())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

fn key_of(name: &str) -> &str {
    name.split_once('.').map_or(name, |(key, _)| key)
}

/// The types that a query wants, or a parcel's type descriptor.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum TypeSet {
    /// Every feature, even one without a type.
    All,
    /// Features with any of these types. Made by [`TypeSet::of`], so that equal sets compare equal.
    Any(Vec<Type>),
}

impl TypeSet {
    /// No feature at all.
    pub const NONE: Self = Self::Any(Vec::new());

    /// Features with any of `types`.
    pub fn of(types: impl IntoIterator<Item = Type>) -> Self {
        let mut types: Vec<Type> = types.into_iter().collect();
        types.sort_unstable();
        types.dedup();
        let keys: Vec<Type> = types.iter().filter(|kind| kind.is_bare_key()).cloned().collect();
        types.retain(|kind| kind.is_bare_key() || !keys.iter().any(|key| key.covers(kind.as_str())));
        Self::Any(types)
    }

    /// The types that it names. [`TypeSet::All`] names none.
    pub fn listed(&self) -> &[Type] {
        match self {
            Self::All => &[],
            Self::Any(types) => types,
        }
    }

    /// Whether it names only types that are stored with objects, and none that a rule gives.
    pub fn are_stored(&self) -> bool {
        self.listed().iter().all(|kind| TYPE_KEYS.contains(&kind.key()))
    }

    /// Whether no feature can match.
    pub fn is_empty(&self) -> bool {
        *self == Self::NONE
    }

    /// Whether every feature of the named type is in the set.
    pub fn includes(&self, name: &str) -> bool {
        match self {
            Self::All => true,
            Self::Any(types) => types.iter().any(|kind| kind.covers(name)),
        }
    }

    /// Whether a feature with the named types is in the set.
    pub fn matches(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> bool {
        *self == Self::All || names.into_iter().any(|name| self.includes(name.as_ref()))
    }

    /// Whether every feature of `other` is in this set.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::All, _) => true,
            (_, Self::All) => false,
            (_, Self::Any(types)) => types.iter().all(|kind| self.includes(kind.as_str())),
        }
    }

    /// The types of this set that `held` does not cover.
    #[must_use]
    pub fn without(&self, held: &Self) -> Self {
        match self {
            Self::All if *held == Self::All => Self::NONE,
            Self::All => Self::All,
            Self::Any(types) => {
                Self::Any(types.iter().filter(|kind| !held.includes(kind.as_str())).cloned().collect())
            }
        }
    }

    /// Features in either set.
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Any(ours), Self::Any(theirs)) => Self::of(ours.iter().chain(theirs).cloned()),
            _ => Self::All,
        }
    }

    /// A mask that overlaps that of every feature in the set.
    pub fn mask(&self) -> TypeMask {
        match self {
            Self::All => TypeMask(u32::MAX),
            Self::Any(types) => TypeMask(types.iter().fold(0, |mask, kind| mask | bits(kind.as_str()))),
        }
    }
}

/// A one-word Bloom filter, with which a scan skips most features of other types unread.
#[derive(Clone, Copy, Debug)]
pub struct TypeMask(u32);

impl TypeMask {
    /// The mask of a feature with the named types.
    pub fn of(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let of_name = |name: &str| bits(name) | bits(key_of(name));
        // Two bits are in every feature's mask, so that one without types still matches `TypeSet::All`.
        Self(names.into_iter().fold(0b11, |mask, name| mask | of_name(name.as_ref())))
    }

    /// False if the feature is surely not in the set.
    pub fn overlaps(self, other: Self) -> bool {
        let shared = self.0 & other.0;
        let without_lowest = shared & shared.wrapping_sub(1);
        without_lowest != 0
    }
}

/// Two different ones. Keys have bits apart from those of values, or the cafés could share theirs with every amenity.
fn bits(name: &str) -> u32 {
    let hash = xxh3_64(name.as_bytes());
    let (start, count) = if name.contains('.') { (2, 20) } else { (22, 10) };
    let first = hash % count;
    let second = (first + 1 + (hash >> 32) % (count - 1)) % count;
    (1 << first | 1 << second) << start
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(names: &str) -> TypeSet {
        TypeSet::of(names.split(',').filter_map(Type::parse))
    }

    #[test]
    fn a_bare_key_covers_its_values_and_no_other_key() {
        assert!(set("shop").matches(["building.yes", "shop.gas"]));
        assert!(!set("shop").matches(["shopping.mall"]));
        assert!(!set("shop.gas").covers(&set("shop")));
        assert_eq!(set("shop.gas,shop,amenity.cafe"), set("amenity.cafe,shop"));
    }

    #[test]
    fn only_what_is_not_held_is_missing() {
        assert_eq!(set("amenity.cafe,shop").without(&set("amenity")), set("shop"));
        assert_eq!(set("amenity").without(&set("amenity.cafe")), set("amenity"));
        assert_eq!(TypeSet::All.without(&set("amenity")), TypeSet::All);
        assert!(set("amenity").without(&TypeSet::All).is_empty());
    }

    #[test]
    fn a_value_may_hold_dots() {
        assert_eq!(Type::parse("shop.e.g.").unwrap().key(), "shop");
        assert_eq!([Type::parse(""), Type::parse(".a"), Type::parse("a.")], [None, None, None]);
    }
}
