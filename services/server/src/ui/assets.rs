//! The scripts, styles and icon, which are part of the binary.

use axum::Router;
use axum::http::header::{CACHE_CONTROL, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderMap, HeaderValue};
use axum::routing::get;
use xxhash_rust::xxh3::xxh3_64;

use crate::query::respond::headers;

macro_rules! assets {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("assets/", $name)))),*] };
}

const ASSETS: &[(&str, &str)] = assets![
    "icon.svg",
    "site.css",
    "map.css",
    "cluster.css",
    "finder.css",
    "chips.js",
    "elements.js",
    "items.js",
    "nearby.js",
    "places.js",
    "preview.js",
    "reference.js",
    "suggestions.js",
    "cluster/charts.js",
    "cluster/controls.js",
    "cluster/events.js",
    "cluster/main.js",
    "cluster/zones.js",
    "map/backdrop.js",
    "map/cartography.js",
    "map/gestures.js",
    "map/labels.js",
    "map/mvt.js",
    "map/shapes.js",
    "map/tiles.js",
    "map/view.js",
];

pub(crate) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    ASSETS.iter().fold(Router::new(), |routes, &(name, text)| {
        let media_type = match name.rsplit('.').next() {
            Some("js") => "text/javascript; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            _ => "image/svg+xml",
        };
        let digest = xxh3_64(text.as_bytes());
        let serve = move |request: HeaderMap| async move {
            let mut response = headers::with_etag(&request, media_type, digest, || text);
            // Their names stay the same when the binary changes.
            response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-cache"));
            response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
            response
        };
        routes.route(&format!("/assets/{name}"), get(serve))
    })
}
