//! Lists of all features whose names hold a phrase, for the nearest of them.
//!
//! Parcels serve a common phrase, whose nearest matches are close by. Those of a rare one may be in other cities, and
//! all parcels as far as there would never fit. Like a fill, a list is loaded when its phrase is asked for again.

use std::sync::Arc;

use futures_util::FutureExt;
use moka::policy::EvictionPolicy;
use quadrat_model::nearest::{Near, Search};
use quadrat_model::{
    BBox, Feature, Filter, Layer, Order, Page, Query, Region, Selection, Source, TypeSet, Version,
};
use quadrat_store::StoreError;

use crate::Cache;
use crate::parcel::{Entry, Window};

/// A phrase with more matches is left to the parcels.
const MAX_FEATURES: usize = 2048;

/// Of more, only those in ever wider circles are measured.
const MAX_MEASURED_WHOLE: usize = 64;

/// The lists take one part in so many of the cache's budget, on top of it.
const BUDGET_SHARE: usize = 16;

/// What a list takes beside its entries.
const LIST_BYTES: usize = 512;

type Key = (Layer, Vec<String>);

#[derive(Clone)]
enum List {
    AskedOnce,
    Loading,
    TooLong,
    Loaded(Version, Arc<[Entry]>),
}

#[derive(Clone)]
pub(crate) struct NameLists(moka::sync::Cache<Key, List, foldhash::fast::RandomState>);

impl NameLists {
    pub(crate) fn new(budget: usize) -> Self {
        let builder = moka::sync::Cache::builder().eviction_policy(EvictionPolicy::lru()).weigher(weight);
        Self(builder.max_capacity((budget / BUDGET_SHARE) as u64).build_with_hasher(Default::default()))
    }

    /// The list of a phrase that this one starts with, which was typed before it.
    fn shorter(&self, (layer, phrases): &Key, version: Version) -> Option<Arc<[Entry]>> {
        let [phrase] = &phrases[..] else { return None };
        phrase.char_indices().rev().find_map(|(end, _)| {
            match self.0.get(&(*layer, vec![phrase[..end].into()]))? {
                List::Loaded(loaded, list) if loaded == version => Some(list),
                _ => None,
            }
        })
    }
}

impl Cache {
    /// Answers a search for the nearest by name, if the list of its phrases is at hand.
    pub(crate) async fn nearest_by_name(&self, query: &Query) -> Result<Option<Page>, StoreError> {
        let selection = &query.selection;
        let Order::Nearest(near) = &query.order else { return Ok(None) };
        let filter = selection.filters.iter().find(|filter| filter.phrases().is_some());
        let Some(list) = filter.and_then(|filter| self.name_list(selection.layer, filter)) else {
            return Ok(None);
        };
        self.threads().run(list.len() * query.steps(), || Some(nearest_in(&list, query, near))).await
    }

    fn name_list(&self, layer: Layer, filter: &Filter) -> Option<Arc<[Entry]>> {
        if self.budget == 0 {
            return None;
        }
        let lists = &self.name_lists.0;
        let key = (layer, filter.phrases()?.to_vec());
        let version = self.version(Source::Osm);
        let known = lists.get(&key);
        match known {
            Some(List::Loaded(loaded, list)) if loaded == version => return Some(list),
            Some(List::TooLong) => return None,
            _ => {}
        }
        if let Some(wider) = self.name_lists.shorter(&key, version) {
            let matches = wider.iter().filter(|entry| filter.matches(&entry.feature));
            let list: Arc<[Entry]> = matches.cloned().collect();
            lists.insert(key, List::Loaded(version, Arc::clone(&list)));
            return Some(list);
        }
        match known {
            None => lists.insert(key, List::AskedOnce),
            Some(List::Loading) => {}
            Some(_) => {
                lists.insert(key.clone(), List::Loading);
                let loading = self.clone().store_list(key.clone(), filter.clone());
                if !self.state.read().fills.enqueue(loading.boxed().shared()) {
                    lists.insert(key, List::AskedOnce);
                }
            }
        }
        None
    }

    /// A request that needs the store finds any failure for itself, and reports it.
    async fn store_list(self, key: Key, filter: Filter) {
        let list = self.load_list(key.0, filter).await.unwrap_or(List::AskedOnce);
        self.name_lists.0.insert(key, list);
    }

    async fn load_list(&self, layer: Layer, filter: Filter) -> Result<List, StoreError> {
        let version = self.version(Source::Osm);
        let selection =
            Selection { layer, region: Region::Everywhere, types: TypeSet::All, filters: vec![filter] };
        let page = self.store.page(&Query::first(MAX_FEATURES, selection)).await?;
        let max_bytes = self.budget / BUDGET_SHARE / 2;
        Ok(if page.next.is_some() || Feature::footprint_of(&page.features) > max_bytes {
            List::TooLong
        } else if self.is_latest(layer, version).await? {
            List::Loaded(version, page.features.into_iter().map(Entry::new).collect())
        } else {
            List::AskedOnce
        })
    }
}

fn nearest_in(list: &[Entry], query: &Query, near: &Near) -> Page {
    let is_short = list.len() <= MAX_MEASURED_WHOLE;
    let mut search = if is_short { Search::exhaustive(query, near) } else { Search::new(query, near) };
    loop {
        let boxes = if is_short { vec![BBox::WORLD] } else { search.region(1).clip(&[BBox::WORLD]) };
        let windows: Vec<Window> = boxes.iter().map(Window::new).collect();
        let entries = list.iter().filter(|entry| windows.iter().any(|window| entry.may_meet(window)));
        search.offer_all(&query.selection.types, entries.map(|entry| (entry.bounds(), &entry.feature)));
        if let Some(page) = search.conclude() {
            return page;
        }
    }
}

fn weight((_, phrases): &Key, list: &List) -> u32 {
    let key: usize = phrases.iter().map(String::len).sum();
    let entries = if let List::Loaded(_, entries) = list { &entries[..] } else { &[] };
    let features = Feature::footprint_of(entries.iter().map(|entry| &entry.feature));
    (LIST_BYTES + key + size_of_val(entries) + features).try_into().unwrap_or(u32::MAX)
}
