//! The pages for people. Templates escape all that they are given, and the policy allows only our own scripts.

pub(crate) mod assets;
mod base_map;
pub(crate) mod cluster;
mod density;
pub(crate) mod documents;
pub(crate) mod features;
mod frame;
mod outline;
mod table;

use std::sync::Arc;

use askama::Template;
use axum::http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::Response;
pub use base_map::BaseMap;
use density::{Density, DensityCache};
use xxhash_rust::xxh3::xxh3_64;

use crate::encode::media_types::HTML_UTF8;
use crate::query::Engine;
use crate::query::respond::headers::{self, MaxAge};

/// What all pages share.
pub(crate) struct Site {
    pub(crate) engine: Arc<Engine>,
    pub(crate) settings: SiteSettings,
    density: DensityCache,
}

/// What the operator says of the public port's answers.
#[derive(Clone)]
pub(crate) struct SiteSettings {
    pub(crate) base_map: Option<BaseMap>,
    pub(crate) max_age: Option<MaxAge>,
}

impl Site {
    pub(crate) fn new(engine: Arc<Engine>, settings: SiteSettings) -> Self {
        Self { engine, settings, density: DensityCache::new() }
    }

    async fn density(&self) -> Arc<Density> {
        self.density.get(self.engine.cache().store()).await
    }
}

fn render(request: &HeaderMap, base_map: Option<&BaseMap>, page: &impl Template) -> Response {
    let text = page.render().expect("templates only write text to memory");
    let mut response = headers::with_etag(request, HTML_UTF8, xxh3_64(text.as_bytes()), || text);
    let images = base_map.map(|map| format!(" {}", map.origin())).unwrap_or_default();
    let policy = format!(
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'{images}; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
    );
    let headers = response.headers_mut();
    headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::try_from(policy).expect("an origin is ASCII"));
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // A page's address can hold the user's position.
    headers.insert(REFERRER_POLICY, HeaderValue::from_static("strict-origin"));
    response
}

/// With a comma between thousands.
fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}
