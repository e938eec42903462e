//! In the order of travel, by region queries over an ever longer stretch of a route.
//!
//! A feature's place in that order is the point of the route that it is nearest to. So all that come before the end of
//! a stretch are beside it. Each round stands on its own, as those of [`super::nearest`] do.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::route::Position;
use crate::{BBox, Distance, Feature, FeatureKey, Page, Query, Region, Route, TypeSet};

/// The first stretch in metres, for all features and for some of them.
const FIRST_STRETCH: f64 = 500.0;
const FIRST_SPARSE_STRETCH: f64 = 2000.0;
const MAX_GROWTH: f64 = 8.0;

/// Few enough for a scan to test each feature against them all.
const BOXES: u32 = 32;

/// A route, and how far from it to look.
#[derive(Clone, Debug, PartialEq)]
pub struct Along {
    /// The route.
    pub route: Arc<Route>,
    /// The greatest distance of a match, in metres.
    pub radius: f64,
}

impl Along {
    /// Where a feature is, unless it is beyond the radius.
    pub fn locate(&self, feature: &Feature) -> Option<Position> {
        self.route.locate(feature.geometry()?, self.radius)
    }

    /// About so many boxes or fewer, of which every match meets one.
    pub fn corridor(&self, max_boxes: u32) -> Region {
        Region::Boxes(self.route.corridor(0.0, f64::INFINITY, self.radius, max_boxes))
    }
}

/// One round of the search for a page.
pub struct Search<'a> {
    query: &'a Query,
    along: &'a Along,
    /// The stretch of this round, in metres from the route's start.
    from: f64,
    to: f64,
    /// The first matches after the cursor so far, each with its distance.
    top_matches: BTreeMap<(Distance, FeatureKey), (Distance, Arc<Feature>)>,
    matched: u64,
}

impl<'a> Search<'a> {
    /// The first round.
    pub fn new(query: &'a Query, along: &'a Along) -> Self {
        let selection = &query.selection;
        let is_sparse = selection.types != TypeSet::All || !selection.filters.is_empty();
        let metres = if is_sparse { FIRST_SPARSE_STRETCH } else { FIRST_STRETCH };
        // One round is all there is if every match must be counted.
        let pages = if query.limit == 0 { f64::INFINITY } else { (query.reach() as f64 / 11.0).max(1.0) };
        Self::round(query, along, metres * pages)
    }

    /// A round that goes to the route's end, and so is the only one.
    pub fn exhaustive(query: &'a Query, along: &'a Along) -> Self {
        Self::round(query, along, f64::INFINITY)
    }

    fn round(query: &'a Query, along: &'a Along, metres: f64) -> Self {
        let from = query.after.as_ref().map_or(0.0, |cursor| cursor.distance().metres());
        let from = from.clamp(0.0, along.route.metres());
        // A short rest is not worth a round of its own.
        let to = if from + 1.5 * metres < along.route.metres() { from + metres } else { f64::INFINITY };
        Self { query, along, from, to, top_matches: BTreeMap::new(), matched: 0 }
    }

    /// Where to look in this round, as few boxes.
    pub fn region(&self) -> Region {
        self.region_in(BOXES)
    }

    /// The same as about so many boxes or fewer.
    pub fn region_in(&self, max_boxes: u32) -> Region {
        Region::Boxes(self.boxes(max_boxes))
    }

    fn boxes(&self, max_boxes: u32) -> Vec<BBox> {
        self.along.route.corridor(self.from, self.to, self.along.radius, max_boxes)
    }

    /// Considers a feature of the selection's region and types. Each may be offered once in a round.
    pub fn offer(&mut self, feature: &Arc<Feature>) {
        if let Some(position) =
            self.along.locate(feature).filter(|position| self.may_count(*position, feature))
            && self.query.selection.passes_filters(feature)
        {
            self.take(position, feature);
        }
    }

    /// Considers features, each with a box that holds it, in any order and perhaps repeated. They count only if
    /// they have one of `types`.
    pub fn offer_all<'f>(
        &mut self,
        types: &TypeSet,
        candidates: impl Iterator<Item = (BBox, &'f Arc<Feature>)>,
    ) {
        let selection = &self.query.selection;
        let boxes = self.boxes(BOXES);
        let beside = candidates.filter(|(bounds, _)| boxes.iter().any(|bbox| bbox.intersects(bounds)));
        let mut features: Vec<&Arc<Feature>> = beside.map(|(_, feature)| feature).collect();
        features.sort_unstable_by_key(|&feature| feature.key());
        features.dedup_by_key(|&mut feature| feature.key());
        features.retain(|feature| types.matches(feature.types()) && selection.region.meets(feature));
        features.into_iter().for_each(|feature| self.offer(feature));
    }

    /// Whether a match at this position would be on the page as it stands, or be counted.
    fn may_count(&self, position: Position, feature: &Feature) -> bool {
        let place = (position.along, feature.key());
        let follows_cursor =
            self.query.after.as_ref().is_none_or(|after| place > (after.distance(), &after.key));
        let is_early = self.last_if_full().is_none_or(|(along, key)| place < (*along, key));
        self.query.limit == 0 || follows_cursor && is_early
    }

    fn take(&mut self, position: Position, feature: &Arc<Feature>) {
        self.matched += 1;
        self.top_matches
            .insert((position.along, feature.key().clone()), (position.distance, Arc::clone(feature)));
        if self.top_matches.len() > self.query.reach() {
            self.top_matches.pop_last();
        }
    }

    fn last_if_full(&self) -> Option<&(Distance, FeatureKey)> {
        self.top_matches.keys().next_back().filter(|_| self.top_matches.len() == self.query.reach())
    }

    /// Ends a round in which all of its region was offered. Gives the page if nothing farther along can change it,
    /// and otherwise starts a longer round.
    pub fn conclude(&mut self) -> Option<Page> {
        let last = self.last_if_full().map_or(f64::INFINITY, |(along, _)| along.metres());
        if last > self.to {
            let lacking = self.query.reach() as f64 / self.top_matches.len() as f64;
            let guess = (self.to - self.from) * (1.5 * lacking).clamp(2.0, MAX_GROWTH);
            *self = Self::round(self.query, self.along, guess.min(last + 1.0 - self.from));
            return None;
        }
        let (distances, features) =
            std::mem::take(&mut self.top_matches).into_values().skip(self.query.offset).unzip();
        let matched = (self.query.limit == 0).then_some(self.matched);
        Some(self.query.finish_page(features, distances, matched))
    }

    /// The first of what was offered, however certain.
    pub fn into_first(self) -> Vec<Arc<Feature>> {
        self.top_matches.into_values().map(|(_, feature)| feature).collect()
    }
}
