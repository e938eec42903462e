//! The hours of one place, as the `opening-hours` crate reads them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::LazyLock;

use chrono::{NaiveDateTime, TimeDelta};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use moka::sync::Cache;
use opening_hours::{OpeningHours, RuleKind};

use super::Moment;
use super::locale::{Locale, from_chrono, to_chrono};
use super::rules::Rules;
use super::verdict::Closing;

/// OpenStreetMap allows 255 characters.
const MAX_TEXT_BYTES: usize = 1024;

/// How far ahead the time of closing is looked for.
const HORIZON: TimeDelta = TimeDelta::days(366);

const DAY: TimeDelta = TimeDelta::days(1);

/// The bytes that parsed hours may take.
const PARSED_BYTES: u64 = 4 << 20;

/// By their text. Those that cannot be read are kept too.
static PARSED: LazyLock<Cache<String, Option<Rules>, foldhash::fast::RandomState>> = LazyLock::new(|| {
    let builder =
        Cache::builder().max_capacity(PARSED_BYTES).weigher(|text: &String, _| 1024 + 48 * text.len() as u32);
    builder.build_with_hasher(Default::default())
});

pub(super) struct Schedule {
    days: OpeningHours<Locale>,
    /// A day early, as [`Rules`] has them.
    nights: Option<OpeningHours<Locale>>,
}

impl Schedule {
    pub(super) fn new(text: &str, locale: Locale) -> Option<Self> {
        if text.len() > MAX_TEXT_BYTES {
            return None;
        }
        let Rules { days, nights } = PARSED.get_with_by_ref(text, || guarded(|| Rules::parse(text)))?;
        let days = days.with_context(locale.into_context());
        Some(Self { nights: nights.map(|nights| nights.with_context(days.get_context().clone())), days })
    }

    fn zone(&self) -> &TimeZone {
        &self.days.get_context().locale.zone
    }

    pub(super) fn is_open(&self, at: Moment) -> bool {
        let Some(clock) = to_chrono(at.clock_in(self.zone())) else { return false };
        let is_open =
            || self.days.is_open(clock) || self.nights.as_ref().is_some_and(|it| it.is_open(clock - DAY));
        guarded(|| Some(is_open())) == Some(true)
    }

    /// The first time at which neither a day nor a night goes on.
    fn closing_after(&self, start: NaiveDateTime) -> Option<NaiveDateTime> {
        let end = start + HORIZON;
        let first_closed = |hours: &OpeningHours<Locale>, from| {
            Some(hours.iter_range(from, end).find(|span| span.kind != RuleKind::Open)?.range.start)
        };
        let mut clock = start;
        loop {
            clock = first_closed(&self.days, clock)?;
            match self.nights.as_ref().filter(|nights| nights.is_open(clock - DAY)) {
                Some(nights) => {
                    clock = first_closed(nights, clock - DAY).filter(|it| *it > clock - DAY)? + DAY;
                }
                None => return Some(clock),
            }
        }
    }

    pub(super) fn closing(&self, at: Moment) -> Option<Closing> {
        let start = to_chrono(at.clock_in(self.zone()))?;
        let closing = guarded(|| self.closing_after(start))?;
        let instant = first_instant(self.zone(), from_chrono(closing)?, at.instant())?;
        Some(Closing { instant, offset: self.zone().to_offset(instant) })
    }
}

/// When the clock first shows this time or a later one, after `start` if that is given.
fn first_instant(zone: &TimeZone, clock: DateTime, start: Option<Timestamp>) -> Option<Timestamp> {
    let ambiguous = zone.to_ambiguous_timestamp(clock);
    let earlier = ambiguous.earlier().ok()?;
    match ambiguous.offset() {
        AmbiguousOffset::Gap { .. } => Some(zone.following(earlier).next()?.timestamp()),
        AmbiguousOffset::Fold { .. } if start.is_some_and(|start| earlier <= start) => ambiguous.later().ok(),
        _ => Some(earlier),
    }
}

/// The crate asserts what odd hours can break. One such tag must not fail every request round it.
fn guarded<T>(work: impl FnOnce() -> Option<T>) -> Option<T> {
    catch_unwind(AssertUnwindSafe(work)).ok()?
}
