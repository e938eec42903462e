//! What a client asks for, and the page that answers it.

mod cursor;
pub mod nearest;
mod sorted;

use std::sync::Arc;

pub use cursor::Cursor;
pub use sorted::SortKey;

use crate::filter::{Lookup, PROPERTY_STEPS};
use crate::osm::TagMask;
use crate::{Feature, Filter, Layer, Property, Region, TypeSet};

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
    /// Adds a condition. Where there is no region or no type yet, the one that it implies chooses the parcels.
    pub fn restrict(&mut self, filter: Filter) {
        if self.region == Region::Everywhere {
            self.region = filter.implied_region();
        }
        if self.types == TypeSet::All {
            self.types = filter.implied_types();
        }
        self.filters.push(filter);
    }

    /// Whether only stored types restrict it. The importer tallies those, so any size is cheap to count.
    pub fn is_tallied(&self) -> bool {
        self.region == Region::Everywhere
            && self.filters.is_empty()
            && Layer::OSM.contains(&self.layer)
            && self.types.are_stored()
    }

    /// The name that a filter says all its features have, if one says so plainly.
    pub fn exact_name(&self) -> Option<&str> {
        self.filters.iter().find_map(Filter::implied_name)
    }

    /// Whether it is imported data of which an index can find those that may pass the filters.
    pub fn has_indexed_filter(&self) -> bool {
        !self.filters.is_empty()
            && Layer::OSM.contains(&self.layer)
            && Lookup::of_filters(self, &[]) != Lookup::EVERYTHING
    }

    /// Tags that a feature needs in order to pass the filters.
    pub fn needed_tags(&self) -> TagMask {
        self.filters.iter().map(Filter::implied_tags).fold(TagMask::NONE, TagMask::and)
    }

    /// Whether the feature meets every filter.
    pub fn passes_filters(&self, feature: &Feature) -> bool {
        self.filters.iter().all(|filter| filter.matches(feature))
    }

    /// Whether the feature is in the selection.
    pub fn contains(&self, feature: &Feature) -> bool {
        self.types.matches(feature.types()) && self.region.meets(feature) && self.passes_filters(feature)
    }
}

/// The order of results. Ties always break by key.
#[derive(Clone, Debug, PartialEq)]
pub enum Order {
    /// By these properties in turn, and so by key alone if there are none.
    By(Vec<SortKey>),
    /// Nearest first. Features without a geometry are left out.
    Nearest(nearest::Near),
}

/// One page of a selection.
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

/// The answer to a [`Query`]. It is the same wherever it was computed.
#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    /// The features, in order.
    pub features: Vec<Arc<Feature>>,
    /// The distance of each, if the order is by distance. Otherwise empty.
    pub distances: Vec<crate::Distance>,
    /// Where the next page starts, if there is one.
    pub next: Option<Cursor>,
    /// The exact size of the selection, unless counting it would be costly.
    pub matched: Option<u64>,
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
        let sort_keys = if let Order::By(keys) = &self.order { keys.len() } else { 1 };
        1 + self.selection.filters.iter().map(Filter::steps).sum::<usize>() + sort_keys * PROPERTY_STEPS
    }

    /// Whether the order is that of the keys alone.
    pub fn is_by_key(&self) -> bool {
        matches!(&self.order, Order::By(keys) if keys.is_empty())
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

    /// Answers from every feature of the selection's region and types, each once and in key order.
    pub fn answer<'a>(
        &self,
        keys: &[SortKey],
        candidates: impl ExactSizeIterator<Item = &'a Arc<Feature>>,
    ) -> Page {
        let is_counted = self.always_counts() || candidates.len() as u64 <= COUNT_LIMIT;
        let mut leaders = Vec::with_capacity(candidates.len().min(self.reach()));
        let mut matched = 0;
        let mut matches =
            candidates.filter(|feature| self.selection.passes_filters(feature)).inspect(|_| matched += 1);
        if keys.is_empty() {
            let follows =
                |feature: &&Arc<Feature>| self.after.as_ref().is_none_or(|after| *feature.key() > after.key);
            leaders.extend(matches.by_ref().filter(follows).take(self.reach()).skip(self.offset).cloned());
            if is_counted {
                matches.for_each(drop);
            }
        } else {
            leaders.extend(
                sorted::first(self.reach(), keys, self.after.as_ref(), matches).skip(self.offset).cloned(),
            );
        }
        self.page(leaders, Vec::new(), is_counted.then_some(matched))
    }

    /// The page, given its features and the one after them, and the size of the selection if that is known.
    pub fn page(
        &self,
        mut features: Vec<Arc<Feature>>,
        mut distances: Vec<crate::Distance>,
        matched: Option<u64>,
    ) -> Page {
        let has_more = features.len() > self.limit;
        features.truncate(self.limit);
        distances.truncate(self.limit);
        let next =
            features.last().filter(|_| has_more).map(|last| Cursor::at(&self.order, last, distances.last()));
        self.recount(Page { features, distances, next, matched: None }, matched)
    }

    /// Gives a page the size of the selection, if that is known or the page shows it.
    pub fn recount(&self, page: Page, matched: Option<u64>) -> Page {
        let is_everything = page.next.is_none() && self.is_first_page();
        Page { matched: matched.or(is_everything.then_some(page.features.len() as u64)), ..page }
    }

    /// The query whose page holds all that this one's is made from: what is skipped, shown, or counted by distance.
    #[must_use]
    pub fn without_offset(&self) -> Self {
        let counts_by_distance = self.limit == 0 && matches!(self.order, Order::Nearest(_));
        let most = isize::MAX.cast_unsigned();
        Self {
            offset: 0,
            limit: if counts_by_distance { most } else { self.reach().min(most) },
            ..self.clone()
        }
    }
}
