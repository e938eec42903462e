//! Accepts connections up to a limit, and closes those that are slow or idle.
//!
//! hyper speaks HTTP, and hyper-util ends the connections gracefully. Neither has a limit on connections, a write
//! timeout, an idle timeout apart from that for a request's head, or a bound on what slow clients hold.

mod activity;
mod certificate;
mod connection;
mod encryption;
mod http2;
mod tcp;

use std::convert::Infallible;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use activity::{Activity, Phase};
use axum::Router;
use connection::Connection;
pub use encryption::Encryption;
use foldhash::HashMap;
use hyper_util::server::graceful::GracefulShutdown;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::layers::Audience;
use crate::runtime::{Runtime, Warnings};

/// How often timeouts are checked.
const SWEEP_INTERVAL: Duration = Duration::from_millis(250);

const RETRY_INTERVAL: Duration = Duration::from_millis(25);

/// The longest head, and about the most of a streamed response that waits for the socket.
const BUFFER_BYTES: usize = 128 << 10;

/// The write timeout while others wait for the memory that stalled clients hold.
const WRITE_TIMEOUT_WHEN_SHORT: Duration = Duration::from_secs(3);

/// At the limit, a connection that has sent no request for this long makes way for a new one.
const DISPENSABLE_AFTER: Duration = Duration::from_secs(1);

/// For this long a port that stops closes connections only with a response, so that none loses a request in flight.
const CLOSING_NOTICE: Duration = Duration::from_millis(100);

const FULL: &[u8] =
    b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\ncontent-length: 0\r\n\r\n";

/// The connections of one port.
pub(crate) struct Port {
    runtime: Arc<Runtime>,
    router: Router,
    audience: Audience,
    encryption: Encryption,
    open: Mutex<HashMap<u64, Arc<Activity>>>,
    is_closing: AtomicBool,
    /// Ends the handshakes that are left when the port has stopped.
    closed: CancellationToken,
    warnings: Warnings,
}

impl Port {
    pub(crate) fn new(
        runtime: &Arc<Runtime>,
        router: Router,
        audience: Audience,
        encryption: Encryption,
    ) -> Arc<Self> {
        Arc::new(Self {
            runtime: Arc::clone(runtime),
            router,
            audience,
            encryption,
            open: Mutex::default(),
            is_closing: AtomicBool::new(false),
            closed: CancellationToken::new(),
            warnings: Warnings::default(),
        })
    }

    /// Serves until `stop`, and then until the requests under way are answered.
    pub(crate) async fn serve(self: Arc<Self>, listener: TcpListener, stop: impl Future<Output = ()>) {
        let graceful = GracefulShutdown::new();
        tokio::select! {
            () = stop => drop(listener),
            never = self.accept(&listener, &graceful) => match never {},
            never = self.sweep() => match never {},
            never = self.encryption.follow_certificate() => match never {},
        }
        self.is_closing.store(true, Relaxed);
        let stopped = Instant::now();
        while graceful.count() > 0 && stopped.elapsed() < CLOSING_NOTICE {
            sleep(RETRY_INTERVAL).await;
        }
        self.closed.cancel();
        graceful.shutdown().await;
    }

    async fn accept(self: &Arc<Self>, listener: &TcpListener, graceful: &GracefulShutdown) -> Infallible {
        let mut number = 0;
        loop {
            let (socket, address) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
                Err(error) => {
                    if self.runtime.failure_log.allows_line() {
                        tracing::warn!("cannot accept a connection ({error}); raise the limit on open files");
                    }
                    self.make_way();
                    sleep(RETRY_INTERVAL).await;
                    continue;
                }
            };
            let is_full = self.open.lock().len() >= self.runtime.limits.connections;
            if is_full && !self.make_way() {
                self.runtime.metrics.refused_connections.inc();
                // An answer over TLS would take a handshake, for which there is no room.
                if !self.encryption.is_https() {
                    _ = socket.into_std().and_then(|mut socket| socket.write(FULL));
                }
                continue;
            }
            number += 1;
            Connection::new(self, number, address.ip().to_canonical()).spawn(socket, graceful.watcher());
        }
    }

    /// Closes the connection that has gone longest without a request, if any has for a while.
    fn make_way(&self) -> bool {
        let mut open = self.open.lock();
        let unused =
            open.iter().filter(|(_, activity)| matches!(activity.phase(), Phase::Idle | Phase::Reading));
        let oldest = unused.map(|(number, activity)| (activity.age(), *number)).max();
        let oldest = oldest.filter(|(age, _)| *age >= DISPENSABLE_AFTER);
        let closed = oldest.and_then(|(_, number)| open.remove(&number));
        drop(open);
        closed.inspect(|activity| activity.close()).is_some()
    }

    async fn sweep(&self) -> Infallible {
        loop {
            sleep(SWEEP_INTERVAL).await;
            let open: Vec<_> = self.open.lock().values().cloned().collect();
            for activity in open {
                activity.count_sweep();
                if self.is_overdue(&activity) {
                    self.runtime.metrics.slow_connections.inc_by((activity.phase() != Phase::Idle).into());
                    activity.close();
                }
            }
        }
    }

    fn is_overdue(&self, activity: &Activity) -> bool {
        let limits = &self.runtime.limits;
        let timeout = match activity.phase() {
            Phase::Reading => limits.header_timeout,
            Phase::Handling => return false,
            Phase::Stalled if self.is_short_of_memory() => limits.write_timeout.min(WRITE_TIMEOUT_WHEN_SHORT),
            Phase::Stalled => limits.write_timeout,
            Phase::Idle => limits.idle_timeout,
        };
        activity.age() > timeout
    }

    fn is_short_of_memory(&self) -> bool {
        self.runtime.large_pages.sending.waiting() > 0 || self.runtime.backlog.is_full()
    }

    fn is_public(&self) -> bool {
        matches!(self.audience, Audience::Public(_))
    }

    /// Adds to the backlog, whether or not that fits. If not, the connection has to close.
    fn hold(&self, bytes: usize) -> io::Result<()> {
        if !self.runtime.backlog.add(bytes) {
            self.runtime.metrics.slow_connections.inc();
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        Ok(())
    }
}
