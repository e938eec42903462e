//! A query's way from URL to response: [`parameters`] reads it, [`execute`] runs it, and [`respond`] answers.
//!
//! Other nodes' parcels are reached through the [`peer_client`].

mod area;
pub(crate) mod execute;
mod filter_cache;
pub(crate) mod parameters;
pub(crate) mod peer_client;
mod public_url;
pub(crate) mod read;
pub(crate) mod request;
pub(crate) mod respond;
pub(crate) mod search_body;
mod summaries;
mod zoom;

use std::borrow::Cow;
use std::sync::Arc;

use area::AreaCache;
use axum::http::Uri;
use filter_cache::FilterCache;
use peer_client::PeerClient;
use percent_encoding::percent_decode_str;
pub(crate) use public_url::LINK_BASE;
pub use public_url::PublicUrl;
use quadrat_cache::Cache;
use quadrat_model::{Collection, Crs, Source, Summary, Type};
use quadrat_store::StoreError;
use summaries::Summaries;
pub(crate) use zoom::min_zoom;

use crate::runtime::{Problem, Runtime};

/// What a node publishes.
pub(crate) struct Published {
    pub(crate) collections: Vec<Collection>,
    /// CRS84 first.
    pub(crate) crs: Vec<Crs>,
    /// The types that rules give, beside the stored ones.
    pub(crate) ruled_types: Vec<Type>,
    pub(crate) url: PublicUrl,
}

/// The path and the query string of a request. Those of a search can be longer than a [`Uri`] may be.
#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    path: &'a str,
    query: &'a str,
}

impl<'a> From<&'a Uri> for Target<'a> {
    fn from(uri: &'a Uri) -> Self {
        Self { path: uri.path(), query: uri.query().unwrap_or("") }
    }
}

/// What all queries share.
pub(crate) struct Engine {
    pub(crate) runtime: Arc<Runtime>,
    pub(crate) published: Published,
    pub(crate) peers: Arc<PeerClient>,
    areas: AreaCache,
    filters: FilterCache,
    summaries: Summaries,
}

impl Engine {
    pub(crate) fn new(runtime: Arc<Runtime>, published: Published, peers: Arc<PeerClient>) -> Self {
        Self {
            runtime,
            published,
            peers,
            areas: AreaCache::new(),
            filters: FilterCache::new(),
            summaries: Summaries::new(),
        }
    }

    pub(crate) fn cache(&self) -> &Cache {
        self.runtime.cluster.cache()
    }

    pub(crate) async fn summary(&self, collection: &Collection) -> Result<Summary, StoreError> {
        self.summaries.of(collection, self.cache()).await
    }
}

impl Published {
    /// The collection that a path under `/collections/` names.
    pub(crate) fn collection_at(&self, path: &str) -> Result<&Collection, Problem> {
        let id = path_segment(path, 1);
        self.collections.iter().find(|collection| collection.id == id).ok_or_else(|| {
            let known: Vec<&str> = self.collections.iter().map(|collection| collection.id.as_str()).collect();
            Problem::not_found(format!(
                "there is no collection '{id}'; the collections are {}",
                known.join(", ")
            ))
        })
    }

    pub(crate) fn has_osm(&self) -> bool {
        self.collections.iter().any(is_osm)
    }
}

pub(crate) fn is_osm(collection: &Collection) -> bool {
    collection.layer.source() == Source::Osm
}

/// The decoded segment at `index` of a path. The router's captures would not do for the URLs that peers send on.
fn path_segment(path: &str, index: usize) -> Cow<'_, str> {
    let segment = split(path, b'/').nth(index + 1).unwrap_or("");
    if segment.contains('%') { percent_decode_str(segment).decode_utf8_lossy() } else { segment.into() }
}

/// As `str::split` at an ASCII character, but by the quicker `memchr`.
fn split(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut start = 0;
    memchr::memchr_iter(separator, text.as_bytes()).chain([text.len()]).map(move |end| {
        let piece = &text[start..end];
        start = end + 1;
        piece
    })
}
