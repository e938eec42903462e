//! One node's side of the cluster's protocol: `handle_*` in, `poll_*` out.
//!
//! Every node sends a heartbeat each second to the steward, which is simply the oldest live node. The
//! steward revises the placement and sends everyone a bulletin. There is no election and no agreement:
//! two stewards, as on the two sides of a split network, cost only hit rate, because any placement is
//! whole in itself and any node can answer anything.

mod membership;
mod messages;
mod meter;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use quadrat_model::BBox;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

pub use membership::NodeId;
use membership::{Identity, Membership, Roster};
use messages::{Bulletin, Digests, Heartbeat, Message, Stamp};
pub use meter::Answered;
use meter::Meter;
pub(crate) use meter::queries;

use crate::Time;
use crate::placement::{Placement, Sample, Survey};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// News that should not wait for the next round still waits this long, so that what comes together is
/// handled together.
const PROMPTLY: Duration = Duration::from_millis(30);

/// How often a node that has company still greets the addresses that it was told to join.
const GREETING: Duration = Duration::from_secs(5);

/// Who a node is.
pub struct Settings {
    /// Where peers reach it.
    pub url: String,
    /// When it started, by any clock that nodes roughly share and that moves on between two runs.
    pub born: u64,
    /// Nodes to greet, in any spelling that reaches them.
    pub seeds: Vec<String>,
    /// Its cache's budget in bytes. With 0 it is given no parcels.
    pub capacity: u64,
    /// Seeds all its chance.
    pub seed: u64,
}

/// What a node says of itself in its heartbeats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// Queries served a second. A query that several nodes serve counts for each by its share of the parcels.
    #[serde(deserialize_with = "queries")]
    pub load: f64,
    /// Bytes in its cache.
    pub used: u64,
    /// Its cache's budget in bytes.
    pub capacity: u64,
    /// It is handing its parcels over.
    pub is_leaving: bool,
    /// What clients have asked it since it started.
    pub answered: Answered,
}

/// A live node, as one node sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// Its id.
    pub id: NodeId,
    /// Its internal address.
    pub url: String,
    /// Whether it is the steward.
    pub is_steward: bool,
    /// Its latest heartbeat.
    pub status: Status,
    /// The parts of the map that it owns.
    pub zones: Vec<BBox>,
    /// The point that its queries gather round, in placements that have such.
    pub focus: Option<[f64; 2]>,
}

/// The state machine.
pub struct Protocol {
    membership: Membership,
    placement: Box<dyn Placement>,
    /// Of the placement's encoding.
    digest: u64,
    seeds: Vec<String>,
    meter: Meter,
    status: Status,
    statuses: BTreeMap<NodeId, Status>,
    /// What each node last reported. Only the steward is told.
    digests: BTreeMap<NodeId, Digests>,
    /// The steward and the number of members, when they were last looked at.
    seen: (NodeId, usize),
    /// That of the latest bulletin.
    stamp: Option<Stamp>,
    heartbeat_at: Time,
    round_at: Time,
    greeting_at: Time,
    has_left: bool,
    outbox: VecDeque<(String, Message)>,
    random: fastrand::Rng,
}

impl Protocol {
    /// A node that is a cluster of one until it meets others.
    pub fn new(settings: Settings, placement: Box<dyn Placement>, now: Time) -> Self {
        let Settings { url, born, seeds, capacity, seed } = settings;
        let id = NodeId::of(&url);
        let mut protocol = Self {
            membership: Membership::new(Identity { id, url, born, renewals: 0 }, seed),
            placement,
            digest: 0,
            seeds,
            meter: Meter::default(),
            status: Status { capacity, ..Status::default() },
            statuses: BTreeMap::new(),
            digests: BTreeMap::new(),
            seen: (id, 1),
            stamp: None,
            heartbeat_at: now,
            round_at: now,
            greeting_at: now,
            has_left: false,
            outbox: VecDeque::new(),
            random: fastrand::Rng::with_seed(seed),
        };
        protocol.handle_time(now);
        protocol
    }

    /// Takes a message from a peer. One that cannot be read is dropped.
    pub fn handle_message(&mut self, message: &[u8], now: Time) {
        if self.has_left {
            return;
        }
        match postcard::from_bytes(message) {
            Ok(message) => self.handle(message, now),
            Err(error) => tracing::warn!("dropped a peer's message: {error}"),
        }
        self.notice_members(now);
    }

    /// Does whatever is due.
    pub fn handle_time(&mut self, now: Time) {
        if self.has_left {
            return;
        }
        self.membership.handle_time(now);
        self.notice_members(now);
        if now >= self.heartbeat_at {
            self.heartbeat_at = now + HEARTBEAT;
            self.beat(now);
        }
        if now >= self.round_at {
            self.round_at = now + HEARTBEAT;
            self.membership.call_the_dead(&mut self.random, now);
            self.greet(now);
            if self.is_steward() {
                self.preside(now);
            }
        }
    }

    /// When [`Protocol::handle_time`] next has something to do.
    pub fn wake_at(&self) -> Time {
        self.heartbeat_at.min(self.round_at).min(self.membership.wake_at().unwrap_or(Time::MAX))
    }

    /// The next message to send, and the URL to send it to. It may be lost, delayed or repeated.
    pub fn poll_message(&mut self) -> Option<(String, Vec<u8>)> {
        let packet = self.membership.poll_packet().map(|(url, packet)| (url, Message::Swim(packet)));
        let (url, message) = packet.or_else(|| self.outbox.pop_front())?;
        Some((url, postcard::to_stdvec(&message).expect("messages are plain data")))
    }

    /// The URLs that it greets.
    pub fn seeds(&self) -> &[String] {
        &self.seeds
    }

    /// Greets these from now on.
    pub fn set_seeds(&mut self, seeds: Vec<String>) {
        self.seeds = seeds;
    }

    /// Asks for this node's parcels to be placed elsewhere.
    pub fn begin_leaving(&mut self, now: Time) {
        self.status.is_leaving = true;
        self.heartbeat_at = now;
    }

    /// Whether a leaving node is rid of its parcels, or has nobody to give them to.
    pub fn is_released(&self) -> bool {
        let others = self.membership.live().keys().filter(|id| **id != self.id());
        let has_heir = others.filter_map(|id| self.statuses.get(id)).any(Status::can_own);
        !has_heir || !self.placement.includes(self.id())
    }

    /// Says goodbye. After its last messages the node is silent.
    pub fn leave(&mut self, now: Time) {
        self.membership.leave(now);
        self.has_left = true;
    }

    /// This node's id.
    pub fn id(&self) -> NodeId {
        self.membership.me().id
    }

    /// This node's status, as of its latest heartbeat.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The live nodes, in the order of their ids.
    pub fn members(&self) -> Vec<Member> {
        let steward = self.membership.steward().id;
        let members = self.membership.live().values().map(|node| Member {
            id: node.id,
            url: node.url.clone(),
            is_steward: node.id == steward,
            status: self.status_of(node.id).unwrap_or_default(),
            zones: self.placement.zones(node.id),
            focus: self.placement.focus(node.id),
        });
        members.collect()
    }

    /// Changes whenever the placement does.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    /// Counts parts of a query that were served here, as shares of one: from parcels that the placement
    /// put here, with a sample of those, and from copies of other nodes' parcels.
    pub fn count_served(&mut self, placed: f64, copied: f64, sample: Option<Sample>) {
        self.meter.count(placed, copied, sample, &mut self.random);
    }

    /// Sets the totals that the next heartbeat reports.
    pub fn set_answered(&mut self, answered: Answered) {
        self.status.answered = answered;
    }

    /// A random index below `count`, or 0.
    pub(crate) fn draw(&mut self, count: usize) -> usize {
        self.random.usize(..count.max(1))
    }

    pub(crate) fn set_used(&mut self, bytes: usize) {
        self.status.used = bytes as u64;
    }

    pub(crate) fn placement(&mut self) -> &mut dyn Placement {
        &mut *self.placement
    }

    pub(crate) fn is_alone(&self) -> bool {
        self.membership.live().len() == 1
    }

    /// A node's URL, if it is alive.
    pub(crate) fn url_of(&self, node: NodeId) -> Option<&str> {
        self.membership.live().get(&node).map(|node| node.url.as_str())
    }

    pub(crate) fn status_of(&self, node: NodeId) -> Option<Status> {
        if node == self.id() { Some(self.status) } else { self.statuses.get(&node).copied() }
    }

    fn is_steward(&self) -> bool {
        self.seen.0 == self.id()
    }

    fn handle(&mut self, message: Message, now: Time) {
        match message {
            Message::Hello { url } => {
                self.outbox.push_back((url, Message::Welcome(self.membership.me().clone())));
            }
            Message::Welcome(seed) => self.membership.meet(seed, now),
            Message::Swim(packet) => self.membership.handle_packet(&packet, now),
            Message::Heartbeat(heartbeat) => self.take_heartbeat(heartbeat, now),
            Message::Bulletin(bulletin) => self.take_bulletin(bulletin, now),
        }
    }

    fn take_heartbeat(&mut self, Heartbeat { from, status, demand, digests, roster }: Heartbeat, now: Time) {
        self.membership.merge(roster, now);
        // Otherwise the sender has another idea of who the steward is, which membership will settle.
        if self.is_steward() {
            if self.statuses.insert(from, status).is_none_or(|last| last.can_own() != status.can_own()) {
                self.round_at = self.round_at.min(now + PROMPTLY);
            }
            self.digests.insert(from, digests);
            self.placement.observe(from, demand, now);
        }
    }

    fn take_bulletin(&mut self, Bulletin { stamp, statuses, placement, roster }: Bulletin, now: Time) {
        self.membership.merge(roster, now);
        let is_late = self
            .stamp
            .is_some_and(|last| (last.from, last.born) == (stamp.from, stamp.born) && last.sent > stamp.sent);
        if is_late || stamp.from != self.membership.steward().id {
            return;
        }
        (self.stamp, self.statuses) = (Some(stamp), statuses);
        if let Some(encoded) = placement {
            match self.placement.adopt(&encoded) {
                Ok(()) => self.digest = xxh3_64(&encoded),
                Err(error) => tracing::warn!("dropped the steward's placement: {error}"),
            }
        }
    }

    fn notice_members(&mut self, now: Time) {
        let seen = (self.membership.steward().id, self.membership.live().len());
        if seen.0 != self.seen.0 {
            self.heartbeat_at = now;
            self.digests.clear();
        }
        if seen != self.seen && seen.0 == self.id() {
            self.round_at = self.round_at.min(now + PROMPTLY);
        }
        self.seen = seen;
    }

    fn beat(&mut self, now: Time) {
        let (load, demand) = self.meter.read(now);
        self.status.load = load;
        let digests = Digests { placement: self.digest, members: self.membership.digest() };
        let differs = !self.is_steward() && self.stamp.is_some_and(|stamp| stamp.members != digests.members);
        let roster = if differs { self.membership.roster() } else { Roster::new() };
        let heartbeat = Heartbeat { from: self.id(), status: self.status, demand, digests, roster };
        if self.is_steward() {
            self.take_heartbeat(heartbeat, now);
        } else {
            self.outbox.push_back((self.membership.steward().url.clone(), Message::Heartbeat(heartbeat)));
        }
    }

    fn greet(&mut self, now: Time) {
        if self.is_alone() || now >= self.greeting_at {
            self.greeting_at = now + GREETING;
            for seed in &self.seeds {
                self.outbox
                    .push_back((seed.clone(), Message::Hello { url: self.membership.me().url.clone() }));
            }
        }
    }

    /// The steward's round.
    fn preside(&mut self, now: Time) {
        let live = self.membership.live();
        self.statuses.retain(|node, _| live.contains_key(node));
        self.digests.retain(|node, _| live.contains_key(node));
        let nodes: BTreeMap<NodeId, Status> = self
            .statuses
            .iter()
            .filter(|(_, status)| status.can_own())
            .map(|(node, status)| (*node, *status))
            .collect();
        if !nodes.is_empty() {
            self.placement.revise(&Survey { nodes, now }, &mut self.random);
        }
        let encoded = self.placement.encode();
        self.digest = xxh3_64(&encoded);
        let me = self.membership.me();
        let stamp = Stamp { from: me.id, born: me.born, sent: now, members: self.membership.digest() };
        for node in live.values().filter(|node| node.id != me.id) {
            let theirs = self.digests.get(&node.id);
            let placement =
                theirs.is_none_or(|theirs| theirs.placement != self.digest).then(|| encoded.clone());
            let differs = theirs.is_none_or(|theirs| theirs.members != stamp.members);
            let roster = if differs { self.membership.roster() } else { Roster::new() };
            let bulletin = Bulletin { stamp, statuses: self.statuses.clone(), placement, roster };
            self.outbox.push_back((node.url.clone(), Message::Bulletin(bulletin)));
        }
    }
}

impl Status {
    fn can_own(&self) -> bool {
        !self.is_leaving && self.capacity > 0
    }
}
