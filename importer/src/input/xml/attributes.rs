//! The values that a start tag gives.

use std::borrow::Cow;
use std::str::FromStr;

use quadrat_model::Timestamp;
use quick_xml::XmlVersion;
use quick_xml::events::BytesStart;

use crate::input::Element;
use crate::input::element::timestamp;
use crate::location::Location;

/// What is wrong with a tag.
pub(super) type XmlError = String;

pub(super) struct Attributes<'a> {
    pub(super) tag: &'a str,
    values: Vec<(&'a str, Cow<'a, str>)>,
}

impl<'a> Attributes<'a> {
    pub(super) fn of(start: &'a BytesStart) -> Result<Self, XmlError> {
        let tag = start.local_name().into_inner();
        let mut values = Vec::with_capacity(10);
        for attribute in start.attributes() {
            let attribute = attribute.map_err(|error| format!("<{tag}> has a bad attribute ({error})"))?;
            let name = attribute.key.into_inner();
            let value = attribute.normalized_value(XmlVersion::Implicit1_0);
            values.push((name, value.map_err(|error| format!("{name} has a bad escape ({error})"))?));
        }
        Ok(Self { tag, values })
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        self.values.iter().find(|(key, _)| *key == name).map(|(_, value)| &**value)
    }

    pub(super) fn require(&self, name: &str) -> Result<&str, XmlError> {
        self.get(name).ok_or_else(|| self.lacks(name))
    }

    pub(super) fn id(&self, name: &str) -> Result<i64, XmlError> {
        self.whole(name)?.ok_or_else(|| self.lacks(name))
    }

    pub(super) fn whole<T: FromStr>(&self, name: &str) -> Result<Option<T>, XmlError> {
        self.parse(name, "a whole number", |text| text.parse().ok())
    }

    pub(super) fn time(&self, name: &str) -> Result<Option<Timestamp>, XmlError> {
        let parsed = self.parse(name, "a time such as 2024-01-31T12:00:00Z", Timestamp::parse)?;
        Ok(parsed.and_then(|time| timestamp(time.unix_micros() / 1_000_000)))
    }

    pub(super) fn location(&self) -> Result<Location, XmlError> {
        let units = |text: &str| {
            text.parse::<f64>()
                .ok()
                .filter(|degrees| degrees.is_finite())
                .map(|degrees| (degrees * 1e7).round())
        };
        let [x, y] = ["lon", "lat"].map(|name| self.parse(name, "degrees such as 49.25", units));
        Ok(x?.zip(y?).map_or(Location::UNKNOWN, |(x, y)| Location::new(x as i64, y as i64)))
    }

    pub(super) fn element<Body>(&self, body: Body) -> Result<Element<Body>, XmlError> {
        let says =
            |name, value: &str| self.get(name).is_some_and(|text| text.trim().eq_ignore_ascii_case(value));
        Ok(Element {
            // Some writers put -1 for a version that they do not know.
            version: self.whole::<i32>("version")?.and_then(|number| number.try_into().ok()).unwrap_or(0),
            updated: self.time("timestamp")?,
            deleted: says("action", "delete") || says("visible", "false"),
            ..Element::bare(self.id("id")?, body)
        })
    }

    fn parse<T>(
        &self,
        name: &str,
        kind: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Result<Option<T>, XmlError> {
        let text = self.get(name).map(str::trim).filter(|text| !text.is_empty());
        text.map(|text| parse(text).ok_or_else(|| format!("{name}={text:?} is not {kind}"))).transpose()
    }

    fn lacks(&self, name: &str) -> XmlError {
        format!("<{}> has no {name}", self.tag)
    }
}
