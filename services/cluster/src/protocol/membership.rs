//! Who is alive, by foca's SWIM.

use std::collections::{BTreeMap, VecDeque};
use std::num::{NonZeroU32, NonZeroUsize};
use std::time::Duration;

use foca::{Foca, NoCustomBroadcast, Notification, PeriodicParams, PostcardCodec, State, Timer};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::Time;

/// Names a node by its address, so that one which restarts there is the same node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(u64);

impl NodeId {
    /// The id of the node with this internal URL.
    pub fn of(url: &str) -> Self {
        Self(xxh3_64(url.as_bytes()) >> 16)
    }
}

impl std::fmt::Display for NodeId {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:012x}", self.0)
    }
}

/// One run of a node, between two times that it was declared dead.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Identity {
    pub(super) id: NodeId,
    pub(super) url: String,
    pub(super) born: u64,
    pub(super) renewals: u32,
}

impl foca::Identity for Identity {
    type Addr = NodeId;

    fn renew(&self) -> Option<Self> {
        Some(Self { renewals: self.renewals.wrapping_add(1), ..self.clone() })
    }

    fn addr(&self) -> NodeId {
        self.id
    }

    fn win_addr_conflict(&self, other: &Self) -> bool {
        (self.born, self.renewals) > (other.born, other.renewals)
    }
}

/// All that a node knows of members, dead ones included.
pub(super) type MemberList = Vec<foca::Member<Identity>>;

pub(super) struct Membership {
    foca: Foca<Identity, PostcardCodec, SmallRng, NoCustomBroadcast>,
    effects: Effects,
    /// Every live node, this one included.
    live: BTreeMap<NodeId, Identity>,
    oldest: NodeId,
}

#[derive(Default)]
struct Effects {
    now: Time,
    /// By when they are due, and then in the order that they were set.
    timers: BTreeMap<(Time, u64), Timer<Identity>>,
    timers_set: u64,
    packets: VecDeque<(String, Vec<u8>)>,
    members_changed: bool,
}

impl foca::Runtime<Identity> for Effects {
    fn notify(&mut self, _: Notification<Identity>) {
        self.members_changed = true;
    }

    fn send_to(&mut self, to: Identity, data: &[u8]) {
        self.packets.push_back((to.url, data.into()));
    }

    fn submit_after(&mut self, event: Timer<Identity>, after: Duration) {
        self.timers_set += 1;
        self.timers.insert((self.now + after, self.timers_set), event);
    }
}

impl Membership {
    pub(super) fn new(me: Identity, seed: u64) -> Self {
        let every = |millis: u64, members: usize| {
            NonZeroUsize::new(members)
                .map(|num_members| PeriodicParams { frequency: Duration::from_millis(millis), num_members })
        };
        // A silent node is declared dead after about four seconds.
        let config = foca::Config {
            probe_period: Duration::from_millis(600),
            probe_rtt: Duration::from_millis(300),
            suspect_to_down_after: Duration::from_millis(2500),
            remove_down_after: Some(Duration::from_secs(3600)),
            // Packets travel over HTTP, so one can carry news of every member.
            max_packet_size: NonZeroUsize::new(16 << 10).expect("not zero"),
            periodic_gossip: every(250, 3),
            periodic_announce: every(5000, 1),
            // `retry_dead_member` does this, also when there is nobody left alive.
            periodic_announce_to_down_members: None,
            ..foca::Config::new_lan(NonZeroU32::new(100).expect("not zero"))
        };
        let live = BTreeMap::from([(me.id, me.clone())]);
        Self {
            oldest: me.id,
            foca: Foca::new(me, config, SmallRng::seed_from_u64(seed), PostcardCodec),
            effects: Effects::default(),
            live,
        }
    }

    pub(super) fn me(&self) -> &Identity {
        self.foca.identity()
    }

    pub(super) fn live(&self) -> &BTreeMap<NodeId, Identity> {
        &self.live
    }

    /// The longest-running live node, so that joining does not change it.
    pub(super) fn steward(&self) -> &Identity {
        self.live.get(&self.oldest).unwrap_or(self.me())
    }

    /// The same on two nodes if they take the same nodes for alive.
    pub(super) fn digest(&self) -> u64 {
        self.live.keys().fold(0, |digest, node| digest ^ node.0)
    }

    pub(super) fn member_list(&self) -> MemberList {
        self.foca.iter_membership_state().cloned().collect()
    }

    /// Gossip can pass a node by, and in a large cluster its own probes take minutes to make up for that.
    pub(super) fn merge(&mut self, member_list: MemberList, now: Time) {
        if !member_list.is_empty() {
            self.act(now, |foca, effects| foca.apply_many(member_list.into_iter(), false, effects));
        }
    }

    pub(super) fn handle_packet(&mut self, packet: &[u8], now: Time) {
        self.act(now, |foca, effects| foca.handle_data(packet, effects));
    }

    pub(super) fn handle_time(&mut self, now: Time) {
        while let Some(due) = self.effects.timers.first_entry().filter(|timer| timer.key().0 <= now) {
            let timer = due.remove();
            self.act(now, |foca, effects| foca.handle_timer(timer, effects));
        }
    }

    pub(super) fn wake_at(&self) -> Option<Time> {
        self.effects.timers.keys().next().map(|(due, _)| *due)
    }

    pub(super) fn poll_packet(&mut self) -> Option<(String, Vec<u8>)> {
        self.effects.packets.pop_front()
    }

    /// Asks a node for its members, unless it is one of ours already.
    pub(super) fn meet(&mut self, other: Identity, now: Time) {
        if other.id != self.me().id && self.live.get(&other.id) != Some(&other) {
            self.act(now, |foca, effects| foca.announce(other, effects));
        }
    }

    /// Tries one dead node. That is how a split network heals, and how a restarted first node is found again.
    pub(super) fn retry_dead_member(&mut self, random: &mut fastrand::Rng, now: Time) {
        let dead: Vec<_> =
            self.foca.iter_membership_state().filter(|member| member.state() == State::Down).collect();
        if let Some(member) = random.choice(dead) {
            self.meet(member.id().clone(), now);
        }
    }

    pub(super) fn leave(&mut self, now: Time) {
        self.act(now, |foca, effects| foca.leave_cluster(effects));
    }

    fn act(
        &mut self,
        now: Time,
        action: impl FnOnce(
            &mut Foca<Identity, PostcardCodec, SmallRng, NoCustomBroadcast>,
            &mut Effects,
        ) -> Result<(), foca::Error>,
    ) {
        self.effects.now = now;
        if let Err(error) = action(&mut self.foca, &mut self.effects) {
            // Late, repeated and stale packets are all errors to foca, and all harmless.
            tracing::debug!("membership: {error}");
        }
        if std::mem::take(&mut self.effects.members_changed) {
            let nodes = self.foca.iter_members().map(foca::Member::id).chain([self.foca.identity()]);
            self.live = nodes.map(|node| (node.id, node.clone())).collect();
            self.oldest = self.live.values().min_by_key(|node| (node.born, node.id)).unwrap_or(self.me()).id;
        }
    }
}
