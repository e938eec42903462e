//! The features that resident parcels refer to: each held and counted once, however many parcels it is in.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;
use quadrat_model::{BBox, Feature, FeatureKey, Layer};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// From this size on, telling the store to leave a feature out is cheaper than fetching it again.
const LARGE_BYTES: usize = 4096;

type Placed = GeomWithData<Rectangle<[f64; 2]>, (Layer, FeatureKey)>;

#[derive(Default)]
pub(crate) struct Holdings {
    /// Each feature with the number of parcels that refer to it.
    features: HashMap<(Layer, FeatureKey), (Arc<Feature>, u32)>,
    large: RTree<Placed>,
    bytes: usize,
}

impl Holdings {
    /// Counts one more reference. If the feature is held already, `feature` becomes that copy.
    pub(crate) fn hold(&mut self, layer: Layer, feature: &mut Arc<Feature>) {
        let (held, references) = self.features.entry((layer, feature.key().clone())).or_insert_with(|| {
            self.bytes += cost(feature);
            if let Some(placed) = placed_if_large(layer, feature) {
                self.large.insert(placed);
            }
            (Arc::clone(feature), 0)
        });
        *references += 1;
        if !Arc::ptr_eq(feature, held) {
            *feature = Arc::clone(held);
        }
    }

    /// Counts one reference less, and lets the feature go with its last one.
    pub(crate) fn release(&mut self, layer: Layer, feature: &Feature) {
        let Entry::Occupied(mut held) = self.features.entry((layer, feature.key().clone())) else { return };
        held.get_mut().1 -= 1;
        if held.get().1 == 0 {
            held.remove();
            self.bytes -= cost(feature);
            if let Some(placed) = placed_if_large(layer, feature) {
                self.large.remove(&placed);
            }
        }
    }

    pub(crate) fn get(&self, layer: Layer, key: &FeatureKey) -> Option<&Arc<Feature>> {
        self.features.get(&(layer, key.clone())).map(|(feature, _)| feature)
    }

    /// The large features of a layer whose bounds meet the box.
    pub(crate) fn large_near(&self, layer: Layer, bbox: &BBox) -> impl Iterator<Item = &Arc<Feature>> {
        let near = self.large.locate_in_envelope_intersecting(envelope(bbox));
        near.filter(move |placed| placed.data.0 == layer)
            .filter_map(move |placed| self.get(layer, &placed.data.1))
    }

    pub(crate) fn count(&self) -> usize {
        self.features.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }
}

/// What a feature counts against the budget: the allocator rounds sizes up by as much as an eighth,
/// and its slot in the table comes on top.
pub(crate) fn cost(feature: &Feature) -> usize {
    feature.footprint() * 9 / 8 + 64
}

fn placed_if_large(layer: Layer, feature: &Feature) -> Option<Placed> {
    let bounds = (feature.footprint() >= LARGE_BYTES).then(|| feature.bounds())??;
    Some(GeomWithData::new(Rectangle::from_aabb(envelope(&bounds)), (layer, feature.key().clone())))
}

pub(crate) fn envelope(bbox: &BBox) -> AABB<[f64; 2]> {
    AABB::from_corners([bbox.west, bbox.south], [bbox.east, bbox.north])
}
