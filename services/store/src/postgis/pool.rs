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

use super::Database;
use super::health_check::HealthCheck;
use crate::{Calls, Limiter, Permit, StoreError};

/// A firewall may have forgotten a connection that was idle for longer, so it is tested first.
const MAX_UNTESTED_IDLE: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(1);

/// Reads take milliseconds, so if none has ended in this time the database is swamped.
const STALL_TIMEOUT: Duration = Duration::from_millis(1500);

/// How long a statement may go on after its reader has left. Map clients drop requests all the time, and a new
/// session costs PostgreSQL as much as a hundred reads.
const ABANDONED_TIMEOUT: Duration = Duration::from_millis(500);

/// The most recently used last.
type Idle = Arc<Mutex<Vec<(PgConnection, Instant)>>>;

pub(super) struct Pool {
    database: Database,
    health_check: HealthCheck,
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
        let Some(Lease { mut connection, .. }) = self.busy.take() else { return };
        let Ok(runtime) = Handle::try_current() else { return };
        let idle = Arc::clone(self.idle);
        let permit = self.permit.take();
        runtime.spawn(async move {
            // This also discards the rest of the statement's answer.
            if let Ok(Ok(())) = timeout(ABANDONED_TIMEOUT, connection.ping()).await {
                idle.lock().push((connection, Instant::now()));
            }
            drop(permit);
        });
    }
}

impl Pool {
    pub(super) fn new(
        database: Database,
        health_check: HealthCheck,
        size: usize,
        deadline: Duration,
    ) -> Self {
        let limiter = Limiter::new("database connections", size, STALL_TIMEOUT);
        Self {
            database,
            health_check,
            deadline,
            limiter,
            idle: Idle::default(),
            answered: AtomicU64::new(0),
            failed: AtomicU64::new(0),
            shed: AtomicU64::new(0),
            microseconds: AtomicU64::new(0),
        }
    }

    /// `work` must only read, since it may run twice. If this future is dropped and the statement does not end
    /// soon, its connection closes, and PostgreSQL then ends the statement.
    pub(super) async fn run<'a, T>(
        &self,
        work: impl for<'c> Fn(&'c mut Lease<'a>) -> BoxFuture<'c, Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let started = Instant::now();
        let admitted = async {
            let mut checkout =
                Checkout { idle: &self.idle, permit: Some(self.limiter.acquire(1).await?), busy: None };
            let outcome = timeout(self.deadline, self.on_any_connection(&mut checkout, work)).await;
            outcome.unwrap_or_else(|_| Err(StoreError::TimedOut { database: self.database.to_string() }))
        };
        let outcome = tokio::select! {
            biased;
            () = self.health_check.failure() => {
                self.idle.lock().clear();
                let database = self.database.to_string();
                Err(StoreError::Unreachable { database, cause: "it does not answer".into() })
            }
            outcome = admitted => outcome,
        };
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
            let mut connection = self.database.connect_to_serve(self.deadline).await.ok()?;
            timeout(PING_TIMEOUT, connection.execute(script)).await.ok()?.ok()?;
            Some((connection, Instant::now()))
        });
        let opened = join_all(opening).await;
        self.idle.lock().extend(opened.into_iter().flatten());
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

    async fn on_any_connection<'a, T>(
        &self,
        checkout: &mut Checkout<'_, 'a>,
        work: impl for<'c> Fn(&'c mut Lease<'a>) -> BoxFuture<'c, Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let mut kept = self.take_idle().await;
        loop {
            let was_kept = kept.is_some();
            let connection = match kept.take() {
                Some(connection) => connection,
                None => self.database.connect_to_serve(self.deadline).await?,
            };
            let outcome = work(checkout.busy.insert(Lease { connection, borrows: PhantomData })).await;
            let done = checkout.busy.take();
            match outcome {
                // The server has restarted since, so the other idle ones are dead too.
                Err(StoreError::Unreachable { .. }) if was_kept => self.idle.lock().clear(),
                Err(error) => return Err(error),
                Ok(answer) => {
                    self.idle.lock().extend(done.map(|lease| (lease.connection, Instant::now())));
                    return Ok(answer);
                }
            }
        }
    }

    async fn take_idle(&self) -> Option<PgConnection> {
        let (mut connection, since) = self.idle.lock().pop()?;
        let is_alive = since.elapsed() < MAX_UNTESTED_IDLE
            || matches!(timeout(PING_TIMEOUT, connection.ping()).await, Ok(Ok(())));
        is_alive.then_some(connection)
    }
}
