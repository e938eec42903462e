//! Runs reads on a bounded number of connections, each with a deadline.
//!
//! This is not sqlx's pool, which waits for an abandoned statement however long it takes, keeps trying a
//! server that refuses, and waits without limit on one that hangs.

use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::future::{BoxFuture, join_all};
use parking_lot::Mutex;
use sqlx::{Connection, Executor, PgConnection};
use tokio::runtime::Handle;
use tokio::time::{Instant, timeout};

use super::hosts::{Hosts, Purpose, Route};
use crate::{Calls, Limiter, Permit, StoreError};

/// A firewall may have forgotten a connection that was idle for longer, so it is tested first.
const MAX_UNTESTED_IDLE: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(1);

/// Reads take milliseconds, so if none has ended in this time the database is swamped.
const STALL_TIMEOUT: Duration = Duration::from_millis(1500);

/// How long a statement may go on after its reader has left. Map clients drop requests all the time, and a new
/// session costs PostgreSQL as much as a hundred reads.
const ABANDONED_TIMEOUT: Duration = Duration::from_millis(500);

/// For each host, with the most recently used last.
type Idle = Arc<[Mutex<Vec<(PgConnection, Instant)>>]>;

pub(super) struct Pool {
    hosts: Arc<Hosts>,
    purpose: Purpose,
    deadline: Duration,
    limiter: Limiter,
    idle: Idle,
    answered: AtomicU64,
    failed: AtomicU64,
    shed: AtomicU64,
    microseconds: AtomicU64,
}

/// A connection, lent to work that borrows for `'a`.
pub(super) struct Lease<'a> {
    pub(super) connection: PgConnection,
    host: usize,
    borrows: PhantomData<&'a ()>,
}

/// A read's share of the pool, with its connection while a statement may be running on that.
struct Checkout<'p, 'a> {
    idle: &'p Idle,
    permit: Option<Permit>,
    busy: Option<Lease<'a>>,
}

impl Drop for Checkout<'_, '_> {
    fn drop(&mut self) {
        let Some(Lease { mut connection, host, .. }) = self.busy.take() else { return };
        let Ok(runtime) = Handle::try_current() else { return };
        let idle = Arc::clone(self.idle);
        let permit = self.permit.take();
        runtime.spawn(async move {
            // This also discards the rest of the statement's answer.
            if let Ok(Ok(())) = timeout(ABANDONED_TIMEOUT, connection.ping()).await {
                idle[host].lock().push((connection, Instant::now()));
            }
            drop(permit);
        });
    }
}

impl Pool {
    pub(super) fn new(hosts: Arc<Hosts>, purpose: Purpose, size: usize, deadline: Duration) -> Self {
        let limiter = Limiter::new("database connections", size, STALL_TIMEOUT);
        Self {
            idle: (0..hosts.count()).map(|_| Mutex::default()).collect(),
            hosts,
            purpose,
            deadline,
            limiter,
            answered: AtomicU64::new(0),
            failed: AtomicU64::new(0),
            shed: AtomicU64::new(0),
            microseconds: AtomicU64::new(0),
        }
    }

    /// `work` must only read, since it may run again. If this future is dropped and the statement does not end
    /// soon, its connection closes, and PostgreSQL then ends the statement.
    pub(super) async fn run<'a, T>(
        &self,
        work: impl for<'c> Fn(&'c mut Lease<'a>) -> BoxFuture<'c, Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let started = Instant::now();
        let admitted = async {
            let mut checkout =
                Checkout { idle: &self.idle, permit: Some(self.limiter.acquire(1).await?), busy: None };
            let outcome = timeout(self.deadline, self.on_any_host(&mut checkout, work)).await;
            outcome
                .unwrap_or_else(|_| Err(StoreError::TimedOut { database: self.hosts.database().to_string() }))
        };
        let outcome = admitted.await;
        let counter = match &outcome {
            Ok(_) => &self.answered,
            Err(StoreError::Overloaded { .. }) => &self.shed,
            Err(_) => &self.failed,
        };
        counter.fetch_add(1, Relaxed);
        self.microseconds.fetch_add(started.elapsed().as_micros() as u64, Relaxed);
        outcome
    }

    /// Opens some connections ahead of any read, and runs a script on each. A failure is left for a read to report.
    pub(super) async fn prepare(&self, count: usize, script: &'static str) {
        let opening = (0..count).map(async |_| {
            let route = self.hosts.route(self.purpose, &[]).ok()?;
            let mut connection = self.hosts.get(route).connect_to_serve(self.deadline).await.ok()?;
            timeout(PING_TIMEOUT, connection.execute(script)).await.ok()?.ok()?;
            Some((route.host, connection))
        });
        for (host, connection) in join_all(opening).await.into_iter().flatten() {
            self.idle[host].lock().push((connection, Instant::now()));
        }
    }

    pub(super) fn deadline(&self) -> Duration {
        self.deadline
    }

    /// Counts a read that was refused before it came here.
    pub(super) fn count_shed(&self) {
        self.shed.fetch_add(1, Relaxed);
    }

    pub(super) fn calls(&self) -> Calls {
        Calls {
            answered: self.answered.load(Relaxed),
            failed: self.failed.load(Relaxed),
            shed: self.shed.load(Relaxed),
            time: Duration::from_micros(self.microseconds.load(Relaxed)),
            running: self.limiter.in_use(),
            waiting: self.limiter.waiting(),
        }
    }

    async fn on_any_host<'a, T>(
        &self,
        checkout: &mut Checkout<'_, 'a>,
        work: impl for<'c> Fn(&'c mut Lease<'a>) -> BoxFuture<'c, Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let mut tried = Vec::new();
        let mut route = self.hosts.route(self.purpose, &tried)?;
        loop {
            let outcome = tokio::select! {
                biased;
                error = self.hosts.failure(route) => {
                    self.idle[route.host].lock().clear();
                    Err(error)
                }
                outcome = self.on_any_connection(route, checkout, &work) => outcome,
            };
            checkout.busy = None;
            let error = match outcome {
                Ok(answer) => return Ok(answer),
                Err(error @ (StoreError::TimedOut { .. } | StoreError::Overloaded { .. })) => {
                    return Err(error);
                }
                // A replica also fails on a table that is unlogged, or whose new definition it has yet to replay.
                Err(error) if error.is_transient() || route.is_to_replica() => error,
                Err(error) => return Err(error),
            };
            tried.push(route.host);
            route = self.hosts.route(Purpose::Newest, &tried).map_err(|_| error)?;
        }
    }

    async fn on_any_connection<'a, T>(
        &self,
        route: Route,
        checkout: &mut Checkout<'_, 'a>,
        work: &impl for<'c> Fn(&'c mut Lease<'a>) -> BoxFuture<'c, Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let idle = &self.idle[route.host];
        let mut kept = self.take_idle(route.host).await;
        loop {
            let was_kept = kept.is_some();
            let connection = match kept.take() {
                Some(connection) => connection,
                None => self.hosts.get(route).connect_to_serve(self.deadline).await?,
            };
            let lease = checkout.busy.insert(Lease { connection, host: route.host, borrows: PhantomData });
            let outcome = match self.hosts.confirm(route, &mut lease.connection, !was_kept).await {
                Ok(()) => work(lease).await,
                Err(error) => Err(error),
            };
            let done = checkout.busy.take();
            match outcome {
                // The server has restarted since, so the other idle ones are dead too.
                Err(StoreError::Unreachable { .. }) if was_kept => idle.lock().clear(),
                Ok(_) | Err(StoreError::Lagging { .. }) => {
                    idle.lock().extend(done.map(|lease| (lease.connection, Instant::now())));
                    return outcome;
                }
                Err(_) => return outcome,
            }
        }
    }

    async fn take_idle(&self, host: usize) -> Option<PgConnection> {
        let (mut connection, since) = self.idle[host].lock().pop()?;
        let is_alive = since.elapsed() < MAX_UNTESTED_IDLE
            || matches!(timeout(PING_TIMEOUT, connection.ping()).await, Ok(Ok(())));
        is_alive.then_some(connection)
    }
}
