//! What was lately worked out about places' hours. Many clients ask about the same places in the same minute.
//!
//! It gains over 10% in the benchmark, measured alone.

use std::sync::{Arc, LazyLock, OnceLock};

use geo::Coord;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use xxhash_rust::xxh3::xxh3_128;

use super::Moment;
use super::locale::Locale;
use super::schedule::Schedule;
use crate::json::Json;

/// About 5 MB.
const MAX_VERDICTS: u64 = 16_384;

/// A hash of the hours, the position's bits, and the moment. Nothing else bears on a verdict, so none goes stale.
type Key = (u128, [u64; 2], Moment);

static VERDICTS: LazyLock<Cache<Key, Verdict, foldhash::fast::RandomState>> = LazyLock::new(|| {
    let builder = Cache::builder().max_capacity(MAX_VERDICTS).eviction_policy(EvictionPolicy::lru());
    builder.build_with_hasher(Default::default())
});

#[derive(Clone)]
enum Verdict {
    Closed,
    /// Until when, once that is asked.
    Open(Arc<OnceLock<Option<String>>>),
}

pub(super) struct Place<'a> {
    pub(super) hours: Json<'a>,
    pub(super) position: Coord,
}

impl Place<'_> {
    pub(super) fn is_open(&self, at: Moment) -> bool {
        matches!(self.verdict(at), Verdict::Open(_))
    }

    pub(super) fn open_until(&self, at: Moment) -> Option<String> {
        let Verdict::Open(until) = self.verdict(at) else { return None };
        until.get_or_init(|| self.schedule()?.open_until(at)).clone()
    }

    fn verdict(&self, at: Moment) -> Verdict {
        let key =
            (xxh3_128(self.hours.0.as_bytes()), [self.position.x, self.position.y].map(f64::to_bits), at);
        if let Some(verdict) = VERDICTS.get(&key) {
            return verdict;
        }
        let is_open = self.schedule().is_some_and(|schedule| schedule.is_open(at));
        let verdict = if is_open { Verdict::Open(Arc::default()) } else { Verdict::Closed };
        VERDICTS.insert(key, verdict.clone());
        verdict
    }

    fn schedule(&self) -> Option<Schedule> {
        Schedule::new(&self.hours.as_str()?, Locale::at(self.position)?)
    }
}
