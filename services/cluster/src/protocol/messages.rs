//! What nodes tell each other. Any message may be lost, delayed or repeated.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::membership::{Identity, MemberList};
use crate::placement::Demand;
use crate::{NodeId, Status, Time};

#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// Sent to a seed, whose identity is not known yet.
    Hello {
        url: String,
    },
    Welcome(Identity),
    Swim(Vec<u8>),
    Heartbeat(Heartbeat),
    Update(Update),
}

/// Of a node's placement and of its live members. Either is sent only to a node whose digest differs.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Digests {
    pub(super) placement: u64,
    pub(super) members: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Heartbeat {
    pub(super) from: NodeId,
    pub(super) status: Status,
    pub(super) demand: Demand,
    pub(super) digests: Digests,
    pub(super) member_list: MemberList,
}

/// What the steward tells every node each round.
#[derive(Serialize, Deserialize)]
pub(super) struct Update {
    pub(super) stamp: Stamp,
    pub(super) statuses: BTreeMap<NodeId, Status>,
    pub(super) placement: Option<Vec<u8>>,
    pub(super) member_list: MemberList,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub(super) from: NodeId,
    pub(super) born: u64,
    pub(super) sent: Time,
    pub(super) members: u64,
}

impl Stamp {
    /// Whether both are from one run of one steward, and this one was sent later.
    pub(super) fn is_later_than(&self, other: &Self) -> bool {
        self.from == other.from && self.born == other.born && self.sent > other.sent
    }
}
