//! What a client asks for, and the page that answers it.

use std::sync::Arc;

use crate::{Feature, FeatureKey, Filter, Layer, Region, TypeSet};

/// Matches are counted only if the region and types leave at most this many features to look at.
pub const COUNT_LIMIT: u64 = 10_000;

/// A set of features. The region and the types choose parcels; the filters then test each feature.
#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    /// The layer that holds them.
    pub layer: Layer,
    /// What their geometry intersects.
    pub region: Region,
    /// The types that they have one of.
    pub types: TypeSet,
    /// Conditions that they all meet.
    pub filters: Vec<Filter>,
}

impl Selection {
    /// Whether only types restrict it. Stores keep a tally by type, so any size is cheap to count.
    pub fn is_tallied(&self) -> bool {
        self.region == Region::Everywhere && self.filters.is_empty()
    }

    /// Whether the feature meets every filter.
    pub fn passes_filters(&self, feature: &Feature) -> bool {
        self.filters.iter().all(|filter| filter.matches(feature))
    }
}

/// One page of a selection, in the order of feature keys.
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    /// The features to page through.
    pub selection: Selection,
    /// The page starts after this key.
    pub after: Option<FeatureKey>,
    /// Matches to skip from there.
    pub offset: usize,
    /// The most features on the page.
    pub limit: usize,
}

/// The answer to a [`Query`]. It is the same wherever it was computed.
#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    /// The features, in order.
    pub features: Vec<Arc<Feature>>,
    /// Whether another page follows.
    pub more: bool,
    /// The exact size of the selection, unless counting it would be costly.
    pub matched: Option<u64>,
}

impl Query {
    /// Answers from every feature of the selection's region and types, each once and in key order.
    pub fn answer<'a>(&self, candidates: impl ExactSizeIterator<Item = &'a Arc<Feature>>) -> Page {
        let counted = self.selection.is_tallied() || candidates.len() as u64 <= COUNT_LIMIT;
        let mut features = Vec::with_capacity(candidates.len().min(self.limit + 1));
        let (mut matched, mut to_skip) = (0, self.offset);
        for feature in candidates.filter(|feature| self.selection.passes_filters(feature)) {
            matched += 1;
            if features.len() > self.limit {
                if !counted {
                    break;
                }
            } else if self.after.is_none_or(|after| feature.key() > after) {
                match to_skip.checked_sub(1) {
                    Some(left) => to_skip = left,
                    None => features.push(Arc::clone(feature)),
                }
            }
        }
        self.page(features, counted.then_some(matched))
    }

    /// The page, given the first `limit + 1` of its matches and the size of the selection if known.
    pub fn page(&self, mut features: Vec<Arc<Feature>>, matched: Option<u64>) -> Page {
        let more = features.len() > self.limit;
        features.truncate(self.limit);
        let is_everything = !more && self.after.is_none() && self.offset == 0;
        Page { matched: matched.or(is_everything.then_some(features.len() as u64)), features, more }
    }
}
