//! The features that resident parcels refer to: each held and counted once, however many parcels it is in.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use quadrat_model::{BBox, Feature, FeatureKey, Layer};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// From this size on, telling the store to leave a feature out is cheaper than fetching it again.
const LARGE_BYTES: usize = 4096;

type BoundedKey = GeomWithData<Rectangle<[f64; 2]>, FeatureKey>;

#[derive(Default)]
pub(crate) struct FeatureTable {
    layers: BTreeMap<Layer, LayerFeatures>,
    bytes: usize,
}

#[derive(Default)]
struct LayerFeatures {
    features: HashSet<ByKey>,
    /// How many parcels refer to a feature beyond the first. Most are in only one, and are not in here.
    extra_references: HashMap<ByKey, u32>,
    large: RTree<BoundedKey>,
}

/// A feature as its own key, which keeps the table's slots small.
struct ByKey(Arc<Feature>);

impl Borrow<FeatureKey> for ByKey {
    fn borrow(&self) -> &FeatureKey {
        self.0.key()
    }
}

impl Hash for ByKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.key().hash(state);
    }
}

impl PartialEq for ByKey {
    fn eq(&self, other: &Self) -> bool {
        self.0.key() == other.0.key()
    }
}

impl Eq for ByKey {}

impl FeatureTable {
    /// Counts one more reference, and gives their number. If the feature is held already, `feature` becomes that copy.
    pub(crate) fn acquire(&mut self, layer: Layer, feature: &mut Arc<Feature>) -> u32 {
        let held = self.layers.entry(layer).or_default();
        if let Some(known) = held.features.get(feature.key()) {
            *feature = Arc::clone(&known.0);
            let extra_references = held.extra_references.entry(ByKey(Arc::clone(feature))).or_default();
            *extra_references += 1;
            return 1 + *extra_references;
        }
        held.features.insert(ByKey(Arc::clone(feature)));
        self.bytes += cost(feature);
        if let Some(bounded) = bounded_key_if_large(feature) {
            held.large.insert(bounded);
        }
        1
    }

    /// Counts one reference less, and lets the feature go with its last one.
    pub(crate) fn release(&mut self, layer: Layer, feature: &Feature) {
        let Some(held) = self.layers.get_mut(&layer) else { return };
        if let Some(extra_references) = held.extra_references.get_mut(feature.key()) {
            *extra_references -= 1;
            if *extra_references == 0 {
                held.extra_references.remove(feature.key());
            }
        } else if held.features.remove(feature.key()) {
            self.bytes -= cost(feature);
            if let Some(bounded) = bounded_key_if_large(feature) {
                held.large.remove(&bounded);
            }
        }
    }

    pub(crate) fn get(&self, layer: Layer, key: &FeatureKey) -> Option<&Arc<Feature>> {
        self.layers.get(&layer)?.features.get(key).map(|feature| &feature.0)
    }

    /// The large features of a layer whose bounds meet the box.
    pub(crate) fn large_near(&self, layer: Layer, bbox: &BBox) -> impl Iterator<Item = &Arc<Feature>> {
        let near =
            self.layers.get(&layer).map(|held| held.large.locate_in_envelope_intersecting(envelope(bbox)));
        near.into_iter().flatten().filter_map(move |bounded| self.get(layer, &bounded.data))
    }

    pub(crate) fn count(&self) -> usize {
        self.layers.values().map(|held| held.features.len()).sum()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }
}

/// What a feature counts against the budget: the allocator rounds sizes up by about a tenth, and the
/// reference counts and its slot in the table come on top.
pub(crate) fn cost(feature: &Feature) -> usize {
    feature.footprint() * 11 / 10 + 36
}

fn bounded_key_if_large(feature: &Feature) -> Option<BoundedKey> {
    if feature.footprint() < LARGE_BYTES {
        return None;
    }
    let bounds = feature.bounds()?;
    Some(GeomWithData::new(Rectangle::from_aabb(envelope(&bounds)), feature.key().clone()))
}

pub(crate) fn envelope(bbox: &BBox) -> AABB<[f64; 2]> {
    AABB::from_corners([bbox.west, bbox.south], [bbox.east, bbox.north])
}
