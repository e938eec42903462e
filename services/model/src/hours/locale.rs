//! What opening hours depend on at a place: its time zone, its country's holidays, and the sun.
//!
//! All of it is built in, so that the nodes of a cluster agree whatever their systems know.

use std::sync::LazyLock;

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use geo::Coord;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use opening_hours::Context;
use opening_hours::localization::{Coordinates, Country, Localize};
use opening_hours_syntax::rules::time::TimeEvent;
use tzf_rs::EmbeddedFinder;

static ZONES: LazyLock<EmbeddedFinder> = LazyLock::new(EmbeddedFinder::new);

/// The evaluator sees only the clock at the place.
#[derive(Clone)]
pub(super) struct Locale {
    pub(super) zone: TimeZone,
    position: Coordinates,
}

impl Locale {
    /// There is none off the Earth.
    pub(super) fn at(at: Coord) -> Option<Self> {
        let position = Coordinates::new(at.y, at.x)?;
        Some(Self { zone: TimeZone::get(ZONES.get_tz_name(at.x, at.y)).ok()?, position })
    }

    pub(super) fn into_context(self) -> Context<Self> {
        let holidays = Country::try_from_coords(self.position).map(Country::holidays).unwrap_or_default();
        Context::default().with_holidays(holidays).with_locale(self)
    }
}

impl Localize for Locale {
    type DateTime = NaiveDateTime;

    fn naive(&self, clock: NaiveDateTime) -> NaiveDateTime {
        clock
    }

    fn datetime(&self, clock: NaiveDateTime) -> NaiveDateTime {
        clock
    }

    fn event_time(&self, date: NaiveDate, event: TimeEvent) -> Option<NaiveTime> {
        let instant =
            jiff::Timestamp::from_second(self.position.event_time(date, event)?.timestamp()).ok()?;
        Some(to_chrono(self.zone.to_datetime(instant))?.time())
    }
}

pub(super) fn to_chrono(clock: DateTime) -> Option<NaiveDateTime> {
    let day = NaiveDate::from_yo_opt(clock.year().into(), clock.day_of_year() as u32)?;
    day.and_hms_opt(clock.hour() as u32, clock.minute() as u32, 0)
}

pub(super) fn from_chrono(clock: NaiveDateTime) -> Option<DateTime> {
    let [month, day, hour, minute] =
        [clock.month(), clock.day(), clock.hour(), clock.minute()].map(|it| it as i8);
    DateTime::new(clock.year().try_into().ok()?, month, day, hour, minute, 0, 0).ok()
}
