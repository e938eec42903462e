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

/// A copy saves a hop, and the parcels that it displaces would have saved a load, which costs about this
/// many. So in a full cache a copy needs this many times the uses of the node's own parcels.
const HOPS_A_LOAD: f64 = 20.0;

pub(crate) struct Copies {
    budget: usize,
    heat: HashMap<Key, u32>,
    /// The bytes of each copy.
    held: HashMap<Key, usize>,
    bytes: usize,
    wanted: BTreeSet<Key>,
    cooled_at: Time,
    /// The cache's rent at that time.
    rent: f64,
    /// The heat that a copy needs for each of its bytes. It is 0 while the cache has room.
    price: f64,
}

impl Copies {
    pub(crate) fn new(capacity: usize) -> Self {
        let (heat, held, wanted) = Default::default();
        Self {
            budget: capacity / SHARE,
            heat,
            held,
            bytes: 0,
            wanted,
            cooled_at: Time::ZERO,
            rent: 0.0,
            price: 0.0,
        }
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

    /// Lets time pass, in which the cache's rent may have risen. Gives the copies that no longer pay it.
    pub(crate) fn cool(&mut self, now: Time, rent: f64) -> Vec<Key> {
        if now < self.cooled_at + COOLING {
            return Vec::new();
        }
        // The price fades as heat does, so that both are of the same stretch of time.
        self.price = self.price / 2.0 + (rent - self.rent) * HOPS_A_LOAD;
        (self.cooled_at, self.rent) = (now, rent);
        // A copy stays down to half the heat that it took to make it.
        let too_dear = self.held.iter().filter(|(key, bytes)| !self.pays(key, **bytes / 2));
        let too_dear: Vec<Key> = too_dear.map(|(key, _)| *key).collect();
        too_dear.iter().for_each(|key| self.release(key));
        self.heat.retain(|_, heat| {
            *heat /= 2;
            *heat > 0
        });
        too_dear
    }

    /// The parcels to fetch now, hottest first. Until they have come, they are taken to have `usual_bytes`.
    pub(crate) fn take_wanted(&mut self, usual_bytes: usize) -> Vec<Key> {
        let mut wanted: Vec<Key> = std::mem::take(&mut self.wanted).into_iter().collect();
        wanted.retain(|key| self.holds(key) || self.pays(key, usual_bytes));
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
        if after > self.budget || !self.pays(&key, bytes) {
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

    fn pays(&self, key: &Key, bytes: usize) -> bool {
        f64::from(self.heat_of(key)) >= self.price * bytes as f64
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
    /// Meanwhile the cache's own parcels of that size need `uses` a second in order to stay.
    fn run(
        copies: &mut Copies,
        uses: f64,
        seconds: std::ops::Range<u64>,
        mut column: impl FnMut() -> u32,
    ) -> (usize, usize) {
        let (mut fetched, mut served) = (0, 0);
        let mut rent = copies.rent;
        for second in seconds {
            for _ in 0..100 {
                served += usize::from(
                    copies.serves((Layer::Pois, Cell { level: 17, row: 0, column: column() }), || true),
                );
            }
            rent += uses / 100.0;
            copies.cool(Time::from_secs(second), rent);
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
        let (copies, mut random) = (&mut Copies::new(8000), fastrand::Rng::with_seed(1));
        run(copies, 0.0, 0..20, || random.u32(..40));
        let (fetched, _) = run(copies, 0.0, 20..80, || random.u32(..40));
        assert!(fetched < 60, "{fetched} fetches in 6,000 requests");
        let (_, served) = run(copies, 0.0, 80..100, || random.u32(100..105));
        assert!(served > 1600, "{served} of 2,000");
    }

    #[test]
    fn copies_make_way_in_a_crowded_cache_unless_they_are_very_hot_and_return_when_there_is_room() {
        let (copies, mut random) = (&mut Copies::new(8000), fastrand::Rng::with_seed(1));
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
