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

type Placed = GeomWithData<Rectangle<[f64; 2]>, FeatureKey>;

#[derive(Default)]
pub(crate) struct Holdings {
    layers: BTreeMap<Layer, Held>,
    bytes: usize,
}

#[derive(Default)]
struct Held {
    features: HashSet<ByKey>,
    /// How many parcels refer to a feature beyond the first. Most are in only one, and are not in here.
    further: HashMap<ByKey, u32>,
    large: RTree<Placed>,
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

impl Holdings {
    /// Counts one more reference, and gives their number. If the feature is held already, `feature` becomes that copy.
    pub(crate) fn hold(&mut self, layer: Layer, feature: &mut Arc<Feature>) -> u32 {
        let held = self.layers.entry(layer).or_default();
        if let Some(known) = held.features.get(feature.key()) {
            *feature = Arc::clone(&known.0);
            let further = held.further.entry(ByKey(Arc::clone(feature))).or_default();
            *further += 1;
            return 1 + *further;
        }
        held.features.insert(ByKey(Arc::clone(feature)));
        self.bytes += cost(feature);
        if let Some(placed) = placed_if_large(feature) {
            held.large.insert(placed);
        }
        1
    }

    /// Counts one reference less, and lets the feature go with its last one.
    pub(crate) fn release(&mut self, layer: Layer, feature: &Feature) {
        let Some(held) = self.layers.get_mut(&layer) else { return };
        if let Some(further) = held.further.get_mut(feature.key()) {
            *further -= 1;
            if *further == 0 {
                held.further.remove(feature.key());
            }
        } else if held.features.remove(feature.key()) {
            self.bytes -= cost(feature);
            if let Some(placed) = placed_if_large(feature) {
                held.large.remove(&placed);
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
        near.into_iter().flatten().filter_map(move |placed| self.get(layer, &placed.data))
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

fn placed_if_large(feature: &Feature) -> Option<Placed> {
    let bounds = (feature.footprint() >= LARGE_BYTES).then(|| feature.bounds())??;
    Some(GeomWithData::new(Rectangle::from_aabb(envelope(&bounds)), feature.key().clone()))
}

pub(crate) fn envelope(bbox: &BBox) -> AABB<[f64; 2]> {
    AABB::from_corners([bbox.west, bbox.south], [bbox.east, bbox.north])
}
