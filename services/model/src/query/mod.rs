//! What a client asks for, and the page that answers it.

pub mod along;
mod cursor;
pub mod nearest;
mod page;
mod selection;
mod sorted;
mod type_counts;

pub use cursor::Cursor;
pub use page::Page;
pub use selection::Selection;
pub use sorted::SortKey;
pub use type_counts::TypeCounts;

use crate::filter::PROPERTY_STEPS;
use crate::{Feature, Filter, Property, Region};
use nearest::Near;

/// Matches are counted only if the region and types leave at most this many features to look at.
pub const COUNT_LIMIT: u64 = 10_000;

/// Finding where a feature lies beside a route.
const ROUTE_STEPS: usize = 20;

/// The order of results. Ties always break by key.
#[derive(Clone, Debug, PartialEq)]
pub enum Order {
    /// By these properties in turn, and so by key alone if there are none.
    By(Vec<SortKey>),
    /// Nearest first. Features without a geometry are left out.
    Nearest(nearest::Near),
    /// In the order of travel along a route. Features beyond its radius are left out.
    Along(along::Along),
}

/// One page of a selection.
///
/// ```
/// use std::sync::Arc;
///
/// use quadrat_model::{Collection, Feature, FeatureKey, Query};
///
/// let feature = |key| Feature::new(FeatureKey::Number(key), None, |properties| properties.push_str("{}"));
/// let candidates = [1, 2, 3].map(feature).map(Arc::new);
///
/// let mut query = Query::first(2, Collection::built_in()[0].everything());
/// let first = query.answer(&[], candidates.iter());
/// assert_eq!(first.features, candidates[..2]);
/// assert_eq!(first.matched, Some(3));
///
/// query.after = first.next;
/// let second = query.answer(&[], candidates.iter());
/// assert_eq!(second.features, candidates[2..]);
/// assert_eq!(second.next, None);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    /// The features to page through.
    pub selection: Selection,
    /// Their order.
    pub order: Order,
    /// The page starts after this place in the order.
    pub after: Option<Cursor>,
    /// Matches to skip from there.
    pub offset: usize,
    /// The most features on the page. With 0, the matches are counted however many there are.
    pub limit: usize,
}

impl Query {
    /// The first `limit` features of a selection, by key.
    pub fn first(limit: usize, selection: Selection) -> Self {
        Self { selection, order: Order::By(Vec::new()), after: None, offset: 0, limit }
    }

    /// Whether the matches are to be counted whatever their number.
    pub fn always_counts(&self) -> bool {
        self.limit == 0 || self.selection.is_tallied()
    }

    /// How many matches after the cursor decide the page: those skipped, those shown, and one that tells of more.
    pub fn reach(&self) -> usize {
        self.offset.saturating_add(self.limit + 1)
    }

    /// Roughly how long each candidate takes, in steps of 50 ns.
    pub fn steps(&self) -> usize {
        let placing = match &self.order {
            Order::By(keys) => keys.len() * PROPERTY_STEPS,
            Order::Nearest(_) => PROPERTY_STEPS,
            Order::Along(_) => ROUTE_STEPS,
        };
        1 + self.selection.filters.iter().map(Filter::steps).sum::<usize>() + placing
    }

    /// Whether the order is that of the keys alone.
    pub fn is_by_key(&self) -> bool {
        matches!(&self.order, Order::By(keys) if keys.is_empty())
    }

    /// About so many boxes or fewer that hold all within the radius of its order, if that has one.
    pub fn vicinity(&self, max_boxes: u32) -> Region {
        match &self.order {
            Order::Nearest(Near { origin, radius: Some(radius) }) => {
                origin.circle(*radius, max_boxes.min(16))
            }
            Order::Along(along) => along.corridor(max_boxes),
            Order::Nearest(_) | Order::By(_) => Region::Everywhere,
        }
    }

    /// Whether a feature is on one of its pages, were there no cursor.
    pub fn finds(&self, feature: &Feature) -> bool {
        let is_placed = || match &self.order {
            Order::By(_) => true,
            Order::Nearest(near) => near.distance_to(feature, f64::INFINITY).is_some(),
            Order::Along(along) => along.locate(feature).is_some(),
        };
        self.selection.contains(feature) && is_placed()
    }

    /// Whether a page that is not full holds the whole selection.
    pub fn is_first_page(&self) -> bool {
        self.after.is_none() && self.offset == 0 && self.limit > 0
    }

    /// If it is sorted by a tag, the same among the features that have the tag, which an index finds. Nulls
    /// come last, so if that query has more than a page, the page is this one's.
    pub fn among_tagged(&self) -> Option<Self> {
        let Order::By(keys) = &self.order else { return None };
        let tag @ Property::Tag(_) = &keys.first()?.property else { return None };
        let mut query = self.clone();
        query.selection.filters.push(Filter::has_value(tag.clone()));
        Some(query)
    }

    /// Whether a feature comes after the cursor, in the order of these keys.
    pub fn is_after_cursor(&self, keys: &[SortKey], feature: &Feature) -> bool {
        self.after
            .as_ref()
            .is_none_or(|after| sorted::follows(keys, after, &sorted::values(keys, feature), feature))
    }

    /// The query whose page holds all that this one's is made from: what is skipped, shown, or counted by distance.
    #[must_use]
    pub fn without_offset(&self) -> Self {
        let counts_by_distance = self.limit == 0 && !matches!(self.order, Order::By(_));
        let max_limit = isize::MAX.cast_unsigned();
        Self {
            offset: 0,
            limit: if counts_by_distance { max_limit } else { self.reach().min(max_limit) },
            ..self.clone()
        }
    }
}
