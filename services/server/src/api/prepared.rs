//! Filters that were read lately. An app sends the same few with every box, as it would prepared statements.

use parking_lot::RwLock;
use quadrat_model::{Filter, FilterError};
use xxhash_rust::xxh3::xxh3_64;

const SLOTS: usize = 64;

/// Bounds their memory. Longer ones mostly hold a shape, and do not come again.
const LONGEST: usize = 256;

struct Slot {
    collection: Box<str>,
    text: Box<str>,
    filter: Filter,
}

/// A filter takes the place of any other with the same hash.
pub(crate) struct Prepared([RwLock<Option<Slot>>; SLOTS]);

impl Prepared {
    pub(crate) fn new() -> Self {
        Self(std::array::from_fn(|_| RwLock::default()))
    }

    /// What `parse` gives, which must follow from the collection and the text alone.
    pub(super) fn get(
        &self,
        collection: &str,
        text: &str,
        parse: impl FnOnce() -> Result<Filter, FilterError>,
    ) -> Result<Filter, FilterError> {
        if text.len() > LONGEST {
            return parse();
        }
        let slot = &self.0[(xxh3_64(text.as_bytes()) ^ xxh3_64(collection.as_bytes())) as usize % SLOTS];
        if let Some(known) =
            slot.read().as_ref().filter(|it| *it.text == *text && *it.collection == *collection)
        {
            return Ok(known.filter.clone());
        }
        let filter = parse()?;
        *slot.write() =
            Some(Slot { collection: collection.into(), text: text.into(), filter: filter.clone() });
        Ok(filter)
    }
}

#[cfg(test)]
mod tests {
    use quadrat_model::{Crs, GeometryType, Schema};

    use super::*;

    #[test]
    fn a_filter_is_read_once_and_never_taken_for_another() {
        let (prepared, schema) = (Prepared::new(), Schema::osm(GeometryType::Point));
        for number in 0..10 * SLOTS {
            // Each collection reads a text in its own way.
            let (collection, text) = ((number % 100).to_string(), format!("osm_id = {}", number / 100));
            let read = || Filter::parse_text(&format!("{text} + {collection}"), &schema, &Crs::crs84());
            assert_eq!(prepared.get(&collection, &text, read).unwrap(), read().unwrap());
            assert_eq!(prepared.get(&collection, &text, || panic!("read again")).unwrap(), read().unwrap());
        }
    }
}
