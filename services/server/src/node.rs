//! What every request shares: the cache, the cluster and the published collections.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use quadrat_cache::Cache;
use quadrat_cluster::placement::Placement;
use quadrat_cluster::{Cluster, Network, Protocol, Settings};
use quadrat_model::{Collection, Crs, Source, Summary, Type, Version};
use quadrat_store::StoreError;
use tokio::sync::{Mutex, Notify};

use crate::peers::PeerClient;
use crate::{Credentials, PublicUrl};

const RETRY: Duration = Duration::from_millis(250);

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
    pub(crate) public_url: PublicUrl,
}

/// A collection, with its summary as of some version.
pub(crate) struct Published {
    pub(crate) collection: Collection,
    summary: Mutex<Option<(Version, Summary)>>,
}

impl Node {
    /// Brings the cache to the store's versions, so that the first request can fill it.
    pub async fn new(cache: Cache, catalogue: Catalogue, peering: Peering) -> Result<Self, StoreError> {
        let Catalogue { collections, crs, ruled_types, public_url } = catalogue;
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
            public_url,
        };
        node.catch_up().await?;
        Ok(node)
    }

    /// Asks the store once for each version.
    pub(crate) async fn summary(&self, published: &Published) -> Result<Summary, StoreError> {
        let version = self.cluster.cache().version(published.collection.layer.source());
        let mut known = published.summary.lock().await;
        match &*known {
            Some((as_of, summary)) if *as_of == version => Ok(summary.clone()),
            _ => {
                let summary = self.cluster.cache().store().summary(&published.collection).await?;
                *known = Some((version, summary.clone()));
                Ok(summary)
            }
        }
    }

    pub(crate) async fn follow_changes(&self) -> Infallible {
        loop {
            self.cluster.cache().store().wait_for_change().await;
            if let Err(error) = self.catch_up().await {
                tracing::warn!("cannot follow changes: {error}");
                while self.catch_up().await.is_err() {
                    tokio::time::sleep(RETRY).await;
                }
                tracing::info!("following changes again");
            }
        }
    }

    /// A source that fails does not hold the others back.
    async fn catch_up(&self) -> Result<(), StoreError> {
        let sources: BTreeSet<Source> =
            self.collections.iter().map(|published| published.collection.layer.source()).collect();
        join_all(sources.into_iter().map(|source| self.cluster.cache().catch_up(source)))
            .await
            .into_iter()
            .collect()
    }
}
