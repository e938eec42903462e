//! The HTTP side of a node: OGC API - Features on the public port, and probes on both.

mod api;
mod node;
mod probes;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::serve::ListenerExt;
use futures_util::FutureExt;
use tokio::net::TcpListener;

pub use api::PublicUrl;
pub use node::{Catalogue, Node};

/// How long requests under way may take to finish once the node is told to stop.
const DRAIN: Duration = Duration::from_secs(10);

/// Serves both ports and keeps the cache fresh, until `stop` resolves and requests have finished.
pub async fn serve(
    node: Node,
    public: TcpListener,
    internal: TcpListener,
    stop: impl Future<Output = ()> + Send + 'static,
) -> io::Result<()> {
    let (node, stop) = (Arc::new(node), stop.shared());
    let run = |listener: TcpListener, routes: Router<Arc<Node>>| {
        // Without this, the tail of a response can wait 40 ms for an acknowledgement.
        let listener = listener.tap_io(|connection| _ = connection.set_nodelay(true));
        let routes =
            routes.merge(probes::routes()).fallback(api::no_such_route).with_state(Arc::clone(&node));
        axum::serve(listener, routes).with_graceful_shutdown(stop.clone()).into_future()
    };
    tokio::select! {
        served = futures_util::future::try_join(run(public, api::routes()), run(internal, Router::new())) => served.map(drop),
        () = stop.clone().then(|()| tokio::time::sleep(DRAIN)) => Ok(()),
        never = node.follow_changes() => match never {},
    }
}
