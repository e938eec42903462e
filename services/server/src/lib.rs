//! The HTTP side of a node: OGC API - Features on the public port, and peers and operators on the internal one.

mod api;
mod node;
mod operators;
mod peers;
mod probes;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::ListenerExt;
use futures_util::FutureExt;
use futures_util::future::try_join;
use tokio::net::TcpListener;

pub use api::PublicUrl;
pub use node::{Catalogue, Node, Peering};
pub use peers::Credentials;

/// How long requests under way may take to finish once the node has left the cluster.
const DRAIN: Duration = Duration::from_secs(10);

/// Serves both ports and keeps the cache fresh. When `stop` resolves or the node is retired, it hands
/// its parcels over, lets requests finish, and returns.
pub async fn serve(
    node: Node,
    public: TcpListener,
    internal: TcpListener,
    stop: impl Future<Output = ()> + Send + 'static,
) -> io::Result<()> {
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
    let run = |listener: TcpListener, routes: Router<Arc<Node>>| {
        // Without this, the tail of a response can wait 40 ms for an acknowledgement.
        let listener = listener.tap_io(|connection| _ = connection.set_nodelay(true));
        let routes = routes.merge(probes::routes()).fallback(api::no_such_route).with_state(Arc::clone(&node));
        axum::serve(listener, routes).with_graceful_shutdown(left.clone()).into_future()
    };
    let served = try_join(run(public, api::routes()), run(internal, peers::routes().merge(operators::routes())));
    tokio::select! {
        served = served => served.map(drop),
        () = left.clone().then(|()| tokio::time::sleep(DRAIN)) => Ok(()),
        never = node.follow_changes() => match never {},
        never = peers::take_part(&node) => match never {},
    }
}
