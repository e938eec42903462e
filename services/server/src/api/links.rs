//! Absolute, typed links, and the address that they start with.

use std::net::SocketAddr;

use axum::http::header::HOST;
use axum::http::{HeaderMap, HeaderName};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, utf8_percent_encode};
use quadrat_model::json::write_string;
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

use super::formats::Format;
use super::parameters::Parameters;
use super::query::POSITION;
use super::reply::JSON;
use crate::access::LINK_BASE;

/// All but the characters that mean nothing special anywhere in a URL.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Where clients reach this server.
#[derive(Clone, Debug)]
pub enum PublicUrl {
    /// As the operator says, without a slash at the end.
    Fixed(String),
    /// Whatever each request's `Host` says, or this address if it says nothing usable.
    FromHost(SocketAddr),
}

impl PublicUrl {
    /// Reads an absolute `http` or `https` URL, which may have a path.
    pub fn parse(text: &str) -> Result<Self, String> {
        match url::Url::parse(text) {
            Ok(url)
                if matches!(url.scheme(), "http" | "https")
                    && url.query().is_none()
                    && url.fragment().is_none() =>
            {
                Ok(Self::Fixed(url.as_str().trim_end_matches('/').into()))
            }
            _ => Err("write it as https://example.org or https://example.org/path".into()),
        }
    }

    /// What paths start with: nothing, or segments with a slash before each.
    pub(crate) fn path(&self) -> &str {
        let Self::Fixed(url) = self else { return "" };
        url.match_indices('/').nth(2).map_or("", |(start, _)| &url[start..])
    }

    /// What links in the answer to this request start with.
    pub(crate) fn base(&self, request: &HeaderMap) -> String {
        let is_host = |host: &&str| {
            let is_allowed =
                |byte| matches!(byte, b'-' | b'.' | b'0'..=b':' | b'A'..=b'[' | b']' | b'_' | b'a'..=b'z');
            !host.is_empty() && host.bytes().all(is_allowed)
        };
        let header = |name: &HeaderName| request.get(name).and_then(|value| value.to_str().ok());
        // With room for a path.
        let mut url = String::with_capacity(128);
        match (header(&LINK_BASE), self) {
            (Some(base), _) => url.push_str(base),
            (None, Self::Fixed(base)) => url.push_str(base),
            (None, Self::FromHost(address)) => {
                url.push_str("http://");
                match header(&HOST).filter(is_host) {
                    Some(host) => url.push_str(host),
                    None => url.push_str(&address.to_string()),
                }
            }
        }
        url
    }
}

/// Text as one path segment or one parameter's value.
pub(super) fn escape(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, ESCAPED)
}

pub(super) fn collection_url(base: impl Into<String>, id: &str) -> String {
    let mut url = base.into();
    url.push_str("/collections/");
    url.extend(escape(id));
    url
}

pub(super) fn link(rel: &str, media_type: &str, title: &str, href: &str) -> Value {
    json!({"rel": rel, "type": media_type, "title": title, "href": href})
}

/// The links of a response with features.
pub(super) struct FeatureLinks<'a> {
    collection: &'a str,
    /// The request's URL without `f`.
    unformatted: String,
    next: Option<String>,
    format: Format,
    /// Whether links name the format, so that they lead to it whatever the client accepts.
    has_f: bool,
}

impl<'a> FeatureLinks<'a> {
    /// `is_named` says that the request chose its format by `f`.
    pub(super) fn new(
        collection: &'a str,
        path: &str,
        parameters: &Parameters,
        format: Format,
        is_named: bool,
    ) -> Self {
        let has_f = is_named || format != Format::GeoJson;
        Self { collection, unformatted: parameters.url(path, &["f"], None), next: None, format, has_f }
    }

    /// Adds a next link.
    pub(super) fn continue_at(&mut self, path: &str, parameters: &Parameters, cursor: &str) {
        let mut next =
            parameters.url(path, &[POSITION, &["f"]].concat(), Some(&["cursor=", cursor].concat()));
        if self.has_f {
            next.extend(["&f=", self.format.name()]);
        }
        self.next = Some(next);
    }

    pub(super) fn format(&self) -> Format {
        self.format
    }

    /// A hash of all that they are made from.
    pub(super) fn digest(&self) -> u64 {
        let next = self.next.as_ref().map_or(0, |next| xxh3_64(next.as_bytes()));
        let format = (self.format as u64) << 1 | u64::from(self.has_f);
        xxh3_64(self.unformatted.as_bytes()) ^ next.rotate_left(1) ^ format
    }

    /// About as many bytes as [`FeatureLinks::write_json`] appends.
    pub(super) fn room(&self) -> usize {
        let urls = Format::ALL.len() * self.unformatted.len() + self.next.as_ref().map_or(0, String::len);
        urls + self.collection.len() + 512
    }

    /// Appends them as an array.
    pub(super) fn write_json(&self, out: &mut String) {
        let (own_type, joint) = (self.format.media_type(), self.joint());
        let open = |out: &mut String, start: &str, media_type: &str| {
            out.push_str(start);
            out.push_str(media_type);
            out.push_str(r#"","href":"#);
        };
        open(out, r#"[{"rel":"self","type":""#, own_type);
        // Escaped once, and copied for each format without its closing quote.
        let start = out.len();
        write_string(out, &self.unformatted);
        out.pop();
        let url = start..out.len();
        if self.has_f {
            out.extend([joint, self.format.name()]);
        }
        for other in Format::ALL.into_iter().filter(|other| *other != self.format) {
            open(out, r#""},{"rel":"alternate","type":""#, other.media_type());
            out.extend_from_within(url.clone());
            out.push_str(joint);
            out.push_str(other.name());
        }
        open(out, r#""},{"rel":"collection","type":""#, JSON);
        write_string(out, self.collection);
        if let Some(next) = &self.next {
            open(out, r#"},{"rel":"next","type":""#, own_type);
            write_string(out, next);
        }
        out.push_str("}]");
    }

    /// A `Link` header (RFC 8288). It has only self and next, since proxies limit the size of headers.
    pub(super) fn header(&self) -> String {
        let (url, joint, name) = (&self.unformatted, self.joint(), self.format.name());
        let media_type = self.format.media_type();
        let mut header = format!(r#"<{url}{joint}{name}>; rel="self"; type="{media_type}""#);
        if let Some(next) = &self.next {
            header.extend([", <", next, r#">; rel="next"; type=""#, media_type, "\""]);
        }
        header
    }

    /// What goes between the URL and a format's name.
    fn joint(&self) -> &'static str {
        if self.unformatted.contains('?') { "&f=" } else { "?f=" }
    }
}
