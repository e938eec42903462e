//! This node's part in a cluster: the routes that peers and operators call, and the loops that drive the protocol.

pub(crate) mod membership;
mod operators;
mod routes;
mod seeds;

use std::sync::Arc;

use axum::Router;
use tokio::sync::{Mutex, Notify};

use crate::query::Engine;

/// What the routes and the loops share.
pub(crate) struct Peer {
    pub(crate) engine: Arc<Engine>,
    /// Tells the node to leave.
    pub(crate) retirement: Arc<Notify>,
    /// Held while parcels are handed over.
    handover: Arc<Mutex<()>>,
}

impl Peer {
    pub(crate) fn new(engine: Arc<Engine>) -> Self {
        Self { engine, retirement: Arc::default(), handover: Arc::default() }
    }

    /// The same member of the cluster, with an engine for other collections.
    pub(crate) fn serving(&self, engine: Arc<Engine>) -> Self {
        Self { engine, retirement: Arc::clone(&self.retirement), handover: Arc::clone(&self.handover) }
    }

    /// They are for the internal port.
    pub(crate) fn routes(self: &Arc<Self>) -> Router {
        routes::routes().merge(operators::routes()).with_state(Arc::clone(self))
    }

    fn cluster(&self) -> &quadrat_cluster::Cluster {
        &self.engine.runtime.cluster
    }
}
