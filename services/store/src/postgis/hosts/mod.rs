//! Watches the database's hosts, and sends each read to one that is current.

mod health_check;
mod position;
mod topology;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use sqlx::PgConnection;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::Database;
use super::database::SessionAttrs;
use crate::StoreError;
use health_check::HealthCheck;
use position::Position;
pub(super) use topology::{Purpose, Route};
use topology::{Status, Topology};

/// A read that has taken this long on a replica that lags may be queued behind its replay, and moves elsewhere.
const STALL: Duration = Duration::from_secs(1);

const HUNG: &str = "it does not answer";

pub(super) struct Hosts {
    database: Database,
    each: Arc<[Database]>,
    topology: watch::Sender<Topology>,
    turn: AtomicUsize,
    _health_checks: JoinSet<std::convert::Infallible>,
}

impl Hosts {
    /// Watches until it is dropped. Of several hosts, it first waits to hear which is which.
    pub(super) async fn watch(database: &Database) -> Self {
        let each: Arc<[Database]> = database.by_host().into();
        let topology = watch::Sender::new(Topology::new(each.len(), database.attrs()));
        let mut health_checks = JoinSet::new();
        for (index, host) in each.iter().enumerate() {
            let (topology, each) = (topology.clone(), Arc::clone(&each));
            let check = HealthCheck::new(host.clone(), each.len() > 1);
            health_checks
                .spawn(check.run(move |status| topology.send_modify(|it| report(it, &each, index, status))));
        }
        if each.len() > 1 {
            let has_answered = |status: &Status| matches!(status, Status::Up(..) | Status::Down(_));
            let is_settled = |it: &Topology| it.primary().is_some() || it.statuses().iter().all(has_answered);
            _ = timeout(database.connect_timeout(), topology.subscribe().wait_for(is_settled)).await;
        }
        Self {
            database: database.clone(),
            each,
            topology,
            turn: AtomicUsize::new(0),
            _health_checks: health_checks,
        }
    }

    pub(super) fn count(&self) -> usize {
        self.each.len()
    }

    /// The database on all its hosts.
    pub(super) fn database(&self) -> &Database {
        &self.database
    }

    pub(super) fn get(&self, route: Route) -> &Database {
        &self.each[route.host]
    }

    /// The primary, or without one the replica that has got furthest.
    pub(super) fn newest(&self) -> Result<&Database, StoreError> {
        self.route(Purpose::Newest, &[]).map(|route| self.get(route))
    }

    pub(super) fn route(&self, purpose: Purpose, tried: &[usize]) -> Result<Route, StoreError> {
        let turn = if purpose == Purpose::Spread { self.turn.fetch_add(1, Relaxed) } else { 0 };
        let topology = self.topology.borrow();
        topology.route(purpose, tried, turn).ok_or_else(|| self.why_none(&topology))
    }

    /// Checks that a replica has all that the node serves. A new connection may be to one that has restarted with less.
    pub(super) async fn confirm(
        &self,
        route: Route,
        connection: &mut PgConnection,
        is_new: bool,
    ) -> Result<(), StoreError> {
        let Some(required) = route.required.filter(|_| is_new || !route.is_confirmed) else { return Ok(()) };
        let replayed =
            position::replayed(connection).await.map_err(|error| self.get(route).explain(error))?;
        self.topology.send_modify(|topology| topology.note_replayed(route.host, replayed));
        if replayed < required { Err(self.lagging(route)) } else { Ok(()) }
    }

    /// From now on, reads go only to replicas that have all that this connection has seen.
    pub(super) async fn require_seen(&self, connection: &mut PgConnection) -> Result<(), StoreError> {
        if !self.topology.borrow().compares_hosts() {
            return Ok(());
        }
        let position = Position::of(connection).await.map_err(|error| self.database.explain(error))?;
        self.topology.send_modify(|topology| topology.note_served(position, Instant::now()));
        Ok(())
    }

    /// Resolves when a read is better given up, and at once if the host hangs already.
    pub(super) async fn failure(&self, route: Route) -> StoreError {
        let hang = async {
            _ = self
                .topology
                .subscribe()
                .wait_for(|it| matches!(it.statuses()[route.host], Status::Hung))
                .await;
        };
        let stall = async {
            sleep(STALL).await;
            _ = self.topology.subscribe().wait_for(|topology| !topology.keeps_up(route.host)).await;
        };
        tokio::select! {
            () = hang => self.get(route).unreachable(HUNG),
            () = stall, if route.is_to_replica() => self.lagging(route),
        }
    }

    fn lagging(&self, route: Route) -> StoreError {
        StoreError::Lagging { database: self.get(route).to_string() }
    }

    fn why_none(&self, topology: &Topology) -> StoreError {
        if let Some(host) = (0..self.count()).find(|&host| topology.fits(host)) {
            return StoreError::Lagging { database: self.each[host].to_string() };
        }
        let statuses = topology.statuses();
        if statuses.iter().any(|status| matches!(status, Status::Up(..))) {
            return self.database.unreachable(SessionAttrs::UNMET);
        }
        let errors =
            statuses.iter().filter_map(|it| if let Status::Down(error) = it { Some(error) } else { None });
        let most_telling = errors.min_by_key(|error| matches!(error, StoreError::Unreachable { .. }));
        most_telling.cloned().unwrap_or_else(|| self.database.unreachable(HUNG))
    }
}

/// Takes a host's status in, and logs what that changes.
fn report(topology: &mut Topology, hosts: &[Database], host: usize, status: Status) {
    let is_primary = |status: &Status| matches!(status, Status::Up(role, _) if !role.is_standby);
    let former = topology.primary();
    match (&topology.statuses()[host], &status) {
        _ if hosts.len() == 1 => {}
        (Status::Up(..) | Status::Unknown, Status::Down(error)) => {
            tracing::warn!("leaving a host out: {error}");
        }
        (Status::Up(..) | Status::Unknown, Status::Hung) => {
            tracing::warn!("leaving {} out: {HUNG}", hosts[host]);
        }
        (before, now)
            if is_primary(now) && !is_primary(before) && topology.statuses().iter().any(is_primary) =>
        {
            tracing::warn!("{} is a second primary; stop the one that must take no writes", hosts[host]);
        }
        _ => {}
    }
    topology.report(host, status, Instant::now());
    if let Some(primary) = topology.primary().filter(|&primary| Some(primary) != former) {
        tracing::info!("following the primary {}", hosts[primary]);
    }
}
