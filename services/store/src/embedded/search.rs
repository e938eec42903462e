//! Finds a page in a layer, as [`crate::strategy`] lays out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use quadrat_model::along::{self, Along};
use quadrat_model::filter::Lookup;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::osm::TypeRule;
use quadrat_model::{
    COUNT_LIMIT, Feature, FeatureKey, Order, Page, Query, Region, Selection, SortKey, TypeCounts, Value,
};
use rstar::{RTreeNode, RTreeObject};

use super::indexed_layer::{self, IndexedLayer, Position};
use crate::strategy::{self, OrderedBy};

/// Each feature in a box is tested against the boxes before it.
const ROUTE_BOXES: u32 = 128;

/// One query on one layer.
pub(super) struct PageSearch<'a> {
    pub(super) layer: &'a IndexedLayer,
    pub(super) rules: &'a [TypeRule],
    pub(super) query: &'a Query,
    /// It gives up rather than test more features than this in one go.
    pub(super) max_features: usize,
}

/// Features that a page is among.
type Leaders<'a> = Vec<&'a Arc<Feature>>;

impl<'a> PageSearch<'a> {
    pub(super) fn run(&self) -> Option<Page> {
        let query = self.query;
        match &query.order {
            Order::Nearest(near) => self.nearest(near),
            Order::Along(along) => self.along(along),
            Order::By(_) if query.limit == 0 => {
                Some(query.finish_page(Vec::new(), Vec::new(), self.matched()?))
            }
            Order::By(keys) => {
                let page = Page { matched: None, ..query.answer(keys, self.leaders(keys)?.into_iter()) };
                let is_everything = page.next.is_none() && query.is_first_page();
                Some(query.recount(page, if is_everything { None } else { self.matched()? }))
            }
        }
    }

    pub(super) fn count_types(&self) -> Option<TypeCounts> {
        let mut counts = TypeCounts::default();
        let features = self.candidates_in(&self.query.vicinity(ROUTE_BOXES))?;
        features
            .into_iter()
            .filter(|feature| self.query.finds(feature))
            .for_each(|it| counts.add_feature(it));
        Some(counts)
    }

    /// What the indexes leave of the selection in `vicinity`, unless that is too much.
    fn candidates_in(&self, vicinity: &Region) -> Option<Vec<&'a Arc<Feature>>> {
        let selection = &self.query.selection;
        let region = if *vicinity == Region::Everywhere { &selection.region } else { vicinity };
        let found = self.layer.narrowed(&Lookup::of(selection, self.rules), region);
        let found: Vec<_> =
            found.take(self.max_features + 1).map(|position| self.layer.feature(position)).collect();
        (found.len() <= self.max_features).then_some(found)
    }

    fn along(&self, along: &Along) -> Option<Page> {
        let mut search = along::Search::new(self.query, along);
        loop {
            let features = self.candidates_in(&search.region_in(ROUTE_BOXES))?.into_iter();
            let placed = features.filter_map(|feature| Some((feature.bounds()?, feature)));
            search.offer_all(&self.query.selection.types, placed);
            if let Some(page) = search.conclude() {
                return Some(page);
            }
        }
    }

    /// Walks within a growing budget, until collecting is no more work.
    fn race<T>(
        &self,
        walk: impl Fn(usize) -> Option<T>,
        collect: impl FnOnce(Vec<Position>) -> Option<T>,
    ) -> Option<T> {
        let selection = &self.query.selection;
        let lookup = Lookup::of(selection, self.rules);
        let mut budget = strategy::short_walk(self.query);
        loop {
            budget = budget.min(self.max_features);
            let found: Vec<Position> =
                self.layer.narrowed(&lookup, &selection.region).take(budget + 1).collect();
            if found.len() <= budget {
                return collect(found);
            }
            let walked = walk(budget);
            if walked.is_some() || budget == self.max_features {
                return walked;
            }
            budget *= 4;
        }
    }

    fn leaders(&self, keys: &[SortKey]) -> Option<Leaders<'a>> {
        if let Some(query) = &self.query.among_tagged() {
            let tagged =
                PageSearch { layer: self.layer, rules: self.rules, query, max_features: self.max_features };
            let found = tagged.race(|_| None, Some)?;
            let leaders = self.matches_among(&query.selection, found);
            if query.answer(keys, leaders.iter().copied()).next.is_some() {
                return Some(leaders);
            }
        }
        self.race(
            |budget| self.walk(keys, budget),
            |found| Some(self.matches_among(&self.query.selection, found)),
        )
    }

    /// In key order.
    fn matches_among(&self, selection: &Selection, mut positions: Vec<Position>) -> Leaders<'a> {
        positions.sort_unstable();
        let features = positions.into_iter().map(|position| self.layer.feature(position));
        features.filter(|feature| selection.contains(feature)).collect()
    }

    /// Gives nothing if no index has the order, or if the page is not full after `budget` features.
    fn walk(&self, keys: &[SortKey], budget: usize) -> Option<Leaders<'a>> {
        let Self { layer, query, .. } = *self;
        let lookup = Lookup::of_filters(&query.selection, self.rules);
        let after = query.after.as_ref();
        let last = match after.map(|cursor| &cursor.key) {
            Some(FeatureKey::Number(key)) => layer.with_keys(&(i64::MIN..=*key)).end,
            _ => 0,
        };
        match (OrderedBy::of(query, keys)?, strategy::start(query)) {
            (OrderedBy::Key, _) => {
                let in_range = layer.with_keys(&lookup.keys());
                let ahead = in_range.start.max(last)..in_range.end;
                self.fill(keys, ahead.map(std::iter::once), budget)
            }
            (OrderedBy::Name, start) => {
                let start = if let Some(Value::Text(name)) = start { Some(Box::from(&**name)) } else { None };
                self.walk_index(keys, &layer.by_name, start, budget)
            }
            (OrderedBy::Updated, start) => {
                let start =
                    if let Some(Value::Timestamp(at)) = start { Some(at.unix_micros()) } else { None };
                self.walk_index(keys, layer.edited(&lookup.edits()), start, budget)
            }
        }
    }

    /// `index` is in ascending order of the first sort key, whose value at the cursor is `start`.
    fn walk_index<T: Ord>(
        &self,
        keys: &[SortKey],
        index: &[(T, Position)],
        start: Option<T>,
        budget: usize,
    ) -> Option<Leaders<'a>> {
        fn positions<T>(ties: &[(T, Position)]) -> impl Iterator<Item = Position> {
            ties.iter().map(|(_, position)| *position)
        }
        let are_tied = |a: &(T, Position), b: &(T, Position)| a.0 == b.0;
        if keys[0].descending {
            let end = start.map_or(index.len(), |start| index.partition_point(|(value, _)| *value <= start));
            self.fill(keys, index[..end].chunk_by(are_tied).rev().map(positions), budget)
        } else {
            let first = start.map_or(0, |start| index.partition_point(|(value, _)| *value < start));
            self.fill(keys, index[first..].chunk_by(are_tied).map(positions), budget)
        }
    }

    /// Takes matches until the page is full. Each group is in key order, and ties in the first sort key.
    fn fill(
        &self,
        keys: &[SortKey],
        groups: impl Iterator<Item = impl Iterator<Item = Position>>,
        budget: usize,
    ) -> Option<Leaders<'a>> {
        let query = self.query;
        let mut leaders = Vec::new();
        let mut seen = 0;
        for group in groups {
            for feature in group.map(|position| self.layer.feature(position)) {
                seen += 1;
                if seen > budget {
                    return None;
                }
                if query.selection.contains(feature) && query.is_after_cursor(keys, feature) {
                    leaders.push(feature);
                }
                // A later sort key may put any of the group first.
                if leaders.len() >= query.reach() && keys.len() <= 1 {
                    break;
                }
            }
            if leaders.len() >= query.reach() {
                return Some(leaders);
            }
        }
        None
    }

    /// The size of the selection, or no number if its region and types leave too many features to count.
    fn matched(&self) -> Option<Option<u64>> {
        let Selection { region, types, .. } = &self.query.selection;
        if self.query.selection.is_tallied() {
            return Some(Some(self.layer.tally(types) as u64));
        }
        if !self.query.always_counts() {
            let mut seen = 0;
            let near = self.layer.narrowed(&Lookup::of_types(types, self.rules), region).take_while(|_| {
                seen += 1;
                seen <= self.max_features.max(4 * COUNT_LIMIT as usize)
            });
            let features = near.map(|position| self.layer.feature(position));
            let mut candidates =
                features.filter(|feature| types.matches(feature.types()) && region.meets(feature));
            if candidates.nth(COUNT_LIMIT as usize).is_some() {
                return Some(None);
            }
            if seen > self.max_features.max(4 * COUNT_LIMIT as usize) {
                return None;
            }
        }
        self.race(|_| None, |found| Some(Some(self.matches_among(&self.query.selection, found).len() as u64)))
    }

    fn nearest(&self, near: &Near) -> Option<Page> {
        let collect = |found: Vec<Position>| {
            let mut search = Search::exhaustive(self.query, near);
            let features = found.into_iter().map(|position| self.layer.feature(position));
            let placed = features.filter_map(|feature| Some((feature.bounds()?, feature)));
            search.offer_all(&self.query.selection.types, placed);
            search.conclude()
        };
        self.race(|budget| self.walk_outwards(near, budget), collect)
    }

    /// Goes through the R-tree, always to the nearest node that is still open.
    fn walk_outwards(&self, near: &Near, budget: usize) -> Option<Page> {
        let mut search = Search::exhaustive(self.query, near);
        let mut nodes = Vec::new();
        let mut open = BinaryHeap::new();
        let mut children = self.layer.tree.root().children();
        loop {
            for child in children {
                if let Some(metres) = search.priority_of(&indexed_layer::bounds(&child.envelope())) {
                    // The bits of numbers that are not negative are in the order of the numbers.
                    open.push(Reverse((metres.abs().to_bits(), nodes.len())));
                    nodes.push(child);
                }
            }
            if nodes.len() > budget {
                return None;
            }
            let nearest = open.pop().filter(|Reverse((bits, _))| f64::from_bits(*bits) <= search.horizon());
            let Some(Reverse((_, place))) = nearest else { return search.conclude() };
            children = match nodes[place] {
                RTreeNode::Parent(parent) => parent.children(),
                RTreeNode::Leaf(placed) => {
                    let feature = self.layer.feature(placed.data);
                    if self.query.selection.contains(feature) {
                        search.offer(feature);
                    }
                    &[]
                }
            };
        }
    }
}
