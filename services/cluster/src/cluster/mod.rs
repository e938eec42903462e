//! A node's cache as part of a cluster's.

mod plan;
mod probe;
mod transfer;

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
pub use plan::Plan;
use quadrat_cache::{Cache, CacheStatus, Role};
use quadrat_model::{Order, Page, Query, Region, Selection, Version, grid};
use quadrat_store::StoreError;

use crate::copies::Copies;
use crate::placement::Directory;
use crate::{Network, NodeId, Protocol, Request, Response, Time};

/// One node: its cache, its side of the protocol, and the way to its peers.
///
/// The driver passes on the protocol's messages, calls [`Cluster::handle`] for each of a peer's
/// requests, and runs [`Cluster::copy_hot_parcels`] and [`Cluster::hand_over`] a few times a second.
pub struct Cluster {
    cache: Cache,
    network: Arc<dyn Network>,
    state: Mutex<State>,
}

struct State {
    protocol: Protocol,
    copies: Copies,
    directory: Directory,
    /// Peers that have just failed to answer, and until when they are not asked.
    shunned: HashMap<NodeId, Time>,
    /// The digest of the placement for which parcels were last handed over.
    handed_over: u64,
    /// Queries served since the start, by shares.
    served: f64,
    /// The part of them that came from copies.
    served_from_copies: f64,
}

impl Cluster {
    /// Puts the parts together.
    pub fn new(cache: Cache, protocol: Protocol, network: Arc<dyn Network>) -> Self {
        let copies = Copies::new(protocol.status().capacity as usize);
        let state = State {
            handed_over: protocol.digest(),
            protocol,
            copies,
            directory: Directory::default(),
            shunned: HashMap::default(),
            served: 0.0,
            served_from_copies: 0.0,
        };
        Self { cache, network, state: Mutex::new(state) }
    }

    /// The plan of a query that needs only one. A search for the nearest makes one for each round.
    pub fn plan_ahead(&self, query: &Query) -> Option<Plan> {
        (matches!(query.order, Order::By(_)) && !self.state.lock().protocol.is_alone())
            .then(|| self.plan_region(&query.selection, &query.selection.region, 0))
    }

    fn plan_region(&self, selection: &Selection, region: &Region, hops: u8) -> Plan {
        let cells = grid::cover(region);
        self.plan(selection, cells.len(), cells, hops)
    }

    /// Answers a query exactly as the store would, by any plan that was made ahead: planning counts as demand,
    /// so it is not repeated. `question` spells the query for peers, if any is asked.
    pub async fn page(
        &self,
        mut plan: Option<Plan>,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
    ) -> Result<(Page, CacheStatus), StoreError> {
        let gather = |region: &Region| {
            let plan = plan.take().unwrap_or_else(|| self.plan_region(&query.selection, region, 0));
            self.gather(query, question, plan, Role::Whole)
        };
        self.cache.page_from(query, gather).await
    }

    /// The page for a peer whose plan has this node as its sole one, unless parcels of `version` cannot give it.
    pub async fn page_for_peer(
        &self,
        version: Version,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
    ) -> Option<(Page, CacheStatus)> {
        let Order::By(keys) = &query.order else { return None };
        let plan = self.plan_region(&query.selection, &query.selection.region, 1);
        let gathered = self.gather(query, question, plan, Role::Relayed).await.ok()?;
        let gathered = gathered.filter(|it| it.version() == version)?;
        let status = gathered.status();
        let answer = self.cache.threads().run(gathered.steps(query), || gathered.answer(query, keys));
        Some((answer.await.ok()?, status))
    }

    /// Does what a peer asks. `read` turns a question back into its query.
    pub async fn handle(&self, request: Request, read: impl FnOnce(&str) -> Option<Query>) -> Response {
        match request {
            Request::Part { question, version, cells, whole, hops } => {
                let is_a_part =
                    cells.len() <= whole && cells.is_sorted_by(|a, b| a < b && a.level == b.level);
                let Some(query) = read(&question).filter(|_| is_a_part) else { return Response::Failed };
                let plan = self.plan(&query.selection, whole, cells, hops.saturating_add(1));
                match self.part(&query, &|| question.clone(), plan, version).await {
                    Ok(response) => response,
                    Err(error) => {
                        // The node that asked tries the store itself, and reports that.
                        tracing::debug!("{error}");
                        Response::Failed
                    }
                }
            }
            Request::Lend { layer, cells } => Response::Parcels(self.cache.bundle(layer, &cells)),
            Request::Locate { layer, cells, asker } => Response::Holders(self.locate(layer, &cells, asker)),
            Request::Take(bundle) => {
                self.cache.admit(bundle, |_, _| true);
                Response::Taken
            }
        }
    }

    async fn part(
        &self,
        query: &Query,
        question: &(dyn Fn() -> String + Sync),
        plan: Plan,
        version: Version,
    ) -> Result<Response, StoreError> {
        let gathered = self.gather(query, question, plan, Role::Part).await?;
        let Some(gathered) = gathered.filter(|it| it.version() == version) else {
            return Ok(Response::AskTheStore);
        };
        let status = gathered.status();
        let excerpt = self.cache.threads().run(gathered.steps(query), || gathered.excerpt(query));
        Ok(Response::Excerpt(excerpt.await?, status))
    }

    /// Works with the protocol, at the network's time.
    pub fn protocol<T>(&self, work: impl FnOnce(&mut Protocol, Time) -> T) -> T {
        let used = self.cache.usage().bytes;
        let protocol = &mut self.state.lock().protocol;
        protocol.set_used(used);
        work(protocol, self.network.now())
    }

    /// This node's own cache.
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Queries served here since the start. One that several nodes serve counts for each by its share.
    pub fn served(&self) -> f64 {
        self.state.lock().served
    }

    /// The part of [`Cluster::served`] that came from copies of other nodes' parcels.
    pub fn served_from_copies(&self) -> f64 {
        self.state.lock().served_from_copies
    }

    /// The bytes of the cache that hold copies of other nodes' parcels.
    pub fn copied_bytes(&self) -> usize {
        self.state.lock().copies.bytes()
    }
}

impl State {
    /// The URL of another node, if it is alive and has not just failed.
    fn reach(&self, node: NodeId, network: &dyn Network) -> Option<&str> {
        let is_shunned = self.shunned.get(&node).is_some_and(|until| network.now() < *until);
        self.protocol.url_of(node).filter(|_| node != self.protocol.id() && !is_shunned)
    }
}

/// Cells by the peer that they go to, in the order that the peers came up.
struct ByPeer<T>(Vec<(NodeId, String, Vec<T>)>);

impl<T> ByPeer<T> {
    fn new() -> Self {
        Self(Vec::new())
    }

    fn add(&mut self, node: NodeId, url: &str, item: T) {
        match self.0.iter_mut().find(|peer| peer.0 == node) {
            Some(peer) => peer.2.push(item),
            None => self.0.push((node, url.into(), vec![item])),
        }
    }
}
