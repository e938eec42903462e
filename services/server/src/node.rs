//! Puts a node together from its parts, and runs it.

use std::convert::Infallible;
use std::net::IpAddr;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use futures_util::FutureExt;
use futures_util::future::join;
use quadrat_cache::Cache;
use quadrat_cluster::placement::Placement;
use quadrat_cluster::{Cluster, Network, Protocol, Settings};
use quadrat_model::{Collection, Crs, Type};
use quadrat_store::StoreError;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tower::{Service, ServiceExt};

use crate::http::layers::{self, Audience, PublicRules};
use crate::http::listener::Port;
use crate::http::router;
use crate::http::switch::Switch;
use crate::peer::{Peer, membership};
use crate::query::peer_client::PeerClient;
use crate::query::respond::headers::MaxAge;
use crate::query::{Engine, Published, is_osm};
use crate::runtime::{Metrics, Runtime, fills};
use crate::ui::{Site, SiteSettings};
use crate::{Access, BaseMap, Credentials, Encryption, Limits, PublicUrl};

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
    settings: SiteSettings,
    access: Arc<Access>,
    encryption: Encryption,
    arrange: Option<Box<Arrange>>,
}

type Arrange = dyn Fn(Vec<Collection>) -> Vec<Collection> + Send + Sync;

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
        let peers =
            Arc::new(PeerClient::new(peering.credentials, metrics.peer_calls.clone(), limits.peer_bytes()));
        let protocol = Protocol::new(peering.settings, peering.placement, peers.now());
        let cluster = Cluster::new(cache, protocol, peers.clone());
        let published = Published::new(
            collections,
            crs,
            ruled_types,
            public_url,
            access.restrictions(),
            cluster.cache().store(),
        );
        let runtime = Arc::new(Runtime::new(cluster, limits, metrics, peering.target_load));
        let engine = Arc::new(Engine::new(runtime, published, peers));

        engine.runtime.change_feed.follow(&engine.published.sources(), engine.cache()).await?;
        // So that there is a summary to keep in an outage. Only these cost no scan.
        for collection in &engine.published.collections {
            if is_osm(collection) && collection.everything().is_tallied() {
                engine.summary(collection).await?;
            }
        }
        let settings = SiteSettings { base_map, max_age: None };
        Ok(Self {
            engine,
            settings,
            access: Arc::new(access),
            encryption: Encryption::default(),
            arrange: None,
        })
    }

    /// Lets browsers and CDNs keep features and tiles for so many seconds.
    #[must_use]
    pub fn with_max_age(mut self, seconds: u32) -> Self {
        self.settings.max_age = Some(MaxAge::new(seconds.into()));
        self
    }

    /// Sets how the public port encrypts. For the internal one, the [`Credentials`] decide.
    #[must_use]
    pub fn encrypting(self, encryption: Encryption) -> Self {
        Self { encryption, ..self }
    }

    /// Whenever the store's collections change, publishes what `arrange` makes of them.
    #[must_use]
    pub fn following(
        self,
        arrange: impl Fn(Vec<Collection>) -> Vec<Collection> + Send + Sync + 'static,
    ) -> Self {
        Self { arrange: Some(Box::new(arrange)), ..self }
    }

    /// The public API as one client's connection has it, but without a socket. It publishes the collections of this
    /// moment, and its answers stay fresh only while [`serve`] runs.
    pub fn service(
        &self,
        client: IpAddr,
    ) -> impl Service<Request, Response = Response, Error = Infallible, Future: Send> + Send + use<> {
        let site = Arc::new(Site::new(Arc::clone(&self.engine), self.settings.clone()));
        let stack = layers::stack(router::public(&site), &self.public_audience(), client);
        stack.map_response(|response: Response<_>| response.map(Body::new))
    }

    fn public_audience(&self) -> Audience {
        Audience::Public(Arc::new(PublicRules {
            access: Arc::clone(&self.access),
            public_url: self.engine.published.url.clone(),
            is_https: self.encryption.is_https(),
            runtime: Arc::clone(&self.engine.runtime),
        }))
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
    let audience = node.public_audience();
    let Node { engine, settings, encryption, arrange, .. } = node;
    let runtime = &engine.runtime;
    let peer = Arc::new(Peer::new(Arc::clone(&engine)));
    let left = leave_after(stop, Arc::clone(&peer)).shared();

    let first = routers(&peer, settings.clone());
    let switches = first.clone().map(Switch::new);
    // A switch is one more router for each request to pass.
    let [public_router, internal_router] =
        if arrange.is_some() { switches.each_ref().map(Switch::router) } else { first };
    let public_port = Port::new(runtime, public_router, audience, encryption);
    let between_peers = Encryption::with_key(engine.peers.credentials.key());
    let internal_port = Port::new(runtime, internal_router, Audience::Internal, between_peers);
    let both_ports =
        join(public_port.serve(public, left.clone()), internal_port.serve(internal, left.clone()));

    // In tasks of their own, so that cutting and dropping parcels holds up neither new connections nor the protocol.
    let mut background = JoinSet::new();
    background.spawn(fills::run(engine.cache().clone()));
    let mut feed = JoinSet::new();
    feed.spawn(follow_changes(Arc::clone(runtime)));
    if let Some(arrange) = arrange {
        background.spawn(follow_collections(Arc::clone(&peer), arrange, settings, switches));
    }
    tokio::select! {
        _ = both_ports => {}
        () = left.then(|()| tokio::time::sleep(DRAIN_TIMEOUT)) => {}
        // A node that went on without it would serve old data.
        Some(Err(failure)) = feed.join_next() => resume_unwind(failure.into_panic()),
        never = membership::run(&peer) => match never {},
    }
}

async fn follow_changes(runtime: Arc<Runtime>) -> Infallible {
    runtime.change_feed.run(runtime.cluster.cache()).await
}

/// For the public port and the internal one.
fn routers(peer: &Arc<Peer>, settings: SiteSettings) -> [Router; 2] {
    let site = Arc::new(Site::new(Arc::clone(&peer.engine), settings));
    [router::public(&site), router::internal(&site, peer)]
}

/// The cache, the cluster and the connections all stay. Only what knows the collections is made anew.
async fn follow_collections(
    mut peer: Arc<Peer>,
    arrange: Box<Arrange>,
    settings: SiteSettings,
    switches: [Switch; 2],
) -> Infallible {
    let runtime = Arc::clone(&peer.engine.runtime);
    let cache = runtime.cluster.cache();
    loop {
        cache.store().wait_for_other_collections().await;
        let engine = peer.engine.publishing(arrange(cache.store().collections())).await;
        let sources = engine.published.sources();
        // The feed tries again by itself. Until it succeeds, the store answers for the new tables.
        _ = runtime.change_feed.follow(&sources, cache).await;
        peer = Arc::new(peer.serving(Arc::new(engine)));
        switches.iter().zip(routers(&peer, settings.clone())).for_each(|(switch, router)| switch.set(router));
        runtime.change_feed.keep_to(&sources, cache).await;
    }
}

async fn leave_after(stop: impl Future<Output = ()>, peer: Arc<Peer>) {
    tokio::select! {
        () = stop => {}
        () = peer.retirement.notified() => {}
    }
    membership::leave(&peer).await;
}
