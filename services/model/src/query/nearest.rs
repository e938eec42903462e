//! Nearest first, by region queries that widen until the result is certain (Lübbe's thesis, 1.2.3).
//!
//! The cache and the stores differ only in how they find a region's features. Each round stands on
//! its own, so the answer comes from one state of the data however many rounds it takes.

use std::collections::BinaryHeap;
use std::sync::Arc;

use crate::distance::HALF_ROUND_THE_EARTH;
use crate::{BBox, Distance, Feature, FeatureKey, Origin, Page, Query, Region, Type, TypeSet, prefetch};

/// The first circle, in metres. It still fits the finest parcels.
const FIRST_RADIUS: f64 = 400.0;
/// For cafés or the like, a few of the next larger parcels are quicker to look through than many of the finest.
const FIRST_SPARSE_RADIUS: f64 = 700.0;
/// Few places have hours, and not all of those are open.
const FIRST_OPEN_RADIUS: f64 = 1400.0;
const GROWTH: f64 = 4.0;

/// Beyond this many metres, the 1% by which the quick bound on a distance falls short holds many features.
const FAR: f64 = 20_000.0;

/// Where distances are measured from, and how far to look.
#[derive(Clone, Debug, PartialEq)]
pub struct Near {
    /// The point.
    pub origin: Origin,
    /// The greatest distance of a match, in metres.
    pub radius: Option<f64>,
}

impl Near {
    /// There is none beyond the radius, and there may be none beyond `horizon` metres.
    pub(super) fn distance_to(&self, feature: &Feature, horizon: f64) -> Option<Distance> {
        let distance = self.origin.distance_to(feature.geometry()?, horizon.min(farthest(self) + 0.001))?;
        (distance.metres() <= farthest(self)).then_some(distance)
    }
}

/// One round of the search for a page.
pub struct Search<'a> {
    query: &'a Query,
    near: &'a Near,
    /// Every feature within this many metres is in this round's region.
    radius: f64,
    /// The nearest matches after the cursor so far, the farthest on top.
    top_matches: BinaryHeap<Ranked>,
    matched: u64,
}

impl<'a> Search<'a> {
    /// The first round.
    pub fn new(query: &'a Query, near: &'a Near) -> Self {
        let radius = match &query.after {
            // One round is all there is if the selection has a region, or if every match must be counted.
            _ if query.selection.region != Region::Everywhere || query.limit == 0 => f64::INFINITY,
            Some(cursor) => cursor.distance().metres().max(0.0) + FIRST_RADIUS,
            None if query.selection.opening().is_some() => FIRST_OPEN_RADIUS,
            None if is_sparse(&query.selection.types) => FIRST_SPARSE_RADIUS,
            None => FIRST_RADIUS,
        };
        Self::round(query, near, radius)
    }

    /// A round that reaches as far as a match can be, and so is the only one.
    pub fn exhaustive(query: &'a Query, near: &'a Near) -> Self {
        Self::round(query, near, f64::INFINITY)
    }

    fn round(query: &'a Query, near: &'a Near, radius: f64) -> Self {
        Self {
            query,
            near,
            radius: radius.min(farthest(near)),
            top_matches: BinaryHeap::with_capacity(16),
            matched: 0,
        }
    }

    /// Where to look in this round. A circle is covered by `strips` boxes, or twice that across 180°.
    pub fn region(&self, strips: u32) -> Region {
        match &self.query.selection.region {
            Region::Everywhere => self.near.origin.circle(self.radius, strips),
            region => region.clone(),
        }
    }

    /// Features that are surely farther than this many metres cannot change the page.
    pub fn horizon(&self) -> f64 {
        let last = self.top_matches.peek().filter(|_| self.is_full() && self.query.limit > 0);
        // Distances are rounded, so one that is a little greater can still tie.
        last.map_or(farthest(self.near), |last| last.distance.metres()) + 0.001
    }

    /// Metres that nothing in the box is nearer than, unless nothing in it can change the page.
    pub fn priority_of(&self, bbox: &BBox) -> Option<f64> {
        let (least, greatest) = self.near.origin.distance_bounds(bbox);
        let passed = self.query.after.as_ref().map_or(0.0, |cursor| cursor.distance().metres());
        (least <= self.horizon() && greatest + 0.001 >= passed).then_some(least)
    }

    /// Considers a feature of the selection. Each may be offered once in a round.
    pub fn offer(&mut self, feature: &Arc<Feature>) {
        let Some(distance) = self.near.distance_to(feature, self.horizon()) else { return };
        self.matched += 1;
        let after = self.query.after.as_ref();
        if after.is_none_or(|after| (distance, feature.key()) > (after.distance(), &after.key)) {
            self.top_matches.push(Ranked { distance, feature: Arc::clone(feature) });
            if self.top_matches.len() > self.query.reach() {
                self.top_matches.pop();
            }
        }
    }

    /// Considers features, each with a box that holds it, in any order and perhaps repeated. Those that
    /// cannot change the page are never looked at, and the rest count only if they have one of `types`.
    pub fn offer_all<'f>(
        &mut self,
        types: &TypeSet,
        candidates: impl Iterator<Item = (BBox, &'f Arc<Feature>)>,
    ) {
        let origin = &self.near.origin;
        let selection = &self.query.selection;
        let mut by_bound: Vec<(f64, &Arc<Feature>)> = Vec::with_capacity(256);
        candidates.for_each(|(bounds, feature)| by_bound.push((origin.least_distance_to(&bounds), feature)));
        let in_order = |a: &(f64, &Arc<Feature>), b: &(f64, &Arc<Feature>)| {
            a.0.total_cmp(&b.0).then_with(|| a.1.key().cmp(b.1.key()))
        };
        // Sorted in ever larger batches, since the first is usually enough.
        let mut rest = &mut by_bound[..];
        let mut batch = self.query.reach().saturating_add(4);
        let mut previous: Option<&FeatureKey> = None;
        while !rest.is_empty() {
            if batch < rest.len() {
                rest.select_nth_unstable_by(batch, in_order);
            }
            let (nearest, farther) = rest.split_at_mut(batch.min(rest.len()));
            nearest.iter().for_each(|(_, feature)| prefetch::shared(feature));
            nearest.sort_unstable_by(in_order);
            for (_, feature) in &*nearest {
                feature.geometry().inspect(|geometry| prefetch::start_of(geometry.stored()));
            }
            for &(bound, feature) in &*nearest {
                if bound > self.horizon() {
                    return;
                }
                let is_repeat = previous.replace(feature.key()) == Some(feature.key());
                let is_beyond = |bounds: BBox| origin.distance_bounds(&bounds).0 > self.horizon();
                if !is_repeat
                    && types.matches(feature.types())
                    && selection.region.meets(feature)
                    && selection.passes_filters(feature)
                    && !(bound > FAR && feature.bounds().is_some_and(is_beyond))
                {
                    self.offer(feature);
                }
            }
            rest = farther;
            batch = batch.saturating_mul(4);
        }
    }

    /// Forgets what was offered, in order to do this round again.
    pub fn restart(&mut self) {
        *self = Self::round(self.query, self.near, self.radius);
    }

    /// Ends a round in which all of its region was offered. Gives the page if nothing outside the
    /// region can change it, and otherwise starts a wider round.
    pub fn conclude(&mut self) -> Option<Page> {
        if self.radius < farthest(self.near) && self.horizon() > self.radius {
            let radius = if self.is_full() { self.horizon() } else { self.radius * GROWTH };
            *self = Self::round(self.query, self.near, radius);
            return None;
        }
        let ranked =
            std::mem::take(&mut self.top_matches).into_sorted_vec().into_iter().skip(self.query.offset);
        let (features, distances) = ranked.map(|ranked| (ranked.feature, ranked.distance)).unzip();
        let matched = (self.query.limit == 0).then_some(self.matched);
        Some(self.query.finish_page(features, distances, matched))
    }

    /// The nearest of what was offered, in no order, however certain.
    pub fn into_nearest(self) -> Vec<Arc<Feature>> {
        self.top_matches.into_iter().map(|ranked| ranked.feature).collect()
    }

    /// Whether enough matches have been offered to fill the page.
    pub fn is_full(&self) -> bool {
        self.top_matches.len() == self.query.reach()
    }
}

fn is_sparse(types: &TypeSet) -> bool {
    matches!(types, TypeSet::Any(types) if !types.iter().any(Type::is_bare_key))
}

fn farthest(near: &Near) -> f64 {
    near.radius.map_or(HALF_ROUND_THE_EARTH, |radius| radius.min(HALF_ROUND_THE_EARTH))
}

struct Ranked {
    distance: Distance,
    feature: Arc<Feature>,
}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.distance, self.feature.key()).cmp(&(other.distance, other.feature.key()))
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ranked {}
