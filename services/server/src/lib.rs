//! The HTTP side of a node: OGC API - Features on the public port, and peers and operators on the internal one.

mod access;
mod answers;
mod api;
mod connections;
mod filling;
mod following;
mod front;
mod limits;
mod metrics;
mod node;
mod operators;
mod pages;
mod peers;
mod probes;
mod tiles;
mod traffic;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::FutureExt;
use futures_util::future::join;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

pub use access::{Access, Keys, RateLimit};
pub use api::PublicUrl;
use connections::Port;
pub use limits::Limits;
pub use node::{Catalogue, Node, Peering};
pub use pages::{Adjustment, BaseMap, Progress, Scene, Watched, watch};
pub use peers::Credentials;
pub use probes::while_starting;

/// How long requests under way may take to finish once the node has left the cluster.
const DRAIN: Duration = Duration::from_secs(10);

/// Serves both ports and keeps the cache fresh. When `stop` resolves or the node is retired, it hands
/// its parcels over, lets requests finish, and returns.
pub async fn serve(
    node: Node,
    public: TcpListener,
    internal: TcpListener,
    stop: impl Future<Output = ()> + Send + 'static,
) {
    let node = Arc::new(node);
    let leaver = Arc::clone(&node);
    let left = async move {
        tokio::select! {
            () = stop => {}
            () = leaver.retirement.notified() => {}
        }
        peers::leave(&leaver).await;
    };
    let left = left.shared();
    let run = |listener: TcpListener, routes: Router<Arc<Node>>, is_public| {
        let routes = routes.merge(probes::routes()).fallback(api::no_such_route);
        Port::new(&node, routes, is_public).serve(listener, left.clone())
    };
    let internal_routes = peers::routes().merge(operators::routes()).merge(pages::internal_routes());
    // In a task of its own, so that cutting large parcels holds up neither new connections nor the protocol.
    let mut filling = JoinSet::new();
    filling.spawn(filling::run(node.cluster.cache().clone()));
    tokio::select! {
        _ = join(run(public, api::routes(), true), run(internal, internal_routes, false)) => {}
        () = left.clone().then(|()| tokio::time::sleep(DRAIN)) => {}
        never = node.following.run(node.cluster.cache()) => match never {},
        never = peers::take_part(&node) => match never {},
        never = metrics::count_zone_changes(&node) => match never {},
    }
}
