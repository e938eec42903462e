//! A request's query string: split, decoded, and checked against the names that a route knows.

use std::borrow::Cow;
use std::fmt::Display;

use axum::http::Uri;

use super::{Problem, url_text};

/// How the name of a parameter starts that gives a tag's value.
pub(super) const TAG_PREFIX: &str = "tags.";

/// Only tags can make a request's parameters this many.
const MAX_WITH_TAGS: usize = 100;

struct Pair<'a> {
    name: Cow<'a, str>,
    value: Cow<'a, str>,
    /// As it arrived.
    raw: &'a str,
}

pub(super) struct Parameters<'a>(Vec<Pair<'a>>);

impl<'a> Parameters<'a> {
    /// Refuses a parameter that is not `known`, or is there twice. Types come from tags, so a route that
    /// knows `type` also knows every `tags.KEY`.
    pub(super) fn parse<'k>(
        uri: &'a Uri,
        known: impl Iterator<Item = &'k str> + Clone,
    ) -> Result<Self, Problem> {
        let mut pairs: Vec<Pair> = Vec::with_capacity(8);
        let query = uri.query().unwrap_or("");
        for raw in url_text::split(query, b'&') {
            let Some((name, value)) = decode(raw) else { continue };
            let value = filter_from_gdal(raw, query).unwrap_or(value);
            let is_tag = name.starts_with(TAG_PREFIX);
            if is_tag && pairs.len() >= MAX_WITH_TAGS {
                return Err(Problem::parameter(&name, "is one too many; use 'filter' for so many tags"));
            }
            if !known.clone().any(|known| known == name || is_tag && known == "type") {
                let known = known.collect::<Vec<_>>().join(", ");
                return Err(Problem::parameter(
                    &name,
                    format_args!("is unknown here; the parameters are {known}"),
                ));
            }
            if pairs.iter().any(|pair| pair.name == name) {
                return Err(Problem::parameter(&name, "is given twice"));
            }
            if matches!(&value, Cow::Owned(decoded) if decoded.contains('\0')) {
                return Err(Problem::parameter(&name, "holds a NUL character"));
            }
            pairs.push(Pair { name, value, raw });
        }
        Ok(Self(pairs))
    }

    /// The parameters of a request that has been checked already.
    pub(super) fn unchecked(uri: &'a Uri) -> Self {
        let pair = |raw: &'a str| decode(raw).map(|(name, value)| Pair { name, value, raw });
        Self(uri.query().unwrap_or("").split('&').filter_map(pair).collect())
    }

    /// The names of those that are given.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|pair| &*pair.name)
    }

    /// Reads a value, if it is there. An error continues a sentence that starts with its name.
    #[inline]
    pub(super) fn read<T, E: Display>(
        &self,
        name: &str,
        read: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>, Problem> {
        let value = self.0.iter().find(|pair| pair.name == name).map(|pair| read(&pair.value));
        value.transpose().map_err(|complaint| Problem::parameter(name, complaint))
    }

    /// `path` with these parameters, but for those `left_out`, and then `added`, which is escaped already.
    pub(super) fn url(&self, path: &str, left_out: &[&str], added: Option<&str>) -> String {
        let kept = self.0.iter().filter(|pair| !left_out.contains(&&*pair.name)).map(|pair| pair.raw);
        let mut url = String::with_capacity(path.len() + 128);
        url.push_str(path);
        for (index, pair) in kept.chain(added).enumerate() {
            url.push(if index == 0 { '?' } else { '&' });
            url_text::push_safely(&mut url, pair);
        }
        url
    }
}

/// The name and the value, unless both are missing.
fn decode(pair: &str) -> Option<(Cow<'_, str>, Cow<'_, str>)> {
    let (name, value) = url_text::cut(pair, b'=');
    (!pair.is_empty()).then(|| (url_text::decode_form(name), url_text::decode_form(value.unwrap_or(""))))
}

/// GDAL writes a space as `%20` and leaves a plus as it is, so in its filters `+` is no space.
fn filter_from_gdal<'a>(pair: &'a str, query: &str) -> Option<Cow<'a, str>> {
    let filter = pair
        .strip_prefix("filter=")
        .filter(|filter| url_text::cut(filter, b'+').1.is_some() && filter.contains("%20"))?;
    let is_from_gdal = query.split('&').any(|pair| pair == "filter-lang=cql-text");
    is_from_gdal.then(|| url_text::decode(filter))
}
