//! Calls to peers: grouping work by peer, and backing off from one that fails.

use std::time::Duration;

use super::{Cluster, State};
use crate::{Network, NodeId, Request, Response};

/// A peer that failed is left alone this long, so that only some requests wait for a frozen one.
const BACKOFF: Duration = Duration::from_secs(2);

impl Cluster {
    pub(super) async fn call(&self, node: NodeId, url: &str, request: Request) -> Option<Response> {
        let response = self.network.call(url, request).await;
        if response.is_none() {
            self.back_off_from(node);
        }
        response
    }

    /// Leaves a peer that has failed to answer out of plans for a while.
    pub fn back_off_from(&self, node: NodeId) {
        let now = self.network.now();
        let backoffs = &mut self.state.lock().backoffs;
        backoffs.retain(|_, until| now < *until);
        backoffs.insert(node, now + BACKOFF);
    }
}

impl State {
    /// The URL of another node, if it is alive and has not just failed.
    pub(super) fn reach(&self, node: NodeId, network: &dyn Network) -> Option<&str> {
        let has_just_failed = self.backoffs.get(&node).is_some_and(|until| network.now() < *until);
        if has_just_failed || node == self.protocol.id() {
            return None;
        }
        self.protocol.url_of(node)
    }
}

/// Cells or parcels by the peer that they go to, in the order that the peers came up.
pub(super) struct ByPeer<T>(Vec<ForPeer<T>>);

pub(super) struct ForPeer<T> {
    pub(super) node: NodeId,
    pub(super) url: String,
    pub(super) items: Vec<T>,
}

impl<T> ByPeer<T> {
    pub(super) fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn all_for(node: NodeId, url: &str, items: Vec<T>) -> Self {
        Self(vec![ForPeer { node, url: url.into(), items }])
    }

    pub(super) fn add(&mut self, node: NodeId, url: &str, item: T) {
        match self.0.iter_mut().find(|peer| peer.node == node) {
            Some(peer) => peer.items.push(item),
            None => self.0.push(ForPeer { node, url: url.into(), items: vec![item] }),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The peer, if there is exactly one.
    pub(super) fn only(&self) -> Option<&ForPeer<T>> {
        if let [peer] = &self.0[..] { Some(peer) } else { None }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &ForPeer<T>> {
        self.0.iter()
    }
}

impl<T> IntoIterator for ByPeer<T> {
    type Item = ForPeer<T>;
    type IntoIter = std::vec::IntoIter<ForPeer<T>>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
