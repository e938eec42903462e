//! A node's cache as part of a cluster's.

mod handle;
mod peers;
mod plan;
mod probe;
mod read;
mod transfer;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use parking_lot::Mutex;
use quadrat_cache::Cache;

use crate::copies::Copies;
use crate::placement::Directory;
use crate::{Network, NodeId, Protocol, Time};
use peers::{ByPeer, ForPeer};
pub use plan::ReadPlan;

/// One node: its cache, its side of the protocol, and the way to its peers.
///
/// The driver passes on the protocol's messages, calls [`Cluster::handle`] for each of a peer's
/// requests, and runs [`Cluster::copy_hot_parcels`] and [`Cluster::hand_over`] a few times a second.
///
/// A node that has met no others is a cluster of one:
///
/// ```
/// use std::sync::Arc;
///
/// use quadrat_cache::{Cache, CacheStatus};
/// use quadrat_cluster::placement::Choice;
/// use quadrat_cluster::{Cluster, Network, NodeId, Protocol, Request, Response, Settings, Time};
/// use quadrat_model::{Collection, Query};
/// use quadrat_store::EmbeddedStore;
///
/// struct Offline;
///
/// #[async_trait::async_trait]
/// impl Network for Offline {
///     fn now(&self) -> Time {
///         Time::ZERO
///     }
///     async fn call(&self, _url: &str, _request: Request) -> Option<Response> {
///         None
///     }
/// }
///
/// # futures_util::FutureExt::now_or_never(async {
/// let url = "http://10.0.0.1:9780";
/// let placement = "zones".parse::<Choice>()?.build(NodeId::of(url), Vec::new());
/// let settings = Settings { url: url.into(), born: 0, seeds: Vec::new(), capacity: 1 << 20, seed: 1 };
/// let protocol = Protocol::new(settings, placement, Time::ZERO);
/// let cache = Cache::new(Arc::new(EmbeddedStore::new(Vec::new(), &[])), 1 << 20);
/// let node = Cluster::new(cache, protocol, Arc::new(Offline));
///
/// let query = Query::first(10, Collection::built_in()[0].everything());
/// for expected in [CacheStatus::Miss, CacheStatus::Hit] {
///     let (_page, status) = node.read_page(None, &query, &String::new).await?;
///     assert_eq!(status, expected);
/// }
/// assert_eq!(node.served(), 2.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// # }).unwrap().unwrap();
/// ```
pub struct Cluster {
    cache: Cache,
    network: Arc<dyn Network>,
    /// As the protocol last said. It spares a node that is alone the lock for planning.
    is_alone: AtomicBool,
    state: Mutex<State>,
}

struct State {
    protocol: Protocol,
    copies: Copies,
    directory: Directory,
    /// Peers that have just failed to answer, and until when they are not asked.
    backoffs: HashMap<NodeId, Time>,
    /// The digest of the placement for which parcels were last handed over.
    handed_over: u64,
    /// Queries served since the start, by shares.
    served: f64,
    /// The part of them that came from copies.
    served_from_copies: f64,
}

impl Cluster {
    /// Puts the parts together.
    pub fn new(cache: Cache, protocol: Protocol, network: Arc<dyn Network>) -> Self {
        let copies = Copies::new(protocol.status().capacity as usize);
        let is_alone = protocol.is_alone().into();
        let state = State {
            handed_over: protocol.digest(),
            protocol,
            copies,
            directory: Directory::default(),
            backoffs: HashMap::default(),
            served: 0.0,
            served_from_copies: 0.0,
        };
        Self { cache, network, is_alone, state: Mutex::new(state) }
    }

    /// Works with the protocol, at the network's time.
    pub fn protocol<T>(&self, work: impl FnOnce(&mut Protocol, Time) -> T) -> T {
        let used = self.cache.usage().bytes;
        let protocol = &mut self.state.lock().protocol;
        protocol.set_used(used);
        let outcome = work(protocol, self.network.now());
        self.is_alone.store(protocol.is_alone(), Relaxed);
        outcome
    }

    /// Whether it is a cluster of one.
    pub fn is_alone(&self) -> bool {
        self.is_alone.load(Relaxed)
    }

    /// This node's own cache.
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Queries served here since the start. One that several nodes serve counts for each by its share.
    pub fn served(&self) -> f64 {
        self.state.lock().served
    }

    /// The part of [`Cluster::served`] that came from copies of other nodes' parcels.
    pub fn served_from_copies(&self) -> f64 {
        self.state.lock().served_from_copies
    }

    /// The bytes of the cache that hold copies of other nodes' parcels.
    pub fn copied_bytes(&self) -> usize {
        self.state.lock().copies.bytes()
    }
}
