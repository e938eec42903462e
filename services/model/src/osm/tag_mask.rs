//! A one-word Bloom filter of tags' keys, with which a filter skips most features unread.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// The keys that a feature has, or that it needs in order to match.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TagMask(u32);

impl TagMask {
    /// No keys.
    pub const NONE: Self = Self(0);

    pub(crate) fn of(key: &str) -> Self {
        let hash = xxh3_64(key.as_bytes());
        Self(1 << (hash % 32) | 1 << (hash / 32 % 32))
    }

    /// False if one of the `needed` keys is surely not among these.
    #[inline]
    pub fn may_hold(self, needed: Self) -> bool {
        self.0 & needed.0 == needed.0
    }

    /// What is needed to meet two needs.
    pub(crate) fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// What is needed to meet either.
    pub(crate) fn or(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}
