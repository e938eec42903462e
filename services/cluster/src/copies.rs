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
const CACHE_SHARE: usize = 8;

/// A parcel is hot at this many requests. Counts halve at each decay, so that takes about one a second.
const HOT_REQUESTS: u32 = 6;
const DECAY_INTERVAL: Duration = Duration::from_secs(4);

/// Once the share is full, a parcel must be this many times as hot as the copy that it displaces, and
/// more than chance explains. Otherwise an even load would trade copies for ever.
const DISPLACEMENT_FACTOR: u32 = 2;

/// A copy saves a hop, and the parcels that it displaces would have saved a load, which costs about this
/// many. So in a full cache a copy needs this many times the uses of the node's own parcels.
const HOPS_A_LOAD: f64 = 20.0;

pub(crate) struct Copies {
    budget: usize,
    /// How often each parcel has been asked for lately.
    requests: HashMap<Key, u32>,
    /// The bytes of each copy.
    held: HashMap<Key, usize>,
    bytes: usize,
    wanted: BTreeSet<Key>,
    decayed_at: Time,
    /// The cache's inflation at that time.
    inflation: f64,
    /// The requests that a copy needs for each of its bytes. It is 0 while the cache has room.
    min_requests_a_byte: f64,
}

impl Copies {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            budget: capacity / CACHE_SHARE,
            requests: HashMap::default(),
            held: HashMap::default(),
            bytes: 0,
            wanted: BTreeSet::new(),
            decayed_at: Time::ZERO,
            inflation: 0.0,
            min_requests_a_byte: 0.0,
        }
    }

    /// Counts a request for another node's parcel, and says whether it is served from a copy.
    pub(crate) fn serves(&mut self, key: Key, is_complete: impl FnOnce() -> bool) -> bool {
        if self.budget == 0 {
            return false;
        }
        let requests = self.requests.entry(key).or_default();
        *requests = requests.saturating_add(1);
        let is_held = self.held.contains_key(&key);
        if is_held && is_complete() {
            return true;
        }
        if is_held || *requests >= HOT_REQUESTS {
            self.wanted.insert(key);
        }
        false
    }

    /// Halves the counts when that is due. Gives the copies that are no longer worth their room.
    pub(crate) fn decay(&mut self, now: Time, inflation: f64) -> Vec<Key> {
        if now < self.decayed_at + DECAY_INTERVAL {
            return Vec::new();
        }
        // The threshold decays as the counts do, so that both are of the same stretch of time.
        self.min_requests_a_byte =
            self.min_requests_a_byte / 2.0 + (inflation - self.inflation) * HOPS_A_LOAD;
        self.decayed_at = now;
        self.inflation = inflation;
        // A copy stays down to half the requests that it took to make it.
        let cold = self.held.iter().filter(|(key, bytes)| !self.is_worth_keeping(key, **bytes / 2));
        let cold: Vec<Key> = cold.map(|(key, _)| *key).collect();
        cold.iter().for_each(|key| self.release(key));
        self.requests.retain(|_, requests| {
            *requests /= 2;
            *requests > 0
        });
        cold
    }

    /// The parcels to fetch now, hottest first. Until they have come, they are taken to have `usual_bytes`.
    pub(crate) fn take_wanted(&mut self, usual_bytes: usize) -> Vec<Key> {
        let mut wanted: Vec<Key> = std::mem::take(&mut self.wanted).into_iter().collect();
        wanted.retain(|key| self.holds(key) || self.is_worth_keeping(key, usual_bytes));
        let is_full = self.bytes + self.bytes / self.held.len().max(1) > self.budget;
        if is_full && !wanted.is_empty() {
            let coldest = self.held.keys().map(|held| self.requests_for(held)).min().unwrap_or(0);
            wanted.retain(|key| self.holds(key) || self.requests_for(key) >= requests_to_displace(coldest));
        }
        wanted.sort_by_key(|key| std::cmp::Reverse(self.requests_for(key)));
        wanted
    }

    /// Decides whether to keep a fetched parcel. If so, gives the copies that make way for it.
    pub(crate) fn admit(&mut self, key: Key, bytes: usize) -> Option<Vec<Key>> {
        let mut after = self.bytes - self.held.get(&key).unwrap_or(&0) + bytes;
        let mut displaced = Vec::new();
        if after > self.budget {
            let others = self.held.keys().filter(|held| **held != key);
            let mut coldest: Vec<(u32, Key)> = others.map(|held| (self.requests_for(held), *held)).collect();
            coldest.sort_unstable();
            for (requests, held) in coldest {
                if after <= self.budget || self.requests_for(&key) < requests_to_displace(requests) {
                    break;
                }
                after -= self.held[&held];
                displaced.push(held);
            }
        }
        if after > self.budget || !self.is_worth_keeping(&key, bytes) {
            // It has to become hot again before another try.
            self.requests.remove(&key);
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

    fn is_worth_keeping(&self, key: &Key, bytes: usize) -> bool {
        f64::from(self.requests_for(key)) >= self.min_requests_a_byte * bytes as f64
    }

    fn requests_for(&self, key: &Key) -> u32 {
        self.requests.get(key).copied().unwrap_or(0)
    }
}

fn requests_to_displace(requests: u32) -> u32 {
    requests.saturating_mul(DISPLACEMENT_FACTOR).saturating_add(HOT_REQUESTS)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Asks for parcels of 100 bytes, 100 a virtual second, and counts the fetches and the requests that copies served.
    /// Meanwhile the cache's own parcels of that size need `uses` a second in order to stay.
    fn run(
        copies: &mut Copies,
        uses: f64,
        seconds: std::ops::Range<u64>,
        mut column: impl FnMut() -> u32,
    ) -> (usize, usize) {
        let mut fetched = 0;
        let mut served = 0;
        let mut inflation = copies.inflation;
        for second in seconds {
            for _ in 0..100 {
                served += usize::from(
                    copies.serves((Layer::Pois, Cell { level: 17, row: 0, column: column() }), || true),
                );
            }
            inflation += uses / 100.0;
            copies.decay(Time::from_secs(second), inflation);
            for key in copies.take_wanted(100) {
                fetched += 1;
                copies.admit(key, 100);
                assert!(copies.bytes() <= 1000);
            }
        }
        (fetched, served)
    }

    #[test]
    fn an_even_load_does_not_trade_copies_and_a_new_hotspot_gets_them() {
        let copies = &mut Copies::new(8000);
        let mut random = fastrand::Rng::with_seed(1);
        run(copies, 0.0, 0..20, || random.u32(..40));
        let (fetched, _) = run(copies, 0.0, 20..80, || random.u32(..40));
        assert!(fetched < 60, "{fetched} fetches in 6,000 requests");
        let (_, served) = run(copies, 0.0, 80..100, || random.u32(100..105));
        assert!(served > 1600, "{served} of 2,000");
    }

    #[test]
    fn copies_make_way_in_a_crowded_cache_unless_they_are_very_hot_and_return_when_there_is_room() {
        let copies = &mut Copies::new(8000);
        let mut random = fastrand::Rng::with_seed(1);
        // One parcel is asked for 80 times a second, and five others 4 times each.
        let mut column = || if random.u8(..5) > 0 { 0 } else { random.u32(1..6) };
        run(copies, 0.0, 0..20, &mut column);
        assert_eq!(copies.bytes(), 600);
        run(copies, 1.0, 20..40, &mut column);
        let (fetched, served) = run(copies, 1.0, 40..60, &mut column);
        assert!(copies.bytes() == 100 && fetched == 0 && served > 1500, "{fetched} fetches, {served} served");
        run(copies, 0.0, 60..90, &mut column);
        assert_eq!(copies.bytes(), 600);
    }

    #[test]
    fn a_rarely_asked_parcel_is_never_copied() {
        let mut next = 0;
        let spread = || {
            next += 1;
            next % 1000
        };
        assert_eq!(run(&mut Copies::new(8000), 0.0, 0..60, spread), (0, 0));
    }
}
