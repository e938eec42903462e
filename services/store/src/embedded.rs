//! A store in memory, for serving extracts without a database. Its data never changes.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use quadrat_model::nearest::Search;
use quadrat_model::osm::{OsmObject, TypeRule};
use quadrat_model::{
    BBox, Changes, Collection, Feature, FeatureKey, Layer, Order, Page, Query, Region, Selection, Source,
    Summary, Timestamp, TypeSet, Value, Version,
};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, Envelope, RTree, RTreeObject};

use crate::{DENSITY_SAMPLES, Dataset, Load, Loaded, Store, StoreError};

/// Features in key order, with an R-tree for each layer.
pub struct EmbeddedStore {
    layers: BTreeMap<Layer, Shelf>,
}

#[derive(Default)]
struct Shelf {
    features: Vec<Arc<Feature>>,
    /// Bounds, each with the position of its feature.
    index: RTree<GeomWithData<Rectangle<[f64; 2]>, usize>>,
}

impl EmbeddedStore {
    /// Indexes the objects. Of several with one id, the newest is kept.
    pub fn new(mut objects: Vec<OsmObject>, rules: &[TypeRule]) -> Self {
        objects.sort_by(|a, b| a.id.cmp(&b.id).then((b.version, b.updated).cmp(&(a.version, a.updated))));
        objects.dedup_by_key(|object| object.id);
        let mut layers = BTreeMap::from(Layer::OSM.map(|layer| (layer, Shelf::default())));
        for object in objects {
            for (layer, feature) in object.features(rules) {
                layers.entry(layer).or_default().features.push(Arc::new(feature));
            }
        }
        for shelf in layers.values_mut() {
            let entries = shelf.features.iter().enumerate().filter_map(|(position, feature)| {
                Some(GeomWithData::new(Rectangle::from_aabb(envelope(&feature.bounds()?)), position))
            });
            shelf.index = RTree::bulk_load(entries.collect());
        }
        Self { layers }
    }

    /// The features that any of `wants` asks for, in key order.
    fn find<'a>(
        &self,
        layer: Layer,
        wants: impl IntoIterator<Item = (&'a Region, &'a TypeSet)>,
    ) -> Vec<&Arc<Feature>> {
        let Shelf { features, index } = &self.layers[&layer];
        let mut positions: Vec<usize> = Vec::new();
        for (region, types) in wants {
            let has_type = |position: &usize| types.matches(features[*position].types());
            let Region::Boxes(boxes) = region else {
                positions.extend((0..features.len()).filter(has_type));
                continue;
            };
            for bbox in boxes {
                for entry in index.locate_in_envelope_intersecting(envelope(bbox)) {
                    let is_inside = envelope(bbox).contains_envelope(&entry.envelope());
                    if has_type(&entry.data) && (is_inside || features[entry.data].intersects(bbox)) {
                        positions.push(entry.data);
                    }
                }
            }
        }
        positions.sort_unstable();
        positions.dedup();
        positions.into_iter().map(|position| &features[position]).collect()
    }

    fn candidates(&self, selection: &Selection) -> Vec<&Arc<Feature>> {
        self.find(selection.layer, [(&selection.region, &selection.types)])
    }
}

fn envelope(bbox: &BBox) -> AABB<[f64; 2]> {
    AABB::from_corners([bbox.west, bbox.south], [bbox.east, bbox.north])
}

#[async_trait]
impl Store for EmbeddedStore {
    fn collections(&self) -> Vec<Collection> {
        Collection::built_in()
    }

    async fn dataset(&self) -> Result<Dataset, StoreError> {
        let features = || self.layers.values().flat_map(|shelf| &shelf.features);
        let mut identity = xxhash_rust::xxh3::Xxh3::new();
        features().for_each(|feature| identity.update(&feature.digest().to_le_bytes()));
        let drawn = features()
            .step_by(features().count() / DENSITY_SAMPLES + 1)
            .filter_map(|feature| feature.bounds());
        Ok(Dataset {
            identity: identity.digest(),
            density: drawn.map(|bounds| [bounds.west, bounds.south]).collect(),
        })
    }

    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        let mut found = self.find(load.layer, load.wants.iter().map(|(region, types)| (region, types)));
        found.retain(|feature| !load.held.contains(feature.key()));
        let fits = found.len() <= load.most_features
            && Feature::footprint_of(found.iter().copied()) <= load.most_bytes;
        Ok(Loaded {
            version: Version::default(),
            features: fits.then(|| found.into_iter().cloned().collect()),
        })
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        let mut search = match &query.order {
            Order::By(keys) => return Ok(query.answer(keys, self.candidates(&query.selection).into_iter())),
            Order::Nearest(near) => Search::new(query, near),
        };
        loop {
            let found = self.find(query.selection.layer, [(&search.region(1), &query.selection.types)]);
            search.offer_all(
                &TypeSet::All,
                found.into_iter().filter_map(|feature| Some((feature.bounds()?, feature))),
            );
            if let Some(page) = search.conclude() {
                return Ok(page);
            }
        }
    }

    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        let features = &self.layers[&layer].features;
        Ok(features
            .binary_search_by_key(&key, |feature| feature.key())
            .ok()
            .map(|at| Arc::clone(&features[at])))
    }

    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        let selection = collection.everything();
        let mut features = self.candidates(&selection);
        features.retain(|feature| selection.passes_filters(feature));
        let time = |feature: &&Arc<Feature>| match collection.schema.time.as_ref()?.value(feature)? {
            Value::Timestamp(at) => Some(at),
            _ => None,
        };
        let edits: Vec<Timestamp> = features.iter().filter_map(time).collect();
        Ok(Summary {
            count: features.len() as u64,
            bounds: features.iter().filter_map(|feature| feature.bounds()).reduce(BBox::union),
            times: edits.iter().copied().min().zip(edits.iter().copied().max()),
        })
    }

    async fn changes_since(&self, _: Source, known: Version) -> Result<Changes, StoreError> {
        Ok(Changes { version: known, touched: Some(Vec::new()) })
    }

    async fn wait_for_change(&self) {
        std::future::pending::<()>().await;
    }
}
