//! A request's query string: split, decoded, and checked against the names that a route knows.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::conditions::TYPE;
use crate::encode::view::TAG_PREFIX;
use crate::query::split;
use crate::runtime::Problem;

/// Only tags can make a request's parameters this many.
const MAX_WITH_TAGS: usize = 100;

/// What clients send unescaped although a URL may not hold it.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}')
    .add(b'[')
    .add(b']');

pub(crate) struct QueryString<'a>(Vec<Pair<'a>>);

struct Pair<'a> {
    name: Cow<'a, str>,
    value: Cow<'a, str>,
    /// As it arrived.
    raw: &'a str,
}

impl<'a> QueryString<'a> {
    /// Refuses a parameter that is not `known`, or is there twice. Types come from tags, so a route that
    /// knows `type` also knows every `tags.KEY`.
    pub(super) fn parse<'k>(
        query: &'a str,
        known: impl Iterator<Item = &'k str> + Clone,
    ) -> Result<Self, Problem> {
        let mut checked: Vec<Pair> = Vec::new();
        for pair in pairs_in(query) {
            let name = &*pair.name;
            let is_tag = name.starts_with(TAG_PREFIX);
            if is_tag && checked.len() >= MAX_WITH_TAGS {
                return Err(Problem::parameter(name, "is one too many; use 'filter' for so many tags"));
            }
            if !known.clone().any(|known| known == name || is_tag && known == TYPE.name) {
                let known = known.collect::<Vec<_>>().join(", ");
                return Err(Problem::parameter(
                    name,
                    format_args!("is unknown here; the parameters are {known}"),
                ));
            }
            if checked.iter().any(|earlier| earlier.name == name) {
                return Err(Problem::parameter(name, "is given twice"));
            }
            if matches!(&pair.value, Cow::Owned(decoded) if decoded.contains('\0')) {
                return Err(Problem::parameter(name, "holds a NUL character"));
            }
            checked.push(pair);
        }
        Ok(Self(checked))
    }

    /// That of a request which has been checked already.
    pub(in crate::query) fn unchecked(query: &'a str) -> Self {
        Self(pairs_in(query).collect())
    }

    /// Names and values, in the order that they are given.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|pair| (&*pair.name, &*pair.value))
    }

    #[inline]
    pub(crate) fn value(&self, name: &str) -> Option<&str> {
        self.pairs().find(|(given, _)| *given == name).map(|(_, value)| value)
    }

    /// `start` with these parameters, but for those `left_out`, and then `added`, which is escaped already.
    pub(crate) fn url(&self, start: impl Into<String>, left_out: &[&str], added: Option<&str>) -> String {
        let mut url = start.into();
        let kept = self.0.iter().filter(|pair| !left_out.contains(&&*pair.name)).map(|pair| pair.raw);
        for (index, pair) in kept.chain(added).enumerate() {
            url.push(if index == 0 { '?' } else { '&' });
            // Without a short circuit, this tests many bytes at once.
            if pair.bytes().fold(true, |all, byte| all & is_plain(byte)) {
                url.push_str(pair);
            } else {
                url.extend(utf8_percent_encode(pair, UNSAFE));
            }
        }
        url
    }
}

fn is_plain(byte: u8) -> bool {
    matches!(byte, b'#'..=b';' | b'=' | b'?'..=b'Z' | b'_' | b'a'..=b'z')
}

fn pairs_in(query: &str) -> impl Iterator<Item = Pair<'_>> {
    split(query, b'&').filter_map(move |raw| {
        let is_escaped = memchr::memchr2(b'%', b'+', raw.as_bytes()).is_some();
        if let Some(equals) = memchr::memchr(b'=', raw.as_bytes()).filter(|_| !is_escaped) {
            return Some(Pair { name: raw[..equals].into(), value: raw[equals + 1..].into(), raw });
        }
        let (name, value) = form_urlencoded::parse(raw.as_bytes()).next()?;
        Some(Pair { name, value: filter_with_literal_pluses(raw, query).unwrap_or(value), raw })
    })
}

/// QGIS and GDAL name the language, write a space as `%20` and leave a plus as it is. A form has no `%20`.
fn filter_with_literal_pluses<'a>(pair: &'a str, query: &str) -> Option<Cow<'a, str>> {
    let filter = pair.strip_prefix("filter=").filter(|filter| filter.contains('+'))?;
    let names_language = |pair| matches!(pair, "filter-lang=cql2-text" | "filter-lang=cql-text");
    query.split('&').find(|pair| names_language(*pair))?;
    let filter = percent_decode_str(filter).decode_utf8_lossy();
    let has_space_outside_strings = filter.split('\'').step_by(2).any(|part| part.contains(' '));
    has_space_outside_strings.then_some(filter)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_cuts_agree_with_the_libraries() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = ["%", "+", ",", "=", "&", "2", "B", "c3", "%C3%a9", "%ff", "x"];
        for _ in 0..20_000 {
            let count = random.usize(..8);
            let mut text: String = (0..count).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let pairs = pairs_in(&text).map(|pair| (pair.name, pair.value));
            assert!(pairs.eq(form_urlencoded::parse(text.as_bytes())), "{text}");
            assert!(split(&text, b',').eq(text.split(',')), "{text}");
            text.push(random.char('\0'..='é'));
            let url = QueryString(Vec::new()).url("", &[], Some(&text));
            assert_eq!(url, format!("?{}", utf8_percent_encode(&text, UNSAFE)));
        }
    }
}
