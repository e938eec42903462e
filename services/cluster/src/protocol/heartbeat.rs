//! Every node's side of a round: sends its heartbeat to the steward, and takes the steward's update.

use xxhash_rust::xxh3::xxh3_64;

use super::Protocol;
use super::membership::MemberList;
use super::messages::{Digests, Heartbeat, Message, Update};
use crate::Time;

impl Protocol {
    pub(super) fn send_heartbeat(&mut self, now: Time) {
        let (load, demand) = self.meter.read(now);
        self.status.load = load;
        let digests = Digests { placement: self.digest, members: self.membership.digest() };
        let differs = !self.is_steward() && self.stamp.is_some_and(|stamp| stamp.members != digests.members);
        let member_list = if differs { self.membership.member_list() } else { MemberList::new() };
        let heartbeat = Heartbeat { from: self.id(), status: self.status, demand, digests, member_list };
        if self.is_steward() {
            self.take_heartbeat(heartbeat, now);
        } else {
            self.outbox.push_back((self.membership.steward().url.clone(), Message::Heartbeat(heartbeat)));
        }
    }

    pub(super) fn take_update(&mut self, update: Update, now: Time) {
        let Update { stamp, statuses, placement, member_list } = update;
        self.membership.merge(member_list, now);
        let is_late = self.stamp.is_some_and(|last| last.is_later_than(&stamp));
        if is_late || stamp.from != self.membership.steward().id {
            return;
        }
        self.stamp = Some(stamp);
        self.statuses = statuses;
        if let Some(encoded) = placement {
            match self.placement.adopt(&encoded) {
                Ok(()) => self.digest = xxh3_64(&encoded),
                Err(error) => tracing::warn!("dropped the steward's placement: {error}"),
            }
        }
    }
}
