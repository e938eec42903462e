//! What was last worked out about a place's hours. Many clients ask about the same places in the same minute.
//!
//! A feature keeps it in one word, so that a search needs neither its tags nor a cache. That gains over 10% in the
//! benchmark, measured alone. A feature never changes, so no verdict goes stale.

use std::sync::atomic::{AtomicU64, Ordering};

use jiff::Timestamp;
use jiff::tz::Offset;

use super::Moment;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    Closed,
    /// Nobody has asked until when.
    Open,
    /// There is no closing within a year.
    OpenUntil(Option<Closing>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Closing {
    pub(super) instant: Timestamp,
    /// That of the clock at the place then.
    pub(super) offset: Offset,
}

/// The moment's number in the upper half, and the verdict's code in the lower.
#[derive(Debug, Default)]
pub(crate) struct LastVerdict(AtomicU64);

impl LastVerdict {
    pub(super) fn get(&self, at: Moment) -> Option<Verdict> {
        let word = self.0.load(Ordering::Relaxed);
        if word >> 32 == at.number() { Verdict::decode(word as u32, at) } else { None }
    }

    /// Keeps nothing that the code cannot hold exactly.
    pub(super) fn set(&self, at: Moment, verdict: Verdict) {
        let code = verdict.encode(at);
        if Verdict::decode(code, at) == Some(verdict) {
            self.0.store(at.number() << 32 | u64::from(code), Ordering::Relaxed);
        }
    }
}

/// Features are equal whatever they were asked.
impl PartialEq for LastVerdict {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

const CLOSED: u32 = 0;
const OPEN: u32 = 1;
const NEVER_CLOSES: u32 = 2;

const QUARTER_HOUR_SECONDS: i32 = 15 * 60;

/// Any other code is a closing: its minutes since [`earliest_minute`], and then a byte with the offset in quarter hours.
impl Verdict {
    fn encode(self, at: Moment) -> u32 {
        match self {
            Self::Closed => CLOSED,
            Self::Open => OPEN,
            Self::OpenUntil(None) => NEVER_CLOSES,
            Self::OpenUntil(Some(Closing { instant, offset })) => {
                let minutes = instant.as_second() / 60 - earliest_minute(at);
                let quarters = offset.seconds() / QUARTER_HOUR_SECONDS;
                (minutes as u32) << 8 | u32::from(quarters as u8)
            }
        }
    }

    fn decode(code: u32, at: Moment) -> Option<Self> {
        Some(match code {
            CLOSED => Self::Closed,
            OPEN => Self::Open,
            NEVER_CLOSES => Self::OpenUntil(None),
            _ => {
                let minute = earliest_minute(at) + i64::from(code >> 8);
                let instant = Timestamp::from_second(minute * 60).ok()?;
                let offset = Offset::from_seconds(i32::from(code as i8) * QUARTER_HOUR_SECONDS).ok()?;
                Self::OpenUntil(Some(Closing { instant, offset }))
            }
        })
    }
}

/// No place's clock is a day ahead of UTC.
fn earliest_minute(at: Moment) -> i64 {
    at.minute() - 24 * 60
}

#[cfg(test)]
mod tests {
    use super::*;

    fn until(instant: &str, offset_seconds: i32) -> Verdict {
        let offset = Offset::from_seconds(offset_seconds).unwrap();
        Verdict::OpenUntil(Some(Closing { instant: instant.parse().unwrap(), offset }))
    }

    #[test]
    fn a_verdict_comes_back_for_its_own_moment_alone() {
        let [at, later, in_utc] = ["2075-12-21T10:00", "2075-12-21T10:01", "2075-12-21T10:00Z"]
            .map(|it| Moment::parse(it).unwrap());
        let last = LastVerdict::default();
        assert_eq!(last.get(at), None);
        for verdict in [
            Verdict::Closed,
            Verdict::Open,
            Verdict::OpenUntil(None),
            until("2075-12-21T10:01+14:00", 14 * 3600),
            until("2075-12-21T18:00+05:45", 20_700),
            until("2076-12-21T10:00-11:00", -11 * 3600),
        ] {
            last.set(at, verdict);
            assert_eq!([at, later, in_utc].map(|it| last.get(it)), [Some(verdict), None, None]);
        }
    }

    #[test]
    fn a_closing_that_does_not_fit_is_not_kept() {
        let at = Moment::parse("2026-12-21T10:00").unwrap();
        for verdict in [until("2026-12-21T18:00:30Z", 0), until("2026-12-21T18:00Z", 600)] {
            let last = LastVerdict::default();
            last.set(at, verdict);
            assert_eq!(last.get(at), None);
        }
    }
}
