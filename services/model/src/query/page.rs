//! The page that answers a query, and how it is made from the candidates.

use std::sync::Arc;

use super::{COUNT_LIMIT, Cursor, Query, SortKey, sorted};
use crate::{Distance, Feature};

/// The answer to a [`Query`]. It is the same wherever it was computed.
#[derive(Clone, Debug, PartialEq)]
pub struct Page {
    /// The features, in order.
    pub features: Vec<Arc<Feature>>,
    /// The distance of each, from the point or the route that gives the order. Otherwise empty.
    pub distances: Vec<Distance>,
    /// Where the next page starts, if there is one.
    pub next: Option<Cursor>,
    /// The exact size of the selection, unless counting it would be costly.
    pub matched: Option<u64>,
}

impl Query {
    /// Answers from every feature of the selection's region and types, each once and in key order.
    pub fn answer<'a>(
        &self,
        keys: &[SortKey],
        candidates: impl ExactSizeIterator<Item = &'a Arc<Feature>>,
    ) -> Page {
        let is_counted = self.always_counts() || candidates.len() as u64 <= COUNT_LIMIT;
        let mut features = Vec::with_capacity(candidates.len().min(self.reach()));
        let mut matched = 0;
        let mut matches =
            candidates.filter(|feature| self.selection.passes_filters(feature)).inspect(|_| matched += 1);
        if keys.is_empty() {
            let follows =
                |feature: &&Arc<Feature>| self.after.as_ref().is_none_or(|after| *feature.key() > after.key);
            let first = matches.by_ref().filter(follows).take(self.reach());
            features.extend(first.skip(self.offset).cloned());
            if is_counted {
                matches.for_each(drop);
            }
        } else {
            let first = sorted::first(self.reach(), keys, self.after.as_ref(), matches);
            features.extend(first.skip(self.offset).cloned());
        }
        self.finish_page(features, Vec::new(), is_counted.then_some(matched))
    }

    /// The page, given its features and the one after them, and the size of the selection if that is known.
    pub fn finish_page(
        &self,
        mut features: Vec<Arc<Feature>>,
        mut distances: Vec<Distance>,
        matched: Option<u64>,
    ) -> Page {
        let has_more = features.len() > self.limit;
        features.truncate(self.limit);
        distances.truncate(self.limit);
        let last = features.last().filter(|_| has_more);
        let next = last.map(|last| Cursor::at(&self.order, last, distances.last()));
        self.recount(Page { features, distances, next, matched: None }, matched)
    }

    /// Gives a page the size of the selection, if that is known or the page shows it.
    pub fn recount(&self, page: Page, matched: Option<u64>) -> Page {
        let is_everything = page.next.is_none() && self.is_first_page();
        Page { matched: matched.or(is_everything.then_some(page.features.len() as u64)), ..page }
    }
}
