//! Whether a place is open, by its `opening_hours`.
//!
//! Hours are read by the clock at the place, so an instant is first turned into that.

mod locale;
mod moment;
mod rules;
mod schedule;
mod verdict;

pub use moment::{Moment, YEARS};
pub(crate) use verdict::LastVerdict;

use self::locale::Locale;
use self::schedule::Schedule;
use self::verdict::Verdict;
use crate::json::Json;
use crate::osm::{self, OsmId};
use crate::{Feature, FeatureKey, Kind, Property, Schema};

const KEY: &str = "opening_hours";

/// An imported feature with nothing but its geometry and its hours, if it has any. It is open when the original is.
pub fn alone(feature: &Feature) -> Option<Feature> {
    let FeatureKey::Number(key) = feature.key() else { return None };
    let tags = format!(r#"{{"{KEY}":{}}}"#, feature.tag(KEY)?.0);
    Some(osm::feature(OsmId::from_key(*key)?, None, &[""; 0], Json(&tags), feature.geometry()?.clone()))
}

/// Asks of places whether they are open at a moment.
#[derive(Clone, Debug, PartialEq)]
pub struct Opening {
    pub(crate) hours: Property,
    at: Moment,
}

impl Opening {
    /// There is none for a table that lacks a text column `opening_hours`.
    pub fn new(schema: &Schema, at: Moment) -> Option<Self> {
        let column = || schema.field(KEY).filter(|field| field.kind() == Kind::Text);
        let hours = if schema.has_tags() { Property::Tag(KEY.into()) } else { column()? };
        Some(Self { hours, at })
    }

    /// Whether [`Opening::new`] gives one.
    pub fn applies_to(schema: &Schema) -> bool {
        schema.has_tags() || schema.fields.iter().any(|field| field.name == KEY && field.kind == Kind::Text)
    }

    /// Whether a place has any hours, readable or not.
    pub fn has_hours(&self, feature: &Feature) -> bool {
        self.hours.json(feature).is_some_and(|hours| hours.0 != "null")
    }

    /// Not so if its hours are missing, unreadable, or say that they are not known for that moment.
    pub fn is_open(&self, feature: &Feature) -> bool {
        self.verdict(feature) != Verdict::Closed
    }

    /// When a place that is open closes, in RFC 3339 with the offset there. There is none if that is over a year away.
    pub fn open_until(&self, feature: &Feature) -> Option<String> {
        let closing = match self.verdict(feature) {
            Verdict::Closed => None,
            Verdict::OpenUntil(closing) => closing,
            Verdict::Open => {
                let closing = self.schedule(feature)?.closing(self.at);
                feature.last_verdict().set(self.at, Verdict::OpenUntil(closing));
                closing
            }
        }?;
        Some(closing.instant.display_with_offset(closing.offset).to_string())
    }

    fn verdict(&self, feature: &Feature) -> Verdict {
        if let Some(verdict) = feature.last_verdict().get(self.at) {
            return verdict;
        }
        let is_open = self.schedule(feature).is_some_and(|schedule| schedule.is_open(self.at));
        let verdict = if is_open { Verdict::Open } else { Verdict::Closed };
        feature.last_verdict().set(self.at, verdict);
        verdict
    }

    fn schedule(&self, feature: &Feature) -> Option<Schedule> {
        let hours = self.hours.json(feature)?.as_str()?;
        Schedule::new(&hours, Locale::at(feature.geometry()?.first_vertex()?)?)
    }
}
