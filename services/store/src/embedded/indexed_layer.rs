//! One layer in memory, with the indexes that the PostGIS store has for it.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use foldhash::HashMap;
use quadrat_model::filter::Lookup;
use quadrat_model::osm::{self, OsmObject};
use quadrat_model::{BBox, Feature, FeatureKey, Layer, Region, TypeCounts, TypeSet};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree, RTreeObject};

/// A feature's place in [`IndexedLayer::features`].
pub(super) type Position = u32;

/// A feature's bounds.
pub(super) type Placed = GeomWithData<Rectangle<[f64; 2]>, Position>;

pub(super) type Positions<'a> = Box<dyn Iterator<Item = Position> + Send + 'a>;

/// With more features than this in both, the region is as good a way in as the lookup, and can stop sooner.
const MAX_COMPARED: usize = 50_000;

/// Stands for the time of a feature that has none.
const UNDATED: i64 = i64::MIN;

pub(super) struct IndexedLayer {
    layer: Layer,
    /// In key order.
    pub(super) features: Vec<Arc<Feature>>,
    pub(super) tree: RTree<Placed>,
    /// The features with each term, in order.
    postings: HashMap<i32, Vec<Position>>,
    /// The features that have a name, in the order of that.
    pub(super) by_name: Vec<(Box<str>, Position)>,
    /// The microseconds of each feature's last edit, in order.
    by_edit: Vec<(i64, Position)>,
    /// How many features have each list of stored types.
    tallies: HashMap<Vec<String>, usize>,
}

impl IndexedLayer {
    pub(super) fn new(layer: Layer) -> Self {
        Self {
            layer,
            features: Vec::new(),
            tree: RTree::new(),
            postings: HashMap::default(),
            by_name: Vec::new(),
            by_edit: Vec::new(),
            tallies: HashMap::default(),
        }
    }

    /// Features must come in key order, and be followed by [`IndexedLayer::finish`].
    pub(super) fn add(&mut self, object: &OsmObject, feature: Arc<Feature>) {
        let position = Position::try_from(self.features.len()).expect("memory runs out long before");
        self.features.push(feature);
        for term in osm::terms(self.layer, None, object.tags.iter(), &object.types) {
            self.postings.entry(term).or_default().push(position);
        }
        self.by_name.extend(object.tags.get("name").map(|name| (name.into(), position)));
        self.by_edit.push((object.updated.map_or(UNDATED, |at| at.unix_micros()), position));
        match self.tallies.get_mut(&object.types) {
            Some(count) => *count += 1,
            None => _ = self.tallies.insert(object.types.clone(), 1),
        }
    }

    pub(super) fn finish(&mut self) {
        let placed = self.features.iter().zip(0..).filter_map(|(feature, position)| {
            Some(Placed::new(Rectangle::from_aabb(envelope(&feature.bounds()?)), position))
        });
        self.tree = RTree::bulk_load(placed.collect());
        self.postings.values_mut().for_each(Vec::shrink_to_fit);
        self.by_name.sort_unstable();
        self.by_edit.sort_unstable();
    }

    pub(super) fn feature(&self, position: Position) -> &Arc<Feature> {
        &self.features[position as usize]
    }

    /// How many features have one of these stored types.
    pub(super) fn tally(&self, types: &TypeSet) -> usize {
        self.tallies.iter().filter(|(names, _)| types.matches(*names)).map(|(_, count)| count).sum()
    }

    /// The stored types of the features that have one of these.
    pub(super) fn count_types(&self, types: &TypeSet) -> TypeCounts {
        let mut counts = TypeCounts::default();
        for (names, count) in self.tallies.iter().filter(|(names, _)| types.matches(*names)) {
            names.iter().for_each(|name| counts.add(name, *count as u64));
        }
        counts
    }

    /// Each feature that may both be found by the lookup and meet the region, once and in any order.
    pub(super) fn narrowed<'a>(&'a self, lookup: &Lookup, region: &'a Region) -> Positions<'a> {
        let found = self.max_found(lookup);
        match region {
            Region::Boxes(boxes) if found > MAX_COMPARED || self.near(boxes).nth(found).is_none() => {
                Box::new(self.near(boxes))
            }
            _ => self.look_up(lookup),
        }
    }

    /// The features with these keys.
    pub(super) fn with_keys(&self, keys: &RangeInclusive<i64>) -> Range<Position> {
        let start = self.features.partition_point(|it| *it.key() < FeatureKey::Number(*keys.start()));
        let end = self.features.partition_point(|it| *it.key() <= FeatureKey::Number(*keys.end()));
        start as Position..end as Position
    }

    /// The features last edited in these microseconds, in that order.
    pub(super) fn edited(&self, times: &RangeInclusive<i64>) -> &[(i64, Position)] {
        let start = self.by_edit.partition_point(|(at, _)| at < times.start() || *at == UNDATED);
        let end = self.by_edit.partition_point(|(at, _)| at <= times.end());
        self.by_edit.get(start..end).unwrap_or_default()
    }

    fn undated(&self) -> &[(i64, Position)] {
        &self.by_edit[..self.by_edit.partition_point(|(at, _)| *at == UNDATED)]
    }

    fn near<'a>(&'a self, boxes: &'a [BBox]) -> impl Iterator<Item = Position> + 'a {
        boxes.iter().enumerate().flat_map(move |(number, bbox)| {
            let is_new = move |placed: &&Placed| {
                !boxes[..number].iter().any(|earlier| earlier.intersects(&bounds(&placed.envelope())))
            };
            self.tree.locate_in_envelope_intersecting(envelope(bbox)).filter(is_new).map(|placed| placed.data)
        })
    }

    /// No fewer than [`IndexedLayer::look_up`] gives.
    fn max_found(&self, lookup: &Lookup) -> usize {
        match lookup {
            Lookup::All(parts) => {
                parts.iter().map(|part| self.max_found(part)).fold(self.features.len(), usize::min)
            }
            Lookup::Any(parts) => parts.iter().map(|part| self.max_found(part)).sum(),
            Lookup::Term(term) => self.posting(*term).map_or(self.features.len(), <[_]>::len),
            Lookup::Keys(keys) => self.with_keys(keys).len(),
            Lookup::Updated(times) => self.edited(times).len(),
            Lookup::Undated => self.undated().len(),
        }
    }

    fn look_up(&self, lookup: &Lookup) -> Positions<'_> {
        match lookup {
            Lookup::All(parts) => self.intersection(parts),
            Lookup::Any(parts) => {
                let mut positions: Vec<Position> = parts.iter().flat_map(|part| self.look_up(part)).collect();
                // The parts are mostly in order already, and this sort merges such runs.
                positions.sort();
                positions.dedup();
                Box::new(positions.into_iter())
            }
            Lookup::Term(term) => match self.posting(*term) {
                Some(posting) => Box::new(posting.iter().copied()),
                None => self.intersection(&[]),
            },
            Lookup::Keys(keys) => Box::new(self.with_keys(keys)),
            Lookup::Updated(times) => Box::new(self.edited(times).iter().map(|(_, position)| *position)),
            Lookup::Undated => Box::new(self.undated().iter().map(|(_, position)| *position)),
        }
    }

    /// What the narrowest part finds, without what lacks a term of the others.
    fn intersection(&self, parts: &[Lookup]) -> Positions<'_> {
        let mut parts: Vec<&Lookup> = parts.iter().collect();
        parts.sort_by_cached_key(|part| self.max_found(part));
        let Some((narrowest, others)) = parts.split_first() else {
            return Box::new(0..self.features.len() as Position);
        };
        let posting = |part: &&Lookup| if let Lookup::Term(term) = part { self.posting(*term) } else { None };
        let postings: Vec<&[Position]> = others.iter().filter_map(posting).collect();
        let is_in_all =
            move |position: &Position| postings.iter().all(|it| it.binary_search(position).is_ok());
        Box::new(self.look_up(narrowest).filter(is_in_all))
    }

    /// Nothing if the term is not indexed.
    fn posting(&self, term: osm::Term) -> Option<&[Position]> {
        Some(self.postings.get(&term.in_layer(self.layer)?).map_or(&[], Vec::as_slice))
    }
}

fn envelope(bbox: &BBox) -> AABB<[f64; 2]> {
    AABB::from_corners([bbox.west, bbox.south], [bbox.east, bbox.north])
}

pub(super) fn bounds(envelope: &AABB<[f64; 2]>) -> BBox {
    let ([west, south], [east, north]) = (envelope.lower(), envelope.upper());
    BBox::new(west, south, east, north)
}
