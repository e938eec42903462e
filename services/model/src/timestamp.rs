//! Instants, at PostgreSQL's precision.

use std::fmt;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, SecondsFormat, Timelike, Utc};

/// An instant in UTC, to the microsecond.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp {
    unix_micros: i64,
}

impl Timestamp {
    /// Seconds since 1970, if they fall in the years 0000 to 9999 that RFC 3339 can spell.
    pub fn from_unix(seconds: i64) -> Option<Self> {
        let spellable = (-62_167_219_200..=253_402_300_799).contains(&seconds);
        spellable.then(|| Self { unix_micros: seconds * 1_000_000 })
    }

    /// Microseconds since 1970.
    pub fn unix_micros(self) -> i64 {
        self.unix_micros
    }

    /// Its day in UTC, as `YYYY-MM-DD`.
    pub fn day(self) -> String {
        DateTime::<Utc>::from(self).date_naive().to_string()
    }

    /// Reads an RFC 3339 date and time. One without a zone is taken as UTC, as GDAL means it.
    pub fn parse(text: &str) -> Option<Self> {
        let parsed =
            DateTime::parse_from_rfc3339(text).or_else(|_| DateTime::parse_from_rfc3339(&format!("{text}Z")));
        parsed.ok().map(|instant| instant.to_utc().into())
    }

    /// The first and last instants of a day written `YYYY-MM-DD`.
    pub fn parse_day(text: &str) -> Option<(Self, Self)> {
        let day = NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|_| text.len() == 10)?;
        let last = day.and_hms_micro_opt(23, 59, 59, 999_999)?;
        Some((day.and_time(NaiveTime::MIN).and_utc().into(), last.and_utc().into()))
    }
}

impl From<DateTime<Utc>> for Timestamp {
    fn from(instant: DateTime<Utc>) -> Self {
        // This folds a leap second into the next one, as PostgreSQL does.
        Self { unix_micros: instant.timestamp_micros() }
    }
}

impl From<Timestamp> for DateTime<Utc> {
    fn from(instant: Timestamp) -> Self {
        Self::from_timestamp_micros(instant.unix_micros).unwrap_or(Self::MAX_UTC)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let instant = DateTime::<Utc>::from(*self);
        let day = instant.naive_utc().date();
        let time = instant.naive_utc().time();
        if time.nanosecond() != 0 || !(0..=9999).contains(&day.year()) {
            return formatter.write_str(&instant.to_rfc3339_opts(SecondsFormat::AutoSi, true));
        }
        // Every imported feature has such a time, and this takes no allocation.
        let mut text = *b"0000-00-00T00:00:00Z";
        let year = day.year().cast_unsigned();
        let numbers =
            [year / 100, year % 100, day.month(), day.day(), time.hour(), time.minute(), time.second()];
        for (at, number) in [0, 2, 5, 8, 11, 14, 17].into_iter().zip(numbers) {
            text[at] += (number / 10) as u8;
            text[at + 1] += (number % 10) as u8;
        }
        formatter.write_str(str::from_utf8(&text).expect("digits are ASCII"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zones_and_the_ends_of_the_calendar_are_read() {
        let read = |text| Timestamp::parse(text).map(|instant| instant.to_string());
        assert_eq!(read("2020-01-01T01:30:00+02:00").unwrap(), "2019-12-31T23:30:00Z");
        assert_eq!(read("2020-01-01T01:30:00").unwrap(), "2020-01-01T01:30:00Z");
        assert_eq!(read("0000-01-01T00:00:00Z").unwrap(), "0000-01-01T00:00:00Z");
        assert_eq!(read("9999-12-31T23:59:59.5Z").unwrap(), "9999-12-31T23:59:59.500Z");
        assert_eq!(read("2020-02-30T00:00:00Z"), None);
    }
}
