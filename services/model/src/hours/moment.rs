//! The moment that opening hours are asked about.

use std::ops::RangeInclusive;

use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// The years for which public holidays are known.
pub const YEARS: RangeInclusive<i16> = 2000..=2075;

/// An instant, or a reading of the clock at each place. Hours have no seconds, so neither has this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    clock: DateTime,
    /// The same in minutes since 1970.
    minute: i64,
    /// Whether the clock is that of UTC, and not each place's own.
    is_instant: bool,
}

impl Moment {
    /// The instant so many seconds after 1970, if that is in [`YEARS`].
    pub fn from_unix(seconds: i64) -> Option<Self> {
        Self::new(TimeZone::UTC.to_datetime(jiff::Timestamp::from_second(seconds).ok()?), true)
    }

    /// Reads a time in [`YEARS`], as in `2026-12-21T10:00`. With an offset or `Z` it is an instant.
    pub fn parse(text: &str) -> Option<Self> {
        let (_, time) = text.split_once(['T', 't'])?;
        if text.contains('[') {
            return None;
        }
        if time.contains(['Z', 'z', '+', '-']) {
            return Self::from_unix(text.parse::<jiff::Timestamp>().ok()?.as_second());
        }
        Self::new(text.parse().ok()?, false)
    }

    fn new(clock: DateTime, is_instant: bool) -> Option<Self> {
        let clock = clock.date().at(clock.hour(), clock.minute(), 0, 0);
        let minute = TimeZone::UTC.to_timestamp(clock).ok()?.as_second() / 60;
        YEARS.contains(&clock.year()).then_some(Self { clock, minute, is_instant })
    }

    pub(super) fn minute(self) -> i64 {
        self.minute
    }

    /// Tells it from every other moment. It fits 32 bits and is not 0.
    pub(super) fn number(self) -> u64 {
        self.minute.unsigned_abs() << 1 | u64::from(self.is_instant)
    }

    pub(super) fn instant(self) -> Option<jiff::Timestamp> {
        TimeZone::UTC.to_timestamp(self.clock).ok().filter(|_| self.is_instant)
    }

    pub(super) fn clock_in(self, zone: &TimeZone) -> DateTime {
        self.instant().map_or(self.clock, |instant| zone.to_datetime(instant))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_offset_makes_an_instant_and_seconds_do_not_count() {
        let instant = Moment::from_unix(1_797_843_600);
        assert!(instant.is_some());
        for text in ["2026-12-21T09:00Z", "2026-12-21T10:00:59.5+01:00", "2026-12-21T01:00-08:00"] {
            assert_eq!(Moment::parse(text), instant, "{text}");
        }
        assert_eq!(Moment::parse("2026-12-21T09:00").unwrap().instant(), None);
        for text in ["2026-12-21", "10:00", "2026-02-30T10:00", "1999-12-31T23:59", "2026-12-21T10:00[CET]"] {
            assert_eq!(Moment::parse(text), None, "{text}");
        }
    }
}
