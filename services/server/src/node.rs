//! Puts a node together from its parts, and runs it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join;
use quadrat_cache::Cache;
use quadrat_cluster::placement::Placement;
use quadrat_cluster::{Cluster, Network, Protocol, Settings};
use quadrat_model::{Collection, Crs, Type};
use quadrat_store::StoreError;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use crate::http::layers::{Audience, PublicRules};
use crate::http::listener::Port;
use crate::http::router;
use crate::peer::{Peer, membership};
use crate::query::peer_client::PeerClient;
use crate::query::{Engine, Published, is_osm};
use crate::runtime::{Metrics, Runtime, fills};
use crate::ui::Site;
use crate::{Access, BaseMap, Credentials, Limits, PublicUrl};

/// How long requests under way may take to finish once the node has left the cluster.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(10);

/// What a node publishes, and how.
pub struct Catalogue {
    /// The collections, with different ids.
    pub collections: Vec<Collection>,
    /// The CRSs on offer, CRS84 first.
    pub crs: Vec<Crs>,
    /// The types that rules give, beside the stored ones.
    pub ruled_types: Vec<Type>,
    /// What links start with.
    pub public_url: PublicUrl,
    /// What pages draw under the data, if not streets from the data itself.
    pub base_map: Option<BaseMap>,
}

/// How a node takes part in a cluster. One that is alone is a cluster of one.
pub struct Peering {
    /// Who it is, and whom it greets.
    pub settings: Settings,
    /// How parcels are spread.
    pub placement: Box<dyn Placement>,
    /// What peers must share with it.
    pub credentials: Credentials,
    /// The queries a second for each node at which the scale indicator is 1.
    pub target_load: f64,
}

/// One server, ready for [`serve`].
pub struct Node {
    engine: Arc<Engine>,
    base_map: Option<BaseMap>,
    access: Access,
}

impl Node {
    /// Brings the cache to the store's versions, so that the first request can fill it.
    pub async fn new(
        cache: Cache,
        catalogue: Catalogue,
        peering: Peering,
        limits: Limits,
        access: Access,
    ) -> Result<Self, StoreError> {
        let Catalogue { collections, crs, ruled_types, public_url, base_map } = catalogue;
        let metrics = Metrics::new();
        let peers = Arc::new(PeerClient::new(peering.credentials, metrics.peer_calls.clone()));
        let protocol = Protocol::new(peering.settings, peering.placement, peers.now());
        let cluster = Cluster::new(cache, protocol, peers.clone());
        let sources = collections.iter().map(|collection| collection.layer.source()).collect();
        let runtime = Arc::new(Runtime::new(cluster, sources, limits, metrics, peering.target_load));
        let published = Published { collections, crs, ruled_types, url: public_url };
        let engine = Arc::new(Engine::new(runtime, published, peers));

        engine.runtime.change_feed.catch_up(engine.cache()).await?;
        // So that there is a summary to keep in an outage. Only these cost no scan.
        for collection in &engine.published.collections {
            if is_osm(collection) && collection.everything().is_tallied() {
                engine.summary(collection).await?;
            }
        }
        Ok(Self { engine, base_map, access })
    }
}

/// Serves both ports and keeps the cache fresh. When `stop` resolves or the node is retired, it hands
/// its parcels over, lets requests finish, and returns.
pub async fn serve(
    node: Node,
    public: TcpListener,
    internal: TcpListener,
    stop: impl Future<Output = ()> + Send + 'static,
) {
    let Node { engine, base_map, access } = node;
    let runtime = &engine.runtime;
    let site = Arc::new(Site::new(Arc::clone(&engine), base_map));
    let peer = Arc::new(Peer::new(Arc::clone(&engine)));
    let left = leave_after(stop, Arc::clone(&peer)).shared();

    let rules =
        PublicRules { access, public_url: engine.published.url.clone(), runtime: Arc::clone(runtime) };
    let public_port = Port::new(runtime, router::public(&site), Audience::Public(Arc::new(rules)));
    let internal_port = Port::new(runtime, router::internal(&site, &peer), Audience::Internal);
    let both_ports =
        join(public_port.serve(public, left.clone()), internal_port.serve(internal, left.clone()));

    // In a task of its own, so that cutting large parcels holds up neither new connections nor the protocol.
    let mut background = JoinSet::new();
    background.spawn(fills::run(engine.cache().clone()));
    tokio::select! {
        _ = both_ports => {}
        () = left.then(|()| tokio::time::sleep(DRAIN_TIMEOUT)) => {}
        never = runtime.change_feed.run(engine.cache()) => match never {},
        never = membership::run(&peer) => match never {},
    }
}

async fn leave_after(stop: impl Future<Output = ()>, peer: Arc<Peer>) {
    tokio::select! {
        () = stop => {}
        () = peer.retirement.notified() => {}
    }
    membership::leave(&peer).await;
}
