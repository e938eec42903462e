//! Decides which host a read may go to, from what the hosts last said of themselves.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::position::{History, Lsn, Position};
use crate::StoreError;
use crate::postgis::database::{Role, SessionAttrs};

/// How long a replica has for WAL that another host is known to have. With the health check's interval before and
/// after, this stays below the second within which changes are promised.
const MAX_LAG: Duration = Duration::from_millis(350);

#[derive(Clone, Debug)]
pub(super) enum Status {
    /// Not heard yet, or a sole host, which is only asked whether it hangs.
    Unknown,
    Hung,
    Down(StoreError),
    Up(Role, Option<Position>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::postgis) enum Purpose {
    /// Any current replica will do.
    Spread,
    /// It has to see the newest state that there is.
    Newest,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::postgis) struct Route {
    pub(in crate::postgis) host: usize,
    /// On a replica, what it must have replayed.
    pub(super) required: Option<Lsn>,
    /// Whether it is known to have done so.
    pub(super) is_confirmed: bool,
}

impl Route {
    fn direct(host: usize) -> Self {
        Self { host, required: None, is_confirmed: true }
    }

    pub(in crate::postgis) fn is_to_replica(self) -> bool {
        self.required.is_some()
    }
}

pub(super) struct Topology {
    attrs: SessionAttrs,
    statuses: Vec<Status>,
    primary: Option<usize>,
    marks: Option<Marks>,
}

/// What replicas are measured against.
struct Marks {
    history: History,
    /// The most WAL that any host has had.
    newest: Lsn,
    /// Earlier values of `newest`, with when each was learnt, until they are due.
    pending: VecDeque<(Instant, Lsn)>,
    /// A replica without this lags.
    due: Lsn,
    /// The node serves the changes up to here, so no read may see less.
    served: Lsn,
}

impl Marks {
    fn new(position: Position) -> Self {
        let start = position.durable.min(position.visible);
        Self { history: position.history, newest: start, pending: VecDeque::new(), due: start, served: start }
    }

    fn advance(&mut self, position: Option<Position>, now: Instant) {
        if let Some(position) = position.filter(|it| it.history == self.history && it.durable > self.newest) {
            self.newest = position.durable;
            self.pending.push_back((now, position.durable));
        }
        while let Some((_, due)) = self.pending.pop_front_if(|(learnt, _)| *learnt + MAX_LAG <= now) {
            self.due = due;
        }
    }
}

impl Topology {
    pub(super) fn new(hosts: usize, attrs: SessionAttrs) -> Self {
        Self { attrs, statuses: vec![Status::Unknown; hosts], primary: None, marks: None }
    }

    pub(super) fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    pub(super) fn primary(&self) -> Option<usize> {
        self.primary
    }

    pub(super) fn compares_hosts(&self) -> bool {
        self.marks.is_some()
    }

    pub(super) fn report(&mut self, host: usize, status: Status, now: Instant) {
        let before = self.position(host);
        self.statuses[host] = status;
        // Until all have been heard, the quickest would win over the first in the list.
        if self.statuses.iter().any(|status| matches!(status, Status::Unknown)) {
            return;
        }
        let former = self.primary;
        self.primary = former.into_iter().chain(0..self.statuses.len()).find(|&host| self.may_lead(host));
        let position = self.position(host);
        let has_gone_back = before.zip(position).is_some_and(|(before, now)| now.durable < before.durable);
        match self.primary {
            Some(primary) => {
                let position = self.position(primary);
                let is_other = position.map(|it| it.history) != self.marks.as_ref().map(|it| it.history);
                // A primary that was away may have been restored.
                if is_other || former != self.primary || (host == primary && has_gone_back) {
                    self.marks = position.map(Marks::new);
                }
            }
            None => self.follow_newest_replica(),
        }
        let news = if self.primary.is_none_or(|primary| primary == host) { position } else { None };
        if let Some(marks) = &mut self.marks {
            marks.advance(news, now);
        }
    }

    /// The node is about to serve what a host at this position has shown it.
    pub(super) fn note_served(&mut self, position: Position, now: Instant) {
        if let Some(marks) = self.marks.as_mut().filter(|marks| marks.history == position.history) {
            marks.served = marks.served.max(position.visible);
            marks.advance(Some(position), now);
        }
    }

    pub(super) fn note_replayed(&mut self, host: usize, replayed: Lsn) {
        if let Status::Up(Role { is_standby: true, .. }, Some(position)) = &mut self.statuses[host] {
            position.visible = replayed;
        }
    }

    /// `turn` rises with each read.
    pub(super) fn route(&self, purpose: Purpose, tried: &[usize], turn: usize) -> Option<Route> {
        // A refusal is no reason to hold back from a sole host. Reads then succeed the moment that it ends.
        if let [status] = &self.statuses[..] {
            return (tried.is_empty() && !matches!(status, Status::Hung)).then_some(Route::direct(0));
        }
        let is_open = |host: &usize| !tried.contains(host) && self.fits(*host);
        let primary = self.primary.filter(is_open).map(Route::direct);
        let replicas = (0..self.statuses.len()).filter(is_open).filter(|&host| self.keeps_up(host));
        let visible = |&host: &usize| self.position(host).map(|position| position.visible);
        match purpose {
            Purpose::Newest => primary.or_else(|| self.to_replica(replicas.max_by_key(visible)?)),
            Purpose::Spread => {
                let chosen =
                    turn.checked_rem(replicas.clone().count()).and_then(|nth| replicas.clone().nth(nth));
                chosen.and_then(|host| self.to_replica(host)).or(primary)
            }
        }
    }

    pub(super) fn fits(&self, host: usize) -> bool {
        matches!(self.statuses[host], Status::Up(role, _) if self.attrs.accepts(role))
    }

    /// Whether it is a replica of the primary, and does not lag.
    pub(super) fn keeps_up(&self, host: usize) -> bool {
        match (&self.statuses[host], &self.marks) {
            (Status::Up(role, Some(position)), Some(marks)) => {
                role.is_standby && position.history == marks.history && position.visible >= marks.due
            }
            _ => false,
        }
    }

    fn to_replica(&self, host: usize) -> Option<Route> {
        let marks = self.marks.as_ref()?;
        // What a lost primary had not flushed will never come.
        let served = if self.primary.is_some() { marks.served } else { marks.served.min(marks.newest) };
        let required = served.max(marks.due);
        Some(Route { host, required: Some(required), is_confirmed: self.position(host)?.visible >= required })
    }

    /// A primary may, unless the node has followed its successor.
    fn may_lead(&self, host: usize) -> bool {
        let Status::Up(role, position) = &self.statuses[host] else { return false };
        let is_superseded =
            position.zip(self.marks.as_ref()).is_some_and(|(it, marks)| it.history.precedes(marks.history));
        !role.is_standby && !is_superseded
    }

    fn follow_newest_replica(&mut self) {
        let positions = (0..self.statuses.len()).filter_map(|host| self.position(host));
        let newest = positions.max_by_key(|position| (position.history.timeline, position.visible));
        if let Some(newest) = newest
            && self.marks.as_ref().is_none_or(|marks| marks.history.precedes(newest.history))
        {
            self.marks = Some(Marks::new(newest));
        }
    }

    fn position(&self, host: usize) -> Option<Position> {
        if let Status::Up(_, position) = self.statuses[host] { position } else { None }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    const NONE: [usize; 0] = [];

    fn position(timeline: i32, lsn: Lsn) -> Position {
        Position { history: History { system: 1, timeline }, visible: lsn, durable: lsn }
    }

    fn primary(timeline: i32, lsn: Lsn) -> Status {
        Status::Up(Role { is_standby: false, is_read_only: false }, Some(position(timeline, lsn)))
    }

    fn standby(timeline: i32, lsn: Lsn) -> Status {
        Status::Up(Role { is_standby: true, is_read_only: true }, Some(position(timeline, lsn)))
    }

    struct Trio(Topology, Instant);

    impl Trio {
        fn new(attrs: SessionAttrs) -> Self {
            let mut trio = Self(Topology::new(3, attrs), Instant::now());
            trio.hear([primary(1, 10), standby(1, 10), standby(1, 10)]);
            trio
        }

        /// Gives the hosts that reads then go to.
        fn hear(&mut self, statuses: [Status; 3]) -> Vec<usize> {
            self.1 += MAX_LAG;
            statuses.into_iter().enumerate().for_each(|(host, status)| self.0.report(host, status, self.1));
            let routes = (0..6).filter_map(|turn| self.0.route(Purpose::Spread, &[], turn));
            routes.map(|route| route.host).collect::<BTreeSet<_>>().into_iter().collect()
        }
    }

    #[test]
    fn a_replica_drops_out_once_it_lacks_what_is_due() {
        let mut trio = Trio::new(SessionAttrs::Any);
        assert_eq!(trio.hear([primary(1, 20), standby(1, 10), standby(1, 20)]), [1, 2]);
        assert_eq!(trio.hear([primary(1, 30), standby(1, 10), standby(1, 20)]), [2]);
        assert_eq!(trio.hear([primary(1, 30), standby(1, 10), standby(1, 20)]), [0]);
        assert_eq!(trio.hear([Status::Hung, standby(1, 10), standby(1, 20)]), NONE);
        assert_eq!(trio.hear([Status::Hung, standby(1, 30), standby(1, 20)]), [1]);
    }

    #[test]
    fn a_change_that_is_served_has_to_be_confirmed_at_once() {
        let mut trio = Trio::new(SessionAttrs::Any);
        trio.0.note_served(position(1, 20), trio.1);
        let route = Route { host: 1, required: Some(20), is_confirmed: false };
        assert_eq!(trio.0.route(Purpose::Spread, &[], 0), Some(route));
        trio.0.note_replayed(1, 20);
        assert_eq!(trio.0.route(Purpose::Spread, &[], 0), Some(Route { is_confirmed: true, ..route }));
    }

    #[test]
    fn after_a_promotion_the_old_timeline_is_left_however_far_it_gets() {
        let mut trio = Trio::new(SessionAttrs::Any);
        assert_eq!(trio.hear([Status::Hung, primary(2, 10), standby(1, 50)]), [1]);
        assert_eq!(trio.hear([primary(1, 60), primary(2, 10), standby(1, 60)]), [1]);
        assert_eq!(trio.hear([primary(1, 60), Status::Hung, standby(1, 60)]), NONE);
        assert_eq!(trio.hear([standby(2, 20), primary(2, 20), standby(2, 20)]), [0, 2]);
    }

    #[test]
    fn a_promotion_does_not_displace_a_primary_that_still_answers() {
        let mut trio = Trio::new(SessionAttrs::Any);
        assert_eq!(trio.hear([primary(1, 10), primary(2, 90), Status::Hung]), [0]);
    }

    #[test]
    fn target_session_attrs_limits_the_hosts() {
        assert_eq!(
            Trio::new(SessionAttrs::Primary).hear([primary(1, 10), standby(1, 10), standby(1, 10)]),
            [0]
        );
        assert_eq!(Trio::new(SessionAttrs::Standby).hear([primary(1, 10), Status::Hung, Status::Hung]), NONE);
    }
}
