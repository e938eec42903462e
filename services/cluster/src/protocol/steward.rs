//! The steward's side of a round: takes heartbeats, revises the placement, and sends everyone an update.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use super::membership::MemberList;
use super::messages::{Heartbeat, Message, Stamp, Update};
use super::{DEBOUNCE, NodeId, Protocol, Status};
use crate::Time;
use crate::placement::Survey;

impl Protocol {
    pub(super) fn take_heartbeat(&mut self, heartbeat: Heartbeat, now: Time) {
        let Heartbeat { from, status, demand, digests, member_list } = heartbeat;
        self.membership.merge(member_list, now);
        // The sender has another idea of who the steward is, which membership will settle.
        if !self.is_steward() {
            return;
        }
        let previous = self.statuses.insert(from, status);
        if previous.is_none_or(|previous| previous.can_own() != status.can_own()) {
            self.round_at = self.round_at.min(now + DEBOUNCE);
        }
        self.digests.insert(from, digests);
        self.placement.observe(from, demand, now);
    }

    pub(super) fn revise_placement(&mut self, now: Time) {
        let live = self.membership.live();
        self.statuses.retain(|node, _| live.contains_key(node));
        self.digests.retain(|node, _| live.contains_key(node));
        let mut nodes: BTreeMap<NodeId, Status> = self.statuses.clone();
        nodes.retain(|_, status| status.can_own());
        if !nodes.is_empty() {
            self.placement.revise(&Survey { nodes, now }, &mut self.random);
        }
    }

    /// A node is sent the placement and the members only if its digest of them differs.
    pub(super) fn send_updates(&mut self, now: Time) {
        let encoded = self.placement.encode();
        self.digest = xxh3_64(&encoded);
        let me = self.membership.me();
        let stamp = Stamp { from: me.id, born: me.born, sent: now, members: self.membership.digest() };
        for node in self.membership.live().values().filter(|node| node.id != me.id) {
            let theirs = self.digests.get(&node.id);
            let lacks_placement = theirs.is_none_or(|theirs| theirs.placement != self.digest);
            let lacks_members = theirs.is_none_or(|theirs| theirs.members != stamp.members);
            let update = Update {
                stamp,
                statuses: self.statuses.clone(),
                placement: lacks_placement.then(|| encoded.clone()),
                member_list: if lacks_members { self.membership.member_list() } else { MemberList::new() },
            };
            self.outbox.push_back((node.url.clone(), Message::Update(update)));
        }
    }
}
