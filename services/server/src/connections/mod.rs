//! Accepts connections up to a limit, serves them, and closes those that are slow or idle.

mod activity;

use std::convert::Infallible;
use std::future::poll_fn;
use std::io::{self, Write};
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::task::Poll;
use std::time::Duration;

use activity::{Activity, Phase, Watched};
use axum::Router;
use axum::body::HttpBody;
use foldhash::HashMap;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Handle;
use tokio::time::sleep;
use tower::Service;

use crate::{Node, front};

const TICK: Duration = Duration::from_millis(250);

/// The longest head, and about the most of a streamed response that waits for the socket.
const BUFFER_BYTES: usize = 128 << 10;

/// The write timeout while others wait for the memory that stalled clients hold.
const WRITE_TIMEOUT_WHEN_SHORT: Duration = Duration::from_secs(3);

/// At the limit, a connection that has sent no request for this long makes way for a new one.
const DISPENSABLE_AFTER: Duration = Duration::from_secs(1);

/// A larger response is sent at once, while it is still in the processor's cache.
const MOST_HELD_BACK: u64 = 24 << 10;

const FULL: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// The connections of one port.
pub(crate) struct Port {
    node: Arc<Node>,
    routes: Router,
    is_public: bool,
    has_one_thread: bool,
    open: Mutex<HashMap<u64, Arc<Activity>>>,
    /// A clock that costs one load to read.
    tick: AtomicU32,
    backlog: AtomicUsize,
    is_draining: AtomicBool,
}

impl Port {
    pub(crate) fn new(node: &Arc<Node>, routes: Router<Arc<Node>>, is_public: bool) -> Arc<Self> {
        let (node, routes) = (Arc::clone(node), routes.with_state(Arc::clone(node)));
        let (open, tick, backlog, is_draining) = Default::default();
        let has_one_thread = Handle::current().metrics().num_workers() == 1;
        Arc::new(Self { node, routes, is_public, has_one_thread, open, tick, backlog, is_draining })
    }

    /// Serves until `stop`, and then until the requests under way are answered.
    pub(crate) async fn serve(self: Arc<Self>, listener: TcpListener, stop: impl Future<Output = ()>) {
        tokio::select! {
            () = stop => drop(listener),
            never = self.accept(&listener) => match never {},
            never = self.sweep() => match never {},
        }
        self.is_draining.store(true, Relaxed);
        while !self.open.lock().is_empty() {
            self.open.lock().values().for_each(|activity| activity.wake());
            sleep(TICK / 10).await;
        }
    }

    async fn accept(self: &Arc<Self>, listener: &TcpListener) -> Infallible {
        let mut number = 0;
        loop {
            let (socket, address) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
                Err(error) => {
                    if self.node.traffic.may_log() {
                        tracing::warn!("cannot accept a connection ({error}); raise the limit on open files");
                    }
                    self.make_way();
                    sleep(TICK / 10).await;
                    continue;
                }
            };
            let is_full = self.open.lock().len() >= self.node.limits.connections;
            if is_full && !self.make_way() {
                self.node.traffic.refused_connections.fetch_add(1, Relaxed);
                _ = socket.into_std().and_then(|mut socket| socket.write(FULL));
                continue;
            }
            number += 1;
            tokio::spawn(Open::new(self, number).serve(socket, address.ip().to_canonical()));
        }
    }

    /// Closes the connection that has gone longest without a request, if any has for a while.
    fn make_way(&self) -> bool {
        let mut open = self.open.lock();
        let unused = open.iter().filter(|(_, it)| matches!(it.phase(), Phase::Idle | Phase::Reading));
        let oldest = unused.map(|(number, it)| (self.age(it), *number)).max();
        let closed = oldest.filter(|(age, _)| *age >= DISPENSABLE_AFTER).and_then(|it| open.remove(&it.1));
        closed.inspect(|activity| activity.close()).is_some()
    }

    async fn sweep(&self) -> Infallible {
        let limits = &self.node.limits;
        loop {
            sleep(TICK).await;
            self.tick.fetch_add(1, Relaxed);
            let mut write_timeout = limits.write_timeout;
            if self.node.large_pages.waiting() > 0 || self.backlog.load(Relaxed) > limits.backlog_bytes() / 2
            {
                write_timeout = write_timeout.min(WRITE_TIMEOUT_WHEN_SHORT);
            }
            for activity in self.open.lock().values() {
                let (phase, age) = (activity.phase(), self.age(activity));
                let patience = match phase {
                    Phase::Reading => limits.header_timeout,
                    Phase::Handling => continue,
                    Phase::Stalled => write_timeout,
                    Phase::Idle => limits.idle_timeout,
                };
                if age > patience {
                    self.node.traffic.slow_connections.fetch_add(u64::from(phase != Phase::Idle), Relaxed);
                    activity.close();
                }
            }
        }
    }

    fn age(&self, activity: &Activity) -> Duration {
        let since = activity.since();
        TICK * self.tick.load(Relaxed).wrapping_sub(since)
    }

    /// Adds to the backlog, whether or not that fits. If not, the connection has to close.
    fn hold(&self, bytes: usize) -> io::Result<()> {
        let held = self.backlog.fetch_add(bytes, Relaxed);
        if held > 0 && held + bytes > self.node.limits.backlog_bytes() {
            self.node.traffic.slow_connections.fetch_add(1, Relaxed);
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        Ok(())
    }
}

/// A connection's place among the port's, given up even if a handler panics.
struct Open {
    port: Arc<Port>,
    number: u64,
    activity: Arc<Activity>,
}

impl Open {
    fn new(port: &Arc<Port>, number: u64) -> Self {
        let activity = Arc::new(Activity::default());
        activity.enter(Phase::Reading, port);
        port.open.lock().insert(number, Arc::clone(&activity));
        port.node.traffic.open_connections.fetch_add(1, Relaxed);
        Self { port: Arc::clone(port), number, activity }
    }

    async fn serve(self, socket: TcpStream, peer: IpAddr) {
        // Without this, the tail of a response can wait 40 ms for an acknowledgement.
        _ = socket.set_nodelay(true);
        let socket = Watched::new(socket, Arc::clone(&self.port), Arc::clone(&self.activity));
        let (port, activity) = (&*self.port, &*self.activity);
        let service = service_fn(move |request| async move {
            activity.enter(Phase::Handling, port);
            let response = if port.is_public {
                front::answer(&port.node, &port.routes, peer, request).await
            } else {
                port.routes.clone().call(request).await?
            };
            let length = response.body().size_hint().exact();
            if port.has_one_thread && length.is_some_and(|length| length <= MOST_HELD_BACK) {
                let_others_go().await;
            }
            activity.respond(length, port);
            Ok::<_, Infallible>(response)
        });
        let connection =
            http1::Builder::new().max_buf_size(BUFFER_BYTES).serve_connection(TokioIo::new(socket), service);
        let (mut connection, mut is_ending) = (pin!(connection), false);
        poll_fn(|context| {
            activity.task.get_or_init(|| context.waker().clone());
            if activity.must_close.load(Relaxed) {
                return Poll::Ready(());
            }
            // First, so that a request which has arrived already is answered.
            let mut outcome = connection.as_mut().poll(context);
            if outcome.is_pending() && !is_ending && port.is_draining.load(Relaxed) {
                is_ending = true;
                connection.as_mut().graceful_shutdown();
                outcome = connection.as_mut().poll(context);
            }
            outcome.map(drop)
        })
        .await;
    }
}

/// Lets the other requests that have arrived be answered before any response is sent. Where system calls flush
/// the processor's predictors, answers in a row are much quicker. With more threads it would only wake one.
async fn let_others_go() {
    let mut has_yielded = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

impl Drop for Open {
    fn drop(&mut self) {
        self.port.open.lock().remove(&self.number);
        self.port.node.traffic.open_connections.fetch_sub(1, Relaxed);
    }
}
