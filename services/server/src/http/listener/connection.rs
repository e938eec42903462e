//! Serves the requests of one connection.

use std::cell::RefCell;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::body::{Body, HttpBody};
use axum::http::header::{CONNECTION, CONTENT_ENCODING};
use axum::http::{HeaderValue, Request, Response};
use futures_util::TryFutureExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use hyper_util::server::graceful::Watcher;
use rustls::AlertDescription::AccessDenied;
use tokio::net::TcpStream;
use tower::Service;

use super::activity::{Activity, MeteredSocket, Phase};
use super::encryption::Accepted;
use super::{BUFFER_BYTES, Port, http2};
use crate::http::layers::{self, OuterBody, Stack};
use crate::query::peer_client::{HasClusterKey, OTHER_SECRET};
use crate::runtime::tls::failure_behind;

/// About what a response of unknown length holds: the chunks that wait.
const STREAM_BYTES: usize = BUFFER_BYTES + (32 << 10);

/// The same with an encoder for gzip, and with one for zstd or brotli.
const GZIP_STREAM_BYTES: usize = 384 << 10;
const LARGE_ENCODER_BYTES: usize = 2 << 20;

/// A connection's place among the port's, which it gives up when it is dropped.
pub(super) struct Connection {
    pub(super) port: Arc<Port>,
    pub(super) activity: Arc<Activity>,
    number: u64,
    peer: IpAddr,
}

impl Connection {
    pub(super) fn new(port: &Arc<Port>, number: u64, peer: IpAddr) -> Self {
        let activity = Arc::new(Activity::default());
        port.open.lock().insert(number, Arc::clone(&activity));
        port.runtime.metrics.open_connections.inc();
        Self { port: Arc::clone(port), activity, number, peer }
    }

    pub(super) fn spawn(self, socket: TcpStream, shutdown: Watcher) {
        let activity = Arc::clone(&self.activity);
        activity.set_task(tokio::spawn(self.serve(socket, shutdown)).abort_handle());
    }

    pub(super) fn stack(&self) -> impl Stack<OuterBody> + use<> {
        layers::stack(self.port.router.clone(), &self.port.audience, self.peer)
    }

    /// The handshake is a part of the first request's head, and has its timeout.
    async fn serve(self, socket: TcpStream, shutdown: Watcher) {
        let accepted = tokio::select! {
            biased;
            accepted = self.port.encryption.accept(socket) => accepted,
            () = self.port.closed.cancelled() => return,
        };
        let Accepted { socket, is_http2, has_cluster_key } = match accepted {
            Ok(accepted) => accepted,
            Err(error) => return self.log_failed_handshake(&error),
        };
        let port = Arc::clone(&self.port);
        if is_http2 {
            // Its streams set the phase. Pings and settings on the socket say nothing of requests.
            let socket = MeteredSocket::new(socket, port, Arc::default());
            self.activity.enter(Phase::Idle);
            Box::pin(http2::serve(self, socket, shutdown)).await;
        } else {
            let socket = MeteredSocket::new(socket, port, Arc::clone(&self.activity));
            self.serve_http1(socket, has_cluster_key, shutdown).await;
        }
    }

    fn log_failed_handshake(&self, error: &io::Error) {
        let peer = self.peer;
        if !self.port.is_public()
            && failure_behind(error) == Some(&rustls::Error::AlertReceived(AccessDenied))
        {
            self.port.warnings.log(format!("refused the peer at {peer}: {OTHER_SECRET}"));
        } else {
            tracing::debug!("no TLS with {peer}: {error}");
        }
    }

    async fn serve_http1(self, socket: MeteredSocket, has_cluster_key: bool, shutdown: Watcher) {
        // hyper lends a service only immutably, and a clone of all the layers for each request would be costly.
        let stack = RefCell::new(self.stack());
        let connection = Arc::new(self);
        let service = service_fn(move |mut request: Request<Incoming>| {
            if has_cluster_key {
                request.extensions_mut().insert(HasClusterKey);
            }
            let connection = Arc::clone(&connection);
            connection.activity.enter(Phase::Handling);
            let responding = stack.borrow_mut().call(request.map(Body::new));
            responding.map_ok(move |mut response| {
                connection.before_sending(&mut response);
                response
            })
        });
        let http =
            http1::Builder::new().max_buf_size(BUFFER_BYTES).serve_connection(TokioIo::new(socket), service);
        _ = shutdown.watch(http).await;
    }

    fn before_sending(&self, response: &mut Response<impl HttpBody>) {
        if self.port.is_closing.load(Relaxed) {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        self.activity.start_response(held_by(response));
    }
}

/// The bytes that a response holds until the client has taken it.
pub(super) fn held_by(response: &Response<impl HttpBody>) -> usize {
    match (response.body().size_hint().exact(), response.headers().get(CONTENT_ENCODING)) {
        (Some(length), _) => length as usize,
        (None, None) => STREAM_BYTES,
        (None, Some(coding)) if coding == "gzip" => GZIP_STREAM_BYTES,
        (None, Some(_)) => LARGE_ENCODER_BYTES,
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.port.open.lock().remove(&self.number);
        self.port.runtime.metrics.open_connections.dec();
    }
}
