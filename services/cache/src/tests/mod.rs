//! The cache's behaviour, seen from a store that records its calls and can be slowed or changed.

mod gazetteer;

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::future::join_all;
use geo::{Coord, LineString};
use parking_lot::Mutex;
use quadrat_model::osm::{OsmId, OsmObject, OsmType, Shape, Tags};
use quadrat_model::{
    BBox, Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Region, Selection, Source, Summary,
    Type, TypeSet, Version,
};
use quadrat_store::{Dataset, EmbeddedStore, Load, Loaded, Store, StoreError};

use crate::CacheStatus::{Bypass, Hit, Miss, Partial};
use crate::{Cache, CacheStatus};

const METRE: f64 = 1.0 / 111_320.0;

struct Watched {
    data: Mutex<(Arc<EmbeddedStore>, Changes)>,
    /// Each load, with the number of features that it brought.
    loads: Mutex<Vec<(Load, usize)>>,
    /// While a test holds this, loads have read their data but do not return.
    gate: tokio::sync::RwLock<()>,
}

impl Watched {
    fn new(objects: Vec<OsmObject>) -> Arc<Self> {
        let data =
            (Arc::new(EmbeddedStore::new(objects, &[])), Changes { version: Version(0), touched: None });
        Arc::new(Self { data: Mutex::new(data), loads: Mutex::default(), gate: Default::default() })
    }

    fn update(&self, objects: Vec<OsmObject>, touched: BBox) {
        let mut data = self.data.lock();
        let changes = Changes { version: Version(data.1.version.0 + 1), touched: Some(vec![touched]) };
        *data = (Arc::new(EmbeddedStore::new(objects, &[])), changes);
    }

    fn current(&self) -> Arc<EmbeddedStore> {
        self.data.lock().0.clone()
    }
}

#[async_trait]
impl Store for Watched {
    fn collections(&self) -> Vec<Collection> {
        Collection::built_in()
    }
    async fn dataset(&self) -> Result<Dataset, StoreError> {
        self.current().dataset().await
    }
    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        let (store, changes) = self.data.lock().clone();
        let features = store.load(load).await?.features;
        self.loads.lock().push((load.clone(), features.as_ref().map_or(0, Vec::len)));
        let _open = self.gate.read().await;
        Ok(Loaded { version: changes.version, features })
    }
    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        self.current().page(query).await
    }
    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        self.current().feature(layer, key).await
    }
    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        self.current().summary(collection).await
    }
    async fn changes_since(&self, _: Source, _: Version) -> Result<Changes, StoreError> {
        Ok(self.data.lock().1.clone())
    }
    async fn wait_for_change(&self) {}
}

fn object(number: i64, kind: &str, shape: Shape) -> OsmObject {
    let (key, value) = kind.split_once('.').unwrap();
    let tags = Tags::new(vec![(key.into(), value.into())]);
    OsmObject::new(OsmId::new(OsmType::Node, number).unwrap(), 1, None, tags, shape)
}

fn place(number: i64, kind: &str, east: f64, north: f64) -> OsmObject {
    object(number, kind, Shape::Point(Coord { x: east * METRE, y: north * METRE }))
}

/// Cafés and shops in turn, 100 m apart over 5 km, and one hospital.
fn town() -> Vec<OsmObject> {
    let kinds = ["amenity.cafe", "shop.books"];
    let places =
        (0..2500).map(|n| place(n, kinds[n as usize % 2], (n % 50) as f64 * 100.0, (n / 50) as f64 * 100.0));
    places.chain([place(9999, "amenity.hospital", 9000.0, 9000.0)]).collect()
}

fn square(east: f64, north: f64, side: f64) -> BBox {
    BBox::new(east * METRE, north * METRE, (east + side) * METRE, (north + side) * METRE)
}

fn types(names: &str) -> TypeSet {
    if names.is_empty() { TypeSet::All } else { TypeSet::of(names.split(',').filter_map(Type::parse)) }
}

fn query(layer: Layer, bbox: BBox, names: &str) -> Query {
    let selection =
        Selection { layer, region: Region::Boxes(vec![bbox]), types: types(names), filters: vec![] };
    Query::first(10_000, selection)
}

/// Asks for POIs, checks the answer against the store's own, and says how it was served.
async fn check(cache: &Cache, bbox: BBox, names: &str) -> CacheStatus {
    let query = query(Layer::Pois, bbox, names);
    let (page, status) = cache.read_through(&query).await.unwrap();
    assert_eq!(page, cache.store().page(&query).await.unwrap());
    status
}

fn cached(objects: Vec<OsmObject>, budget: usize) -> (Arc<Watched>, Cache) {
    let store = Watched::new(objects);
    (store.clone(), Cache::new(store, budget))
}

#[tokio::test]
async fn cafes_and_then_shops_loads_only_the_shops() {
    let (store, cache) = cached(town(), 64 << 20);
    let here = square(1010.0, 1010.0, 500.0);
    assert_eq!(check(&cache, here, "amenity.cafe").await, Miss);
    assert_eq!(check(&cache, here, "amenity.cafe,shop").await, Partial);
    assert_eq!(check(&cache, here, "shop.books").await, Hit);
    assert_eq!(check(&cache, here, "amenity.cafe").await, Hit);
    let wanted: Vec<Vec<TypeSet>> = store
        .loads
        .lock()
        .iter()
        .map(|(load, _)| load.wants.iter().map(|want| want.1.clone()).collect())
        .collect();
    assert_eq!(wanted, [[types("amenity.cafe")], [types("shop")]]);
}

#[tokio::test]
async fn parcels_that_lack_different_types_are_completed_in_one_round_trip() {
    let (store, cache) = cached(town(), 64 << 20);
    check(&cache, square(1010.0, 1010.0, 500.0), "amenity.cafe").await;
    assert_eq!(check(&cache, square(1400.0, 1010.0, 500.0), "amenity.cafe,shop").await, Partial);
    let loads = store.loads.lock();
    assert_eq!((loads.len(), loads[1].0.wants.len()), (2, 2));
}

#[tokio::test]
async fn small_boxes_wide_boxes_and_empty_ones_are_all_cached() {
    for (bbox, names) in [
        (square(1010.0, 1010.0, 100.0), ""),
        (square(1010.0, 1010.0, 500.0), ""),
        (square(0.0, 0.0, 20_000.0), "amenity.hospital"),
        (square(-9e5, -9e5, 500.0), ""),
    ] {
        let (_, cache) = cached(town(), 256 << 10);
        assert_eq!([check(&cache, bbox, names).await, check(&cache, bbox, names).await], [Miss, Hit]);
    }
}

#[tokio::test]
async fn zooming_in_is_served_from_the_coarser_parcels() {
    let (_, cache) = cached(town(), 64 << 20);
    check(&cache, square(0.0, 0.0, 4000.0), "").await;
    assert_eq!(check(&cache, square(2010.0, 2010.0, 200.0), "shop").await, Hit);
}

#[tokio::test]
async fn concurrent_requests_share_a_load_even_if_the_first_one_leaves() {
    let (store, cache) = cached(town(), 64 << 20);
    let asked = query(Layer::Pois, square(1010.0, 1010.0, 500.0), "");
    let gate = store.gate.write().await;
    let mut first = Box::pin(cache.read_through(&asked));
    let mut others = Box::pin(join_all((0..8).map(|_| cache.read_through(&asked))));
    assert!(futures_util::poll!(&mut first).is_pending() && futures_util::poll!(&mut others).is_pending());
    drop((first, gate));
    assert!(others.await.into_iter().all(|answer| answer.unwrap().0.features.len() == 25));
    assert_eq!(store.loads.lock().len(), 1);
}

#[tokio::test]
async fn a_long_line_is_fetched_held_and_counted_once() {
    let route: LineString = (0..5000).map(|n| Coord { x: f64::from(n) * METRE, y: 100.0 * METRE }).collect();
    let (store, cache) = cached(vec![object(1, "route.ferry", Shape::Line(route))], 64 << 20);
    for east in [0.0, 1500.0, 3000.0] {
        let (page, status) =
            cache.read_through(&query(Layer::Lines, square(east, 0.0, 500.0), "")).await.unwrap();
        assert_eq!((page.features.len(), status), (1, Miss));
        assert!(cache.usage().bytes < page.features[0].footprint() * 3 / 2);
    }
    assert_eq!(store.loads.lock().iter().map(|(_, brought)| *brought).collect::<Vec<_>>(), [1, 0, 0]);
}

#[tokio::test]
async fn eviction_keeps_to_the_budget_and_spares_what_is_in_use() {
    let budget = 256 << 10;
    let (_, cache) = cached(town(), budget);
    let favourite = square(10.0, 10.0, 100.0);
    let mut hits = 0;
    for n in 0..100 {
        check(&cache, square(f64::from(n % 10) * 500.0, f64::from(n / 10) * 500.0, 200.0), "").await;
        hits += usize::from(check(&cache, favourite, "").await == Hit);
        assert!(cache.usage().bytes <= budget);
    }
    assert!(hits >= 98, "{hits}");
    assert_eq!(check(&cache, square(2000.0, 500.0, 200.0), "").await, Miss);
}

#[tokio::test]
async fn a_parcel_that_is_often_used_outlasts_a_sweep_and_goes_once_it_is_no_longer_used() {
    let (_, cache) = cached(town(), 64 << 10);
    let favourite = square(650.0, 650.0, 100.0);
    let sweep = async |rounds: u32| {
        for n in (0..rounds).flat_map(|_| 1..100) {
            check(&cache, square(f64::from(n % 10) * 500.0, f64::from(n / 10) * 500.0, 1.0), "").await;
        }
    };
    for _ in 0..20 {
        check(&cache, favourite, "").await;
    }
    sweep(1).await;
    assert!(cache.evictions() > cache.usage().parcels as u64, "the sweep is larger than the cache");
    assert_eq!(check(&cache, favourite, "").await, Hit);
    sweep(10).await;
    assert_eq!(check(&cache, favourite, "").await, Miss);
}

#[tokio::test]
async fn large_parcels_go_before_small_ones_and_only_then_does_the_inflation_rise() {
    let (_, cache) = cached(town(), 256 << 10);
    let at_sea = square(-9e5, -9e5, 100.0);
    check(&cache, at_sea, "").await;
    for n in 0..100 {
        assert_eq!(cache.inflation() > 0.0, cache.evictions() > 0);
        let spot = square(f64::from(n % 10) * 500.0, f64::from(n / 10) * 500.0, 200.0);
        check(&cache, spot, "").await;
    }
    assert!(cache.evictions() > cache.usage().parcels as u64);
    assert_eq!(check(&cache, at_sea, "").await, Hit);
}

#[tokio::test]
async fn a_repeat_is_a_hit_even_in_a_cache_full_of_better_parcels() {
    let (_, cache) = cached(town(), 128 << 10);
    for n in 0..600 {
        check(&cache, square(-9e5 + f64::from(n) * 400.0, -9e5, 1.0), "").await;
    }
    assert!(cache.evictions() > 0);
    let here = square(1010.0, 1010.0, 1.0);
    assert_eq!([check(&cache, here, "").await, check(&cache, here, "").await], [Miss, Hit]);
}

#[tokio::test]
async fn a_focused_cache_keeps_what_is_near_however_long_ago_it_was_used() {
    let (_, cache) = cached(town(), 128 << 10);
    cache.set_focus(Some([0.0, 0.0]));
    let spot = |n: u32| square(f64::from(n % 10) * 500.0, f64::from(n / 10) * 500.0, 200.0);
    for n in 0..100 {
        check(&cache, spot(n), "").await;
    }
    assert_eq!([check(&cache, spot(0), "").await, check(&cache, spot(99), "").await], [Hit, Miss]);
}

#[tokio::test]
async fn a_query_that_is_too_large_evicts_nothing_and_is_tried_once() {
    let (store, cache) = cached(town(), 256 << 10);
    check(&cache, square(1010.0, 1010.0, 500.0), "").await;
    let before = cache.usage();
    for _ in 0..3 {
        assert_eq!(check(&cache, square(0.0, 0.0, 5000.0), "").await, Bypass);
    }
    assert_eq!((cache.usage(), store.loads.lock().len()), (before, 2));
}

#[tokio::test]
async fn an_update_drops_only_the_parcels_that_it_touched() {
    let (store, cache) = cached(town(), 64 << 20);
    let near = square(1010.0, 1010.0, 100.0);
    let far = square(4010.0, 4010.0, 100.0);
    check(&cache, near, "").await;
    check(&cache, far, "").await;
    store.update(
        [town(), vec![place(5000, "amenity.bar", 1050.0, 1050.0)]].concat(),
        square(1050.0, 1050.0, 0.0),
    );
    cache.catch_up(Source::Osm).await.unwrap();
    assert_eq!([check(&cache, near, "").await, check(&cache, far, "").await], [Miss, Hit]);
}

#[tokio::test]
async fn old_parcels_are_never_completed_with_newer_data() {
    let (store, cache) = cached(town(), 64 << 20);
    check(&cache, square(1010.0, 1010.0, 100.0), "").await;
    store.update(vec![place(5000, "amenity.bar", 1400.0, 1400.0)], BBox::WORLD);
    assert_eq!(check(&cache, square(1010.0, 1010.0, 500.0), "").await, Bypass);
}

#[tokio::test]
async fn a_slow_load_does_not_bring_back_what_an_update_dropped() {
    let (store, cache) = cached(town(), 64 << 20);
    let here = square(1010.0, 1010.0, 500.0);
    let asked = query(Layer::Pois, here, "");
    let gate = store.gate.write().await;
    let mut slow = Box::pin(cache.read_through(&asked));
    assert!(futures_util::poll!(&mut slow).is_pending());
    store.update(vec![], BBox::WORLD);
    cache.catch_up(Source::Osm).await.unwrap();
    drop(gate);
    slow.await.unwrap();
    assert_eq!(check(&cache, here, "").await, Miss);
}

#[tokio::test]
async fn a_request_that_waits_does_not_keep_large_parcels_alive() {
    for (is_evicted, expected) in [(false, Partial), (true, Bypass)] {
        let crowd = (0..5000).map(|n| place(n, "amenity.cafe", 10.0 + n as f64 / 50.0, 10.0));
        let (store, cache) = cached(crowd.collect(), 64 << 20);
        let inner = query(Layer::Pois, square(5.0, 5.0, 200.0), "");
        let feature = Arc::clone(&cache.read_through(&inner).await.unwrap().0.features[0]);
        let holders = Arc::strong_count(&feature);

        let closed = store.gate.write().await;
        let meanwhile = async {
            if is_evicted {
                cache.forget(cache.inventory());
                // Neither the parcel nor the table of features.
                assert_eq!(Arc::strong_count(&feature), holders - 2);
            }
            drop(closed);
        };
        let (status, ()) =
            futures_util::future::join(check(&cache, square(5.0, 5.0, 500.0), ""), meanwhile).await;
        assert_eq!(status, expected);
    }
}
