//! A rate limit for each client, as the generic cell rate algorithm: one time per client.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::Mutex;

/// About 3 MiB.
const MAX_CLIENTS: usize = 50_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Client {
    Key(usize),
    Address(IpAddr),
}

impl Client {
    /// One subscriber has a whole /64 of IPv6.
    pub(super) fn at(address: IpAddr) -> Self {
        Self::Address(match address {
            IpAddr::V4(_) => address,
            IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 64 << 64).into()),
        })
    }
}

/// Requests a second for each client, with a burst.
pub struct RateLimit {
    interval: Duration,
    tolerance: Duration,
    /// When each client has its whole burst again.
    refilled_at: Mutex<HashMap<Client, Instant>>,
}

impl RateLimit {
    /// A client that has been quiet may send `burst` requests at once.
    pub fn new(per_second: NonZeroU32, burst: NonZeroU32) -> Self {
        let interval = Duration::from_secs(1) / per_second.get();
        Self { interval, tolerance: interval * (burst.get() - 1), refilled_at: Mutex::default() }
    }

    /// Counts a request, or says how long until one would be admitted.
    pub(super) fn wait_for(&self, client: Client) -> Option<Duration> {
        let mut clients = self.refilled_at.lock();
        let now = Instant::now();
        if clients.len() >= MAX_CLIENTS {
            // Forgetting a client gives it its burst back, so those who have used the least of it go.
            let mut times: Vec<Instant> = clients.values().copied().collect();
            let median = *times.select_nth_unstable(MAX_CLIENTS / 2).1;
            clients.retain(|_, refilled_at| *refilled_at > median);
        }
        let refilled_at = clients.entry(client).or_insert(now);
        let debt = refilled_at.saturating_duration_since(now);
        if debt > self.tolerance {
            return Some(debt - self.tolerance);
        }
        *refilled_at = now + debt + self.interval;
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_neither_grows_the_table_nor_frees_a_heavy_user() {
        let limit = RateLimit::new(NonZeroU32::MIN, NonZeroU32::new(1000).unwrap());
        while limit.wait_for(Client::Key(0)).is_none() {}
        for address in 0..3 * MAX_CLIENTS as u32 {
            assert_eq!(limit.wait_for(Client::at(IpAddr::V4(address.into()))), None);
        }
        let clients = limit.refilled_at.lock();
        assert!(clients.len() <= MAX_CLIENTS && clients.contains_key(&Client::Key(0)));
    }
}
