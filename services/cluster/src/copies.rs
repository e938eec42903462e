//! Which of other nodes' parcels are hot enough here to keep a copy of (Bok et al., 3.4 and 3.7).
//! No cut can divide one parcel, but every node that is asked for it can serve it.

use std::collections::BTreeSet;
use std::time::Duration;

use foldhash::HashMap;
use quadrat_model::Layer;
use quadrat_model::grid::Cell;

use crate::Time;

type Key = (Layer, Cell);

/// Copies take at most this fraction of a cache.
const SHARE: usize = 8;

/// A parcel is hot at this many requests. Counts halve at each cooling, so that takes about one a second.
const HOT: u32 = 6;
const COOLING: Duration = Duration::from_secs(4);

/// Once the share is full, a parcel must be this many times as hot as the copy that it displaces, and
/// more than chance explains. Otherwise an even load would trade copies for ever.
const ADVANTAGE: u32 = 2;

pub(crate) struct Copies {
    budget: usize,
    heat: HashMap<Key, u32>,
    /// The bytes of each copy.
    held: HashMap<Key, usize>,
    bytes: usize,
    wanted: BTreeSet<Key>,
    cooled_at: Time,
}

impl Copies {
    pub(crate) fn new(capacity: usize) -> Self {
        let (heat, held, wanted) = Default::default();
        Self { budget: capacity / SHARE, heat, held, bytes: 0, wanted, cooled_at: Time::ZERO }
    }

    /// Counts a request for another node's parcel, and says whether it is served from a copy.
    pub(crate) fn serves(&mut self, key: Key, is_complete: impl FnOnce() -> bool) -> bool {
        if self.budget == 0 {
            return false;
        }
        let heat = self.heat.entry(key).or_default();
        *heat = heat.saturating_add(1);
        let is_held = self.held.contains_key(&key);
        if is_held && is_complete() {
            return true;
        }
        if is_held || *heat >= HOT {
            self.wanted.insert(key);
        }
        false
    }

    /// The parcels to fetch now, hottest first.
    pub(crate) fn take_wanted(&mut self, now: Time) -> Vec<Key> {
        if now >= self.cooled_at + COOLING {
            self.cooled_at = now;
            self.heat.retain(|_, heat| {
                *heat /= 2;
                *heat > 0
            });
        }
        let mut wanted: Vec<Key> = std::mem::take(&mut self.wanted).into_iter().collect();
        let is_full = self.bytes + self.bytes / self.held.len().max(1) > self.budget;
        if is_full && !wanted.is_empty() {
            let coldest = self.held.keys().map(|held| self.heat_of(held)).min().unwrap_or(0);
            wanted.retain(|key| self.holds(key) || self.heat_of(key) >= heat_to_displace(coldest));
        }
        wanted.sort_by_key(|key| std::cmp::Reverse(self.heat_of(key)));
        wanted
    }

    /// Decides whether to keep a fetched parcel. If so, gives the copies that make way for it.
    pub(crate) fn admit(&mut self, key: Key, bytes: usize) -> Option<Vec<Key>> {
        let mut after = self.bytes - self.held.get(&key).unwrap_or(&0) + bytes;
        let mut displaced = Vec::new();
        if after > self.budget {
            let mut coldest: Vec<(u32, Key)> = self
                .held
                .keys()
                .filter(|held| **held != key)
                .map(|held| (self.heat_of(held), *held))
                .collect();
            coldest.sort_unstable();
            for (heat, held) in coldest {
                if after <= self.budget || self.heat_of(&key) < heat_to_displace(heat) {
                    break;
                }
                after -= self.held[&held];
                displaced.push(held);
            }
        }
        if after > self.budget {
            // It has to earn another try.
            self.heat.remove(&key);
            self.release(&key);
            return None;
        }
        for held in &displaced {
            self.held.remove(held);
        }
        self.held.insert(key, bytes);
        self.bytes = after;
        Some(displaced)
    }

    pub(crate) fn holds(&self, key: &Key) -> bool {
        self.held.contains_key(key)
    }

    /// The parcel is no copy any more.
    pub(crate) fn release(&mut self, key: &Key) {
        self.bytes -= self.held.remove(key).unwrap_or(0);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    fn heat_of(&self, key: &Key) -> u32 {
        self.heat.get(key).copied().unwrap_or(0)
    }
}

fn heat_to_displace(heat: u32) -> u32 {
    heat.saturating_mul(ADVANTAGE).saturating_add(HOT)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Asks for parcels of 100 bytes, 100 a virtual second, and counts the fetches and the requests that copies served.
    fn run(
        copies: &mut Copies,
        seconds: std::ops::Range<u64>,
        mut column: impl FnMut() -> u32,
    ) -> (usize, usize) {
        let (mut fetched, mut served) = (0, 0);
        for second in seconds {
            for _ in 0..100 {
                served += usize::from(
                    copies.serves((Layer::Pois, Cell { level: 17, row: 0, column: column() }), || true),
                );
            }
            for key in copies.take_wanted(Time::from_secs(second)) {
                fetched += 1;
                copies.admit(key, 100);
                assert!(copies.bytes() <= 1000);
            }
        }
        (fetched, served)
    }

    #[test]
    fn an_even_load_does_not_trade_copies_and_a_new_hotspot_gets_them() {
        let (copies, mut random) = (&mut Copies::new(8000), fastrand::Rng::with_seed(1));
        run(copies, 0..20, || random.u32(..40));
        let (fetched, _) = run(copies, 20..80, || random.u32(..40));
        assert!(fetched < 60, "{fetched} fetches in 6,000 requests");
        let (_, served) = run(copies, 80..100, || random.u32(100..105));
        assert!(served > 1600, "{served} of 2,000");
    }

    #[test]
    fn a_rarely_asked_parcel_is_never_copied() {
        let mut next = 0;
        let spread = || {
            next += 1;
            next % 1000
        };
        assert_eq!(run(&mut Copies::new(8000), 0..60, spread), (0, 0));
    }
}
