//! One node's side of the cluster's protocol: `handle_*` in, `poll_*` out.
//!
//! Every node sends a heartbeat each second to the steward, which is simply the oldest live node. The
//! steward revises the placement and sends everyone an update. There is no election and no agreement:
//! two stewards, as on the two sides of a split network, cost only hit rate, because any placement is
//! whole in itself and any node can answer anything.

mod heartbeat;
mod membership;
mod messages;
mod meter;
mod node;
mod steward;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

pub use membership::NodeId;
use membership::{Identity, Membership};
use messages::{Digests, Message, Stamp};
use meter::Meter;
pub(crate) use meter::queries;
pub use node::{Answered, Member, Settings, Status};

use crate::Time;
use crate::placement::{Placement, Sample};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// News that should not wait for the next round still waits this long, so that what comes together is
/// handled together.
const DEBOUNCE: Duration = Duration::from_millis(30);

/// How often a node that has peers still contacts the addresses that it was told to join.
const SEED_INTERVAL: Duration = Duration::from_secs(5);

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
    /// As of the last look at the members.
    steward: NodeId,
    member_count: usize,
    /// That of the latest update.
    stamp: Option<Stamp>,
    heartbeat_at: Time,
    round_at: Time,
    contact_seeds_at: Time,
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
            steward: id,
            member_count: 1,
            stamp: None,
            heartbeat_at: now,
            round_at: now,
            contact_seeds_at: now,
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
            self.send_heartbeat(now);
        }
        if now >= self.round_at {
            self.round_at = now + HEARTBEAT;
            self.membership.retry_dead_member(&mut self.random, now);
            self.contact_seeds(now);
            if self.is_steward() {
                self.revise_placement(now);
                self.send_updates(now);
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

    /// The URLs that it contacts.
    pub fn seeds(&self) -> &[String] {
        &self.seeds
    }

    /// Contacts these from now on.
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
        let has_successor = others.filter_map(|id| self.statuses.get(id)).any(Status::can_own);
        !has_successor || !self.placement.includes(self.id())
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
        self.steward == self.id()
    }

    fn handle(&mut self, message: Message, now: Time) {
        match message {
            Message::Hello { url } => {
                self.outbox.push_back((url, Message::Welcome(self.membership.me().clone())));
            }
            Message::Welcome(seed) => self.membership.meet(seed, now),
            Message::Swim(packet) => self.membership.handle_packet(&packet, now),
            Message::Heartbeat(heartbeat) => self.take_heartbeat(heartbeat, now),
            Message::Update(update) => self.take_update(update, now),
        }
    }

    fn notice_members(&mut self, now: Time) {
        let steward = self.membership.steward().id;
        let member_count = self.membership.live().len();
        if steward != self.steward {
            self.heartbeat_at = now;
            self.digests.clear();
        }
        let has_changed = steward != self.steward || member_count != self.member_count;
        if has_changed && steward == self.id() {
            self.round_at = self.round_at.min(now + DEBOUNCE);
        }
        self.steward = steward;
        self.member_count = member_count;
    }

    fn contact_seeds(&mut self, now: Time) {
        if self.is_alone() || now >= self.contact_seeds_at {
            self.contact_seeds_at = now + SEED_INTERVAL;
            for seed in &self.seeds {
                let hello = Message::Hello { url: self.membership.me().url.clone() };
                self.outbox.push_back((seed.clone(), hello));
            }
        }
    }
}
