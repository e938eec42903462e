//! A store in memory, for serving extracts without a database. Its data never changes.

mod indexed_layer;
mod search;

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use quadrat_model::filter::Lookup;
use quadrat_model::osm::{OsmObject, TypeRule};
use quadrat_model::overview::{Detail, Overview, Thinner};
use quadrat_model::{
    BBox, Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Selection, Source, Summary,
    Timestamp, TypeCounts, Value, Version,
};

use crate::threads::QUICK_STEPS;
use crate::{DENSITY_SAMPLES, Dataset, Load, Loaded, ScanThreads, Store, StoreError};
use indexed_layer::IndexedLayer;
use search::PageSearch;

/// Features in key order, with indexes of their places, tags, names and times.
///
/// ```
/// use quadrat_model::osm::{OsmId, OsmObject, Shape, Tags};
/// use quadrat_model::{FeatureKey, Query};
/// use quadrat_store::{EmbeddedStore, Store};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), quadrat_store::StoreError> {
/// let node = |id: &str, key: &str, value: &str| {
///     let id = OsmId::parse(id).unwrap();
///     let tags = Tags::new(vec![(key.into(), value.into())]);
///     OsmObject::new(id, 1, None, tags, Shape::Point((7.42, 43.73).into()))
/// };
/// let objects = vec![node("n1", "natural", "tree"), node("n2", "amenity", "cafe")];
/// let store = EmbeddedStore::new(objects, &[]);
///
/// let collections = store.collections();
/// let pois = collections.iter().find(|collection| collection.id == "pois").unwrap();
/// let page = store.page(&Query::first(10, pois.everything())).await?;
///
/// // The café is a point of interest, and the tree is not.
/// assert_eq!(page.matched, Some(1));
/// assert_eq!(page.features[0].key(), &FeatureKey::Number(2));
/// # Ok(())
/// # }
/// ```
pub struct EmbeddedStore {
    layers: BTreeMap<Layer, IndexedLayer>,
    rules: Vec<TypeRule>,
    threads: ScanThreads,
}

impl EmbeddedStore {
    /// Indexes the objects. Of several with one id, the newest is kept, and of a route the most complete among those.
    pub fn new(mut objects: Vec<OsmObject>, rules: &[TypeRule]) -> Self {
        let rank = |object: &OsmObject| {
            let route_parts = (object.layer == Layer::Routes).then(|| object.extent.parts().count());
            (object.version, object.updated, object.layer != Layer::Pois, route_parts)
        };
        objects.sort_by(|a, b| a.id.cmp(&b.id).then_with(|| rank(b).cmp(&rank(a))));
        objects.dedup_by_key(|object| object.id);
        let all = Layer::IMPORTED.into_iter().chain([Layer::Markers]);
        let mut layers = BTreeMap::from_iter(all.map(|layer| (layer, IndexedLayer::new(layer))));
        for object in objects {
            for (layer, feature) in object.features(rules) {
                let feature = Arc::new(feature);
                let also = (layer == Layer::Pois).then_some(Layer::Markers);
                for layer in also.into_iter().chain([layer]) {
                    layers
                        .entry(layer)
                        .or_insert_with(|| IndexedLayer::new(layer))
                        .add(&object, Arc::clone(&feature));
                }
            }
        }
        layers.values_mut().for_each(IndexedLayer::finish);
        Self { layers, rules: rules.to_vec(), threads: ScanThreads::default() }
    }

    /// The features of a load in key order, unless they are more than its limit.
    fn find(&self, load: &Load) -> Option<Vec<&Arc<Feature>>> {
        let layer = &self.layers[&load.layer];
        let mut positions = Vec::new();
        for (region, types) in &load.wants {
            let is_wanted = |position: &u32| {
                let feature = layer.feature(*position);
                types.matches(feature.types()) && region.meets(feature) && !load.held.contains(feature.key())
            };
            let near = layer.narrowed(&Lookup::of_types(types, &self.rules), region);
            positions.extend(near.filter(is_wanted).take(load.most_features.saturating_add(1)));
        }
        positions.sort_unstable();
        positions.dedup();
        let fits = positions.len() <= load.most_features;
        fits.then(|| positions.into_iter().map(|position| layer.feature(position)).collect())
    }

    /// In any order.
    fn selected<'a>(&'a self, selection: &'a Selection) -> impl Iterator<Item = &'a Arc<Feature>> {
        let layer = &self.layers[&selection.layer];
        let found = layer.narrowed(&Lookup::of(selection, &self.rules), &selection.region);
        found.map(|position| layer.feature(position)).filter(|feature| selection.contains(feature))
    }

    fn sum_up(&self, collection: &Collection) -> Summary {
        let selection = collection.everything();
        let features: Vec<&Arc<Feature>> = self.selected(&selection).collect();
        let time = |feature: &&Arc<Feature>| match collection.schema.time.as_ref()?.value(feature)? {
            Value::Timestamp(at) => Some(at),
            _ => None,
        };
        let edits: Vec<Timestamp> = features.iter().filter_map(time).collect();
        Summary {
            count: features.len() as u64,
            bounds: features.iter().filter_map(|feature| feature.bounds()).reduce(BBox::union),
            times: edits.iter().copied().min().zip(edits.iter().copied().max()),
        }
    }
}

#[async_trait]
impl Store for EmbeddedStore {
    fn collections(&self) -> Vec<Collection> {
        Collection::built_in()
    }

    async fn dataset(&self) -> Result<Dataset, StoreError> {
        let features = || Layer::IMPORTED.iter().flat_map(|layer| &self.layers[layer].features);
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
        let found = self.threads.run(load.most_features, || self.find(load)).await?;
        let found = found.filter(|found| Feature::footprint_of(found.iter().copied()) <= load.most_bytes);
        Ok(Loaded {
            version: Version::default(),
            features: found.map(|found| found.into_iter().cloned().collect()),
        })
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        let layer = &self.layers[&query.selection.layer];
        let within = |max_features| PageSearch { layer, rules: &self.rules, query, max_features }.run();
        if let Some(page) = within(QUICK_STEPS / (query.steps() + 1)) {
            return Ok(page);
        }
        let page = self.threads.run(usize::MAX, || within(layer.features.len())).await?;
        Ok(page.expect("no more can be found than there is"))
    }

    async fn count_types(&self, query: &Query) -> Result<TypeCounts, StoreError> {
        let layer = &self.layers[&query.selection.layer];
        if query.is_by_key() && query.selection.is_tallied() && self.rules.is_empty() {
            return Ok(layer.count_types(&query.selection.types));
        }
        let within =
            |max_features| PageSearch { layer, rules: &self.rules, query, max_features }.count_types();
        if let Some(counts) = within(QUICK_STEPS / (query.steps() + 1)) {
            return Ok(counts);
        }
        let counts = self.threads.run(usize::MAX, || within(layer.features.len())).await?;
        Ok(counts.expect("no more can be found than there is"))
    }

    async fn overview(&self, selection: &Selection, detail: &Detail) -> Result<Overview, StoreError> {
        let thin = || {
            let mut thinner = Thinner::new(detail);
            self.selected(selection).for_each(|feature| thinner.add(feature));
            thinner.finish()
        };
        self.threads.run(usize::MAX, thin).await
    }

    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        let features = &self.layers[&layer].features;
        Ok(features
            .binary_search_by_key(&key, |feature| feature.key())
            .ok()
            .map(|at| Arc::clone(&features[at])))
    }

    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        let features = self.layers[&collection.layer].features.len();
        self.threads.run(features.saturating_mul(8), || self.sum_up(collection)).await
    }

    async fn changes_since(&self, _: Source, known: Version) -> Result<Changes, StoreError> {
        Ok(Changes { version: known, touched: Some(Vec::new()) })
    }

    async fn wait_for_change(&self) {
        std::future::pending::<()>().await;
    }
}
