//! What surrounds simulated nodes: a network and a store that take time, and note what each query costs.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

use async_trait::async_trait;
use foldhash::HashSet;
use parking_lot::Mutex;
use quadrat_cluster::{Cluster, Network, Request, Response, Time};
use quadrat_model::{Changes, Collection, Feature, FeatureKey, Layer, Page, Query, Source, Summary, Version};
use quadrat_store::{Dataset, Load, Loaded, Store, StoreError};

use crate::clock::{Clock, Queue};
use crate::scenario::Costs;

pub(crate) struct Node {
    pub(crate) cluster: Cluster,
    processor: Queue,
    /// The share of queries whose time the processor has been charged.
    charged: Mutex<f64>,
}

/// What one query has caused.
pub(crate) struct Trace {
    pub(crate) query: Query,
    /// The features that the store sent for it. None if the store was not asked.
    pub(crate) loaded: Option<HashSet<FeatureKey>>,
    /// The longest chain of nodes that it was sent along.
    pub(crate) hops: u8,
    pub(crate) peer_calls: u32,
}

pub(crate) struct World {
    pub(crate) clock: Arc<Clock>,
    /// By number, which is also the URL.
    pub(crate) nodes: Mutex<BTreeMap<usize, Arc<Node>>>,
    pub(crate) store_calls: AtomicU64,
    pub(crate) store_bytes: AtomicU64,
    costs: Costs,
    data: Arc<dyn Store>,
    store_queue: Queue,
    /// That of the query whose task is running.
    trace: Mutex<Option<Trace>>,
}

impl World {
    pub(crate) fn new(data: Arc<dyn Store>, costs: Costs) -> Self {
        Self {
            clock: Arc::default(),
            nodes: Mutex::default(),
            store_calls: AtomicU64::new(0),
            store_bytes: AtomicU64::new(0),
            costs,
            data,
            store_queue: Queue::new(costs.store_cores),
            trace: Mutex::default(),
        }
    }

    pub(crate) fn node(&self, url: &str) -> Option<Arc<Node>> {
        self.nodes.lock().get(&url.parse().ok()?).cloned()
    }

    /// Has a node answer a client, and says what that took.
    pub(crate) async fn ask(&self, node: &Node, query: Query) -> (Page, Trace) {
        let mut trace = Some(Trace { query: query.clone(), loaded: None, hops: 0, peer_calls: 0 });
        let mut answer = pin!(self.on(node, node.cluster.read_page(None, &query, &String::new)));
        let answered = std::future::poll_fn(|context| {
            *self.trace.lock() = trace.take();
            let polled = answer.as_mut().poll(context);
            trace = self.trace.lock().take();
            polled
        });
        let (page, _) = answered.await.expect("an embedded store does not fail");
        (page, trace.expect("it is put back after each poll"))
    }

    /// Runs a node's work, and charges its processor for the request and for the parcels that it served.
    async fn on<T>(&self, node: &Node, work: impl Future<Output = T>) -> T {
        node.processor.work(&self.clock, self.costs.request).await;
        let done = work.await;
        let served = node.cluster.served();
        let share = served - std::mem::replace(&mut *node.charged.lock(), served);
        if share > 0.0 {
            node.processor.work(&self.clock, self.costs.part * share).await;
        }
        done
    }

    async fn send_from_store(&self, features: &[Arc<Feature>]) {
        self.store_calls.fetch_add(1, Ordering::Relaxed);
        let bytes = features.iter().map(|feature| feature.geojson_bytes() as u64).sum();
        self.store_bytes.fetch_add(bytes, Ordering::Relaxed);
        if let Some(trace) = &mut *self.trace.lock() {
            trace.loaded.get_or_insert_default().extend(features.iter().map(|feature| feature.key().clone()));
        }
        let cost = self.costs.statement + self.costs.feature * features.len() as f64;
        self.store_queue.work(&self.clock, cost).await;
    }
}

impl Node {
    pub(crate) fn new(cluster: Cluster) -> Self {
        Self { cluster, processor: Queue::new(1), charged: Mutex::default() }
    }
}

/// A node's way to the world. Weak, since the world holds the nodes.
pub(crate) struct Link(pub(crate) Weak<World>);

impl Link {
    fn world(&self) -> Arc<World> {
        self.0.upgrade().expect("nodes run only while their simulation exists")
    }
}

#[async_trait]
impl Network for Link {
    fn now(&self) -> Time {
        self.world().clock.now()
    }

    async fn call(&self, url: &str, request: Request) -> Option<Response> {
        let world = self.world();
        if let Some(trace) = &mut *world.trace.lock() {
            trace.peer_calls += 1;
            if let Request::Part { hops, .. } = request {
                trace.hops = trace.hops.max(hops + 1);
            }
        }
        world.clock.sleep(Duration::from_secs_f64(world.costs.network / 1000.0)).await;
        let node = world.node(url)?;
        let query = |_: &str| world.trace.lock().as_ref().map(|trace| trace.query.clone());
        Some(world.on(&node, node.cluster.handle(request, query)).await)
    }
}

#[async_trait]
impl Store for Link {
    async fn load(&self, load: &Load) -> Result<Loaded, StoreError> {
        let world = self.world();
        let loaded = world.data.load(load).await?;
        world.send_from_store(loaded.features.as_deref().unwrap_or_default()).await;
        Ok(loaded)
    }

    async fn page(&self, query: &Query) -> Result<Page, StoreError> {
        let world = self.world();
        let page = world.data.page(query).await?;
        world.send_from_store(&page.features).await;
        Ok(page)
    }

    fn collections(&self) -> Vec<Collection> {
        self.world().data.collections()
    }

    async fn dataset(&self) -> Result<Dataset, StoreError> {
        self.world().data.dataset().await
    }

    async fn feature(&self, layer: Layer, key: &FeatureKey) -> Result<Option<Arc<Feature>>, StoreError> {
        self.world().data.feature(layer, key).await
    }

    async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        self.world().data.summary(collection).await
    }

    async fn changes_since(&self, source: Source, known: Version) -> Result<Changes, StoreError> {
        self.world().data.changes_since(source, known).await
    }

    async fn wait_for_change(&self) {
        self.world().data.wait_for_change().await;
    }
}
