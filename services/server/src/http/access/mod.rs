//! Who a client is, and whether it may ask now.

mod forwarded;
mod keys;
mod rate;

use std::net::IpAddr;
use std::time::Duration;

use axum::http::header::{ACCEPT, CACHE_CONTROL, RETRY_AFTER, SET_COOKIE, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, HeaderValue, Method, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use ipnet::IpNet;
pub use keys::Keys;
use rate::Client;
pub use rate::RateLimit;

use crate::query::{ForwardedPrefix, LINK_BASE, PublicUrl, Restrictions};
use crate::runtime::Problem;

/// The rules of the public port. By default there are none.
#[derive(Default)]
pub struct Access {
    /// If there are any, a request needs one.
    pub keys: Keys,
    /// How often each key, or else each address, may ask.
    pub rate_limit: Option<RateLimit>,
    /// Whose `Forwarded` and `X-Forwarded-*` headers are believed.
    pub trusted_proxies: Vec<IpNet>,
}

/// What the response to an admitted request has to say.
#[derive(Default)]
pub(crate) struct Admission {
    is_private: bool,
    cookie: Option<HeaderValue>,
}

pub(crate) enum Refusal {
    NoKey,
    TooSoon(Duration),
}

impl Access {
    /// What the API's definition has to say of them.
    pub(crate) fn restrictions(&self) -> Restrictions {
        Restrictions { needs_key: !self.keys.is_empty(), is_rate_limited: self.rate_limit.is_some() }
    }

    /// Gives the client's address and the verdict, and takes any key out of the request's URI.
    pub(crate) fn admit<B>(
        &self,
        request: &mut Request<B>,
        peer: IpAddr,
        public_url: &PublicUrl,
        is_https: bool,
    ) -> (IpAddr, Result<Admission, Refusal>) {
        request.headers_mut().remove(LINK_BASE);
        let origin = forwarded::origin(request.headers(), peer, &self.trusted_proxies, is_https);
        let mut base = match public_url {
            PublicUrl::FromHost(_) => {
                origin.base.or_else(|| is_https.then(|| public_url.base_over("https://", request.headers())))
            }
            PublicUrl::Fixed(_) => None,
        };
        if let Some(prefix) = origin.prefix {
            request.extensions_mut().insert(ForwardedPrefix(prefix));
        }
        let mut admission = Admission::default();
        if !self.keys.is_empty() || self.rate_limit.is_some() {
            let key = self.keys.take_from(request);
            let is_exempt =
                matches!(request.uri().path(), "/health" | "/ready") || request.method() == Method::OPTIONS;
            let client = key.as_ref().map_or(Client::at(origin.address), |key| Client::Key(key.index));
            if !is_exempt {
                if let Some(wait) = self.rate_limit.as_ref().and_then(|limit| limit.wait_for(client)) {
                    return (origin.address, Err(Refusal::TooSoon(wait)));
                }
                if key.is_none() && !self.keys.is_empty() {
                    return (origin.address, Err(Refusal::NoKey));
                }
            }
            admission.is_private = key.is_some();
            if let Some(key) = key.filter(|key| key.was_in_url) {
                let start = base.unwrap_or_else(|| public_url.base(request.headers()));
                admission.cookie =
                    is_browser(request.headers()).then(|| key.cookie(start.starts_with("https")));
                base = Some(start + &key.path());
            }
        }
        if let Some(base) = base.and_then(|base| base.try_into().ok()) {
            request.headers_mut().insert(LINK_BASE, base);
        }
        (origin.address, Ok(admission))
    }
}

fn is_browser(request: &HeaderMap) -> bool {
    request.get(ACCEPT).and_then(|types| types.to_str().ok()).is_some_and(|types| types.contains("text/html"))
}

impl Admission {
    pub(crate) fn mark(self, response: &mut HeaderMap) {
        if self.is_private {
            // A shared cache must not pass it on to those without a key.
            let own = response.get(CACHE_CONTROL).and_then(|rules| rules.to_str().ok()).unwrap_or("");
            let kept =
                own.split(',').map(str::trim).filter(|rule| !matches!(*rule, "" | "public" | "private"));
            let rules = std::iter::once("private").chain(kept).collect::<Vec<_>>().join(", ");
            response.insert(CACHE_CONTROL, rules.try_into().expect("its parts were in a header"));
        }
        if let Some(cookie) = self.cookie {
            response.insert(SET_COOKIE, cookie);
        }
    }
}

impl Refusal {
    pub(crate) fn response(self) -> Response {
        let (status, detail, header) = match self {
            Self::NoKey => (
                StatusCode::UNAUTHORIZED,
                "this server needs a valid key, in the header X-API-Key or the parameter api_key",
                (WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            ),
            Self::TooSoon(wait) => (
                StatusCode::TOO_MANY_REQUESTS,
                "you have sent too many requests; Retry-After says how long to wait",
                (RETRY_AFTER, (wait.as_secs() + 1).into()),
            ),
        };
        ([header], Problem::new(status, detail.into())).into_response()
    }
}
