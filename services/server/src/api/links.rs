//! Absolute, typed links, and the address that they start with.

use std::borrow::Cow;
use std::net::SocketAddr;

use axum::http::HeaderMap;
use axum::http::header::HOST;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, PercentEncode, utf8_percent_encode};
use quadrat_model::json::write_string;
use serde_json::{Value, json};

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

    /// What links in the answer to this request start with.
    pub(super) fn base(&self, request: &HeaderMap) -> Cow<'_, str> {
        let is_host = |host: &&str| {
            !host.is_empty()
                && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._:[]".contains(&byte))
        };
        match (self, request.get(HOST).and_then(|host| host.to_str().ok()).filter(is_host)) {
            (Self::Fixed(url), _) => url.into(),
            (Self::FromHost(_), Some(host)) => ["http://", host].concat().into(),
            (Self::FromHost(address), None) => format!("http://{address}").into(),
        }
    }
}

/// Text as one path segment or one parameter's value.
pub(super) fn escape(text: &str) -> PercentEncode<'_> {
    utf8_percent_encode(text, ESCAPED)
}

pub(super) fn collection_url(base: &str, id: &str) -> String {
    let mut url = String::with_capacity(base.len() + id.len() + 32);
    url.extend([base, "/collections/"].into_iter().chain(escape(id)));
    url
}

pub(super) fn link(rel: &str, media_type: &str, title: &str, href: &str) -> Value {
    json!({"rel": rel, "type": media_type, "title": title, "href": href})
}

/// Appends a link to a response that is written as text. The caller vouches for `rel` and `media_type`.
pub(super) fn write_link(out: &mut String, (rel, media_type, href): (&str, &str, &str)) {
    out.extend([r#"{"rel":""#, rel, r#"","type":""#, media_type, r#"","href":"#]);
    write_string(out, href);
    out.push('}');
}
