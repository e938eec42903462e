//! What every request shares: the cache, the cluster and the published collections.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use quadrat_cache::Cache;
use quadrat_cluster::placement::Placement;
use quadrat_cluster::{Cluster, Network, Protocol, Settings};
use quadrat_model::{Collection, Crs, Source, Summary, Type, Version};
use quadrat_store::{StoreError, Turnstile};
use tokio::sync::{Mutex, Notify};

use crate::answers::Answers;
use crate::api::Prepared;
use crate::following::Following;
use crate::pages::Whereabouts;
use crate::peers::PeerClient;
use crate::traffic::Traffic;
use crate::{Access, BaseMap, Credentials, Limits, PublicUrl};

/// Longer than a stalled client may hold memory that others wait for.
const STANDSTILL: Duration = Duration::from_secs(5);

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

/// One server's state.
pub struct Node {
    pub(crate) cluster: Cluster,
    pub(crate) peers: Arc<PeerClient>,
    pub(crate) target_load: f64,
    /// Tells the node to leave.
    pub(crate) retirement: Notify,
    /// Held while parcels are handed over.
    pub(crate) handover: Mutex<()>,
    pub(crate) collections: Vec<Published>,
    pub(crate) crs: Vec<Crs>,
    pub(crate) ruled_types: Vec<Type>,
    pub(crate) prepared: Prepared,
    pub(crate) public_url: PublicUrl,
    pub(crate) base_map: Option<BaseMap>,
    pub(crate) whereabouts: Whereabouts,
    pub(crate) answers: Answers,
    pub(crate) limits: Limits,
    pub(crate) access: Access,
    pub(crate) following: Following,
    pub(crate) traffic: Traffic,
    pub(crate) zone_changes: AtomicU64,
    /// The memory for large pages, in KiB.
    pub(crate) large_pages: Turnstile,
}

/// A collection, with its summary as of some version.
pub(crate) struct Published {
    pub(crate) collection: Collection,
    summary: Mutex<Option<(Version, Summary)>>,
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
        let following = Following::new(collections.iter().map(|it| it.layer.source()).collect());
        let collections =
            collections.into_iter().map(|collection| Published { collection, summary: Mutex::default() });
        let peers = Arc::new(PeerClient::new(peering.credentials));
        let protocol = Protocol::new(peering.settings, peering.placement, peers.now());
        let node = Self {
            cluster: Cluster::new(cache, protocol, peers.clone()),
            peers,
            target_load: peering.target_load,
            retirement: Notify::new(),
            handover: Mutex::default(),
            collections: collections.collect(),
            crs,
            ruled_types,
            prepared: Prepared::new(),
            public_url,
            base_map,
            whereabouts: Whereabouts::default(),
            answers: Answers::default(),
            limits,
            access,
            following,
            traffic: Traffic::new(),
            zone_changes: AtomicU64::new(0),
            large_pages: Turnstile::new("memory for large pages", limits.page_bytes() >> 10, STANDSTILL),
        };
        node.following.catch_up(node.cluster.cache()).await?;
        // So that there is one to keep in an outage. Only these cost no scan.
        for published in &node.collections {
            let collection = &published.collection;
            if collection.layer.source() == Source::Osm && collection.everything().is_tallied() {
                node.summary(published).await?;
            }
        }
        Ok(node)
    }

    /// Asks the store once for each version, and keeps the last answer while it is out of reach.
    pub(crate) async fn summary(&self, published: &Published) -> Result<Summary, StoreError> {
        let version = self.cluster.cache().version(published.collection.layer.source());
        let mut known = published.summary.lock().await;
        if let Some((_, summary)) = known.as_ref().filter(|(as_of, _)| *as_of == version) {
            return Ok(summary.clone());
        }
        match (self.cluster.cache().store().summary(&published.collection).await, &*known) {
            (Ok(summary), _) => Ok(known.insert((version, summary)).1.clone()),
            (Err(StoreError::Unreachable { .. } | StoreError::Refused { .. }), Some((_, last))) => {
                Ok(last.clone())
            }
            (Err(error), _) => Err(error),
        }
    }
}
