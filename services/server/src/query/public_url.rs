//! The address that links start with.

use std::net::SocketAddr;

use axum::http::header::HOST;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName};

/// How the routes learn what a request's links start with, where that is not the usual.
pub(crate) const LINK_BASE: HeaderName = HeaderName::from_static("quadrat-link-base");

/// The path under which a trusted proxy serves this server's root. It goes with the request.
#[derive(Clone)]
pub(crate) struct ForwardedPrefix(pub(crate) String);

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
    pub(crate) fn path<'a>(&'a self, request: &'a Parts) -> &'a str {
        let Self::Fixed(url) = self else {
            return request.extensions.get().map_or("", |ForwardedPrefix(prefix)| prefix);
        };
        url.match_indices('/').nth(2).map_or("", |(start, _)| &url[start..])
    }

    /// What links in the answer to this request start with.
    pub(crate) fn base(&self, request: &HeaderMap) -> String {
        self.base_over("http://", request)
    }

    /// The same, where a link that is made from the request's `Host` starts with `scheme`.
    pub(crate) fn base_over(&self, scheme: &str, request: &HeaderMap) -> String {
        let is_host = |host: &&str| {
            let is_allowed =
                |byte| matches!(byte, b'-' | b'.' | b'0'..=b':' | b'A'..=b'[' | b']' | b'_' | b'a'..=b'z');
            !host.is_empty() && host.bytes().all(is_allowed)
        };
        let header = |name: &HeaderName| request.get(name).and_then(|value| value.to_str().ok());
        // With room for a path and a query.
        let mut url = String::with_capacity(320);
        match (header(&LINK_BASE), self) {
            (Some(base), _) => url.push_str(base),
            (None, Self::Fixed(base)) => url.push_str(base),
            (None, Self::FromHost(address)) => {
                url.push_str(scheme);
                match header(&HOST).filter(is_host) {
                    Some(host) => url.push_str(host),
                    None => url.push_str(&address.to_string()),
                }
            }
        }
        url
    }
}
