//! API keys, and the places in a request where one can be.

use axum::http::header::{AUTHORIZATION, COOKIE};
use axum::http::{HeaderValue, Request, Uri};
use subtle::ConstantTimeEq;

const PARAMETER: &str = "api_key=";
const COOKIE_NAME: &str = "quadrat_key=";

/// Links carry a key as the start of their path, where clients that add or replace parameters keep it.
const PATH: &str = "/key/";

/// The keys that are accepted.
#[derive(Default)]
pub struct Keys(Vec<String>);

/// A valid key that a request had.
pub(super) struct Key<'a> {
    pub(super) index: usize,
    pub(super) was_in_url: bool,
    text: &'a str,
}

impl Keys {
    /// Refuses a key that would need escaping somewhere. The error does not repeat it.
    pub fn new(keys: Vec<String>) -> Result<Self, &'static str> {
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if keys.iter().all(|key| !key.is_empty() && key.bytes().all(is_plain)) {
            Ok(Self(keys))
        } else {
            Err("an API key must be letters, digits, '-' and '_'; `openssl rand -hex 16` makes one")
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Finds a valid key. Valid or not, none stays in the URI, which goes to logs and to peers.
    pub(super) fn take_from<B>(&self, request: &mut Request<B>) -> Option<Key<'_>> {
        if self.is_empty() {
            return None;
        }
        if let Some((offered, rest)) = split(request.uri()) {
            let key = offered.into_iter().find_map(|offered| self.find(offered, true));
            *request.uri_mut() = rest;
            if key.is_some() {
                return key;
            }
        }
        let values =
            |name: &'static str| request.headers().get_all(name).iter().flat_map(HeaderValue::to_str);
        let bearers = values(AUTHORIZATION.as_str()).filter_map(|value| {
            value.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|it| it.1)
        });
        let cookies = values(COOKIE.as_str()).flat_map(|list| list.split(';'));
        let cookies = cookies.filter_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME));
        values("x-api-key").chain(bearers).chain(cookies).find_map(|offered| self.find(offered.trim(), false))
    }

    fn find(&self, offered: &str, was_in_url: bool) -> Option<Key<'_>> {
        let index = self.0.iter().position(|key| key.as_bytes().ct_eq(offered.as_bytes()).into())?;
        Some(Key { index, was_in_url, text: &self.0[index] })
    }
}

impl Key<'_> {
    pub(super) fn path(&self) -> String {
        [PATH, self.text].concat()
    }

    /// Lets a page fetch its scripts, styles and tiles.
    pub(super) fn cookie(&self, is_secure: bool) -> HeaderValue {
        let secure = if is_secure { "; Secure" } else { "" };
        let cookie = format!("{COOKIE_NAME}{}; Path=/; HttpOnly; SameSite=Lax{secure}", self.text);
        cookie.try_into().expect("keys are plain text")
    }
}

/// The keys in a URI and the URI without them, if it has any.
fn split(uri: &Uri) -> Option<(Vec<&str>, Uri)> {
    let query = uri.query().unwrap_or("");
    let mut path = uri.path();
    let mut offered = Vec::new();
    if let Some(keyed) = path.strip_prefix(PATH) {
        let (key, rest) = keyed.find('/').map_or((keyed, "/"), |end| keyed.split_at(end));
        offered.push(key);
        path = rest;
    }
    offered.extend(query.split('&').filter_map(|pair| pair.strip_prefix(PARAMETER)));
    if offered.is_empty() {
        return None;
    }
    let kept: Vec<&str> =
        query.split('&').filter(|pair| !pair.is_empty() && !pair.starts_with(PARAMETER)).collect();
    let rest = [path, if kept.is_empty() { "" } else { "?" }, &kept.join("&")].concat();
    Some((offered, rest.parse().unwrap_or_default()))
}
