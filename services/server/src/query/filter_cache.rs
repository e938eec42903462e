//! Filters that were parsed lately. An app sends the same few with every box.

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use quadrat_model::{Filter, FilterError};

/// These two bound the cache's memory. Longer filters mostly hold a shape, and do not come again.
const MAX_FILTERS: u64 = 128;
const MAX_TEXT_BYTES: usize = 256;

/// By the collection's id and the filter's text, with a NUL between them, which no parameter holds.
pub(super) struct FilterCache(Cache<String, Filter, foldhash::fast::RandomState>);

impl FilterCache {
    pub(super) fn new() -> Self {
        let builder = Cache::builder().max_capacity(MAX_FILTERS).eviction_policy(EvictionPolicy::lru());
        Self(builder.build_with_hasher(Default::default()))
    }

    /// What `parse` gives, which must follow from the collection and the text alone.
    pub(super) fn get(
        &self,
        collection: &str,
        text: &str,
        parse: impl FnOnce() -> Result<Filter, FilterError>,
    ) -> Result<Filter, FilterError> {
        if text.len() > MAX_TEXT_BYTES {
            return parse();
        }
        let key = [collection, "\0", text].concat();
        if let Some(filter) = self.0.get(&key) {
            return Ok(filter);
        }
        parse().inspect(|filter| self.0.insert(key, filter.clone()))
    }
}

#[cfg(test)]
mod tests {
    use quadrat_model::{Crs, GeometryType, Schema};

    use super::*;

    #[test]
    fn a_filter_is_read_once_and_never_taken_for_another() {
        let cache = FilterCache::new();
        let schema = Schema::osm(GeometryType::Point);
        for number in 0..10 * MAX_FILTERS {
            // Each collection reads a text in its own way.
            let (collection, text) = ((number % 100).to_string(), format!("osm_id = {}", number / 100));
            let read = || Filter::parse_text(&format!("{text} + {collection}"), &schema, &Crs::crs84());
            assert_eq!(cache.get(&collection, &text, read).unwrap(), read().unwrap());
            assert_eq!(cache.get(&collection, &text, || panic!("read again")).unwrap(), read().unwrap());
        }
    }
}
