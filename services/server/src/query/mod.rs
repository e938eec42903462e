//! A query's way from URL to response: [`parameters`] reads it, [`execute`] runs it, and [`respond`] answers.
//!
//! Other nodes' parcels are reached through the [`peer_client`].

mod area;
pub(crate) mod execute;
mod filter_cache;
pub(crate) mod parameters;
pub(crate) mod peer_client;
mod public_url;
pub(crate) mod quirks;
pub(crate) mod read;
pub(crate) mod request;
pub(crate) mod respond;
pub(crate) mod search_body;
mod summaries;
pub(crate) mod tiles;

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use area::AreaCache;
use axum::http::Uri;
use filter_cache::FilterCache;
use peer_client::PeerClient;
use percent_encoding::percent_decode_str;
pub use public_url::PublicUrl;
pub(crate) use public_url::{ForwardedPrefix, LINK_BASE};
use quadrat_cache::Cache;
use quadrat_model::{Collection, Crs, Layer, Source, Summary, Type};
use quadrat_store::{Store, StoreError};
use summaries::Summaries;
use tiles::TileCache;

use crate::runtime::{Problem, Runtime};

/// What a node publishes.
pub(crate) struct Published {
    pub(crate) collections: Vec<Collection>,
    /// Those of every collection, CRS84 first.
    crs: Vec<Crs>,
    /// For each table's layer, all that it has on offer.
    table_crs: HashMap<Layer, Vec<Crs>>,
    /// The types that rules give, beside the stored ones.
    pub(crate) ruled_types: Vec<Type>,
    pub(crate) url: PublicUrl,
    pub(crate) restrictions: Restrictions,
}

/// Why the public port may refuse a request.
#[derive(Clone, Copy)]
pub(crate) struct Restrictions {
    pub(crate) needs_key: bool,
    pub(crate) is_rate_limited: bool,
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
    tiles: TileCache,
}

impl Engine {
    pub(crate) fn new(runtime: Arc<Runtime>, published: Published, peers: Arc<PeerClient>) -> Self {
        Self {
            tiles: TileCache::new(runtime.limits.cache_size),
            runtime,
            published,
            peers,
            areas: AreaCache::new(),
            filters: FilterCache::new(),
            summaries: Summaries::new(),
        }
    }

    /// The engine for other collections, which shares all that does not depend on them.
    pub(crate) async fn publishing(&self, collections: Vec<Collection>) -> Self {
        let Published { crs, ruled_types, url, restrictions, .. } = &self.published;
        self.summaries.keep_to(&collections).await;
        let published = Published::new(
            collections,
            crs.clone(),
            ruled_types.clone(),
            url.clone(),
            *restrictions,
            self.cache().store(),
        );
        Self {
            summaries: self.summaries.clone(),
            ..Self::new(Arc::clone(&self.runtime), published, Arc::clone(&self.peers))
        }
    }

    pub(crate) fn cache(&self) -> &Cache {
        self.runtime.cluster.cache()
    }

    /// A table has none until it has been read whole.
    pub(crate) async fn summary(&self, collection: &Collection) -> Result<Option<Summary>, StoreError> {
        self.summaries.of(collection, self.cache()).await
    }
}

impl Published {
    pub(crate) fn new(
        collections: Vec<Collection>,
        crs: Vec<Crs>,
        ruled_types: Vec<Type>,
        url: PublicUrl,
        restrictions: Restrictions,
        store: &dyn Store,
    ) -> Self {
        let tables =
            collections.iter().filter(|collection| !is_osm(collection)).map(|collection| collection.layer);
        let table_crs = tables.map(|layer| (layer, Crs::on_offer(&crs, &store.storage(layer)))).collect();
        Self { collections, crs, table_crs, ruled_types, url, restrictions }
    }

    /// Those that a collection has on offer, its default first.
    pub(crate) fn crs_of(&self, collection: &Collection) -> &[Crs] {
        if is_osm(collection) { &self.crs } else { &self.table_crs[&collection.layer] }
    }

    /// The URI of each CRS that any collection has on offer, CRS84 first.
    pub(crate) fn crs_uris(&self) -> Vec<&str> {
        let of_collections = self.collections.iter().flat_map(|collection| self.crs_of(collection));
        let mut seen = BTreeSet::new();
        self.crs.iter().chain(of_collections).map(Crs::uri).filter(|uri| seen.insert(*uri)).collect()
    }

    pub(crate) fn sources(&self) -> BTreeSet<Source> {
        self.collections.iter().map(|collection| collection.layer.source()).collect()
    }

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
