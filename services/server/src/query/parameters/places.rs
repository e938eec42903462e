//! The conditions that an app's search asks for: a name, being open, and a named area.

use std::time::SystemTime;

use quadrat_model::Filter;
use quadrat_model::hours::{Moment, Opening, YEARS};
use quadrat_model::osm::OsmId;

use super::value_schema::{bounded_list, string};
use super::{Invalid, Parameter, Parameters};
use crate::runtime::Problem;

const MAX_PHRASES: usize = 10;
const MAX_PHRASE_CHARACTERS: usize = 255;

const NOW: &str = "now";

pub(super) const Q: Parameter<Filter> = Parameter {
    name: "q",
    description: "Only features with a name that contains one of these phrases, whatever the case and the accents. \
        Names are name, name:LANG, alt_name, short_name, official_name, int_name and brand, or a table's text columns.",
    schema: |_| bounded_list(string(), 1, MAX_PHRASES).into(),
    parse: phrases,
};

pub(super) const OPEN: Parameter<Moment> = Parameter {
    name: "open",
    description: "Only places that are open by their opening_hours: now, at a time on their own clock such as \
        2026-12-21T10:00, or at an instant such as 2026-12-21T10:00+01:00. Each gains the property open_until.",
    schema: |_| string().into(),
    parse: moment,
};

pub(crate) const WITHIN: Parameter<OsmId> = Parameter {
    name: "within",
    description: "Only features whose geometry intersects the feature of the collection areas with this id, as in r123.",
    schema: |_| string().into(),
    parse: |text, parameters| {
        if !parameters.engine.published.has_osm() {
            return Err("needs imported areas, and this server has only tables".into());
        }
        OsmId::parse(text)
            .ok_or_else(|| format!("must be the id of an area, such as r123 or w45, not '{text}'").into())
    },
};

impl Parameters<'_> {
    /// The filters for `q` and `open`, the cheaper first.
    pub(super) fn place_filters(&self) -> Result<impl Iterator<Item = Filter>, Problem> {
        let moment = self.get_unless_column(&OPEN)?;
        let opening = moment.and_then(|at| Opening::new(&self.collection.schema, at));
        Ok(self.get_unless_column(&Q)?.into_iter().chain(opening.map(Filter::is_open)))
    }

    /// The area that features must intersect. It is not part of the selection, since it has yet to be read.
    pub(crate) fn area(&self) -> Result<Option<OsmId>, Problem> {
        self.get_unless_column(&WITHIN)
    }

    /// With `open=now`, the minute since 1970 that this stands for. It is the same for all of a query's pages.
    pub(in crate::query) fn pinned_minute(&self) -> Option<i64> {
        let is_now = self.query_string.value(OPEN.name) == Some(NOW) && !self.is_column(&OPEN);
        is_now.then(|| *self.minute.get_or_init(|| self.minute_in_cursor().unwrap_or_else(current_minute)))
    }
}

/// Since 1970.
pub(crate) fn current_minute() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().cast_signed() / 60
}

fn phrases(text: &str, parameters: &Parameters) -> Result<Filter, Invalid> {
    let phrases = text.split(',').map(str::trim).filter(|phrase| !phrase.is_empty());
    match phrases.clone().count() {
        0 => return Err("needs at least one character".into()),
        count if count > MAX_PHRASES => return Err(format!("lists more than {MAX_PHRASES} phrases").into()),
        _ => {}
    }
    if phrases.clone().any(|phrase| phrase.chars().count() > MAX_PHRASE_CHARACTERS) {
        return Err(format!("has a phrase of more than {MAX_PHRASE_CHARACTERS} characters").into());
    }
    let filter = Filter::name_contains(phrases, &parameters.collection.schema);
    filter.ok_or_else(|| "has a phrase that is nothing but accents".into())
}

fn moment(text: &str, parameters: &Parameters) -> Result<Moment, Invalid> {
    let moment = match parameters.pinned_minute() {
        Some(minute) => Moment::from_unix(60 * minute),
        // An unescaped `+` arrives as a space.
        None => Moment::parse(&text.replace(' ', "+")),
    };
    moment.ok_or_else(|| {
        let (first, last) = YEARS.into_inner();
        format!(
            "must be now, or a time from {first} to {last} such as 2026-12-21T10:00 or 2026-12-21T10:00+01:00, \
             not '{text}'"
        )
        .into()
    })
}
