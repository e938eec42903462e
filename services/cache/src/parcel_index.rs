//! What a parcel works out about its entries when it is first searched, so that later searches read few features.
//!
//! It adds a few percent to the parcel's memory, which the budget does not count.

use std::sync::OnceLock;

use memchr::memmem::Finder;
use quadrat_model::hours::Opening;
use quadrat_model::osm::write_plain_names;

use crate::parcel::Entry;

#[derive(Clone, Default)]
pub(crate) struct ParcelIndex {
    names: OnceLock<Names>,
    /// The places of the entries that have opening hours.
    with_hours: OnceLock<Box<[u32]>>,
}

/// All entries' names as one text, without case and accents.
#[derive(Clone)]
struct Names {
    text: Box<str>,
    /// For each entry that has any, where they end, and its place.
    ends: Box<[(u32, u32)]>,
}

impl ParcelIndex {
    pub(crate) fn with_hours<'a>(
        &'a self,
        entries: &'a [Entry],
        opening: &Opening,
    ) -> impl Iterator<Item = &'a Entry> + use<'a> {
        let places = || {
            (0..).zip(entries).filter(|(_, entry)| opening.has_hours(&entry.feature)).map(|(place, _)| place)
        };
        self.with_hours.get_or_init(|| places().collect()).iter().map(|place| &entries[*place as usize])
    }

    /// Adds the entries whose names may hold a phrase.
    pub(crate) fn find_named<'a>(&self, entries: &'a [Entry], phrase: &Finder, found: &mut Vec<&'a Entry>) {
        let Names { text, ends } = self.names.get_or_init(|| Names::of(entries));
        let mut rest = &ends[..];
        let mut start = 0;
        while let Some(offset) = phrase.find(&text.as_bytes()[start..]) {
            let passed = rest.iter().take_while(|(end, _)| *end as usize <= start + offset).count();
            let Some(((end, place), later)) = rest[passed..].split_first() else { return };
            found.push(&entries[*place as usize]);
            (start, rest) = (*end as usize, later);
        }
    }
}

impl Names {
    fn of(entries: &[Entry]) -> Self {
        let mut text = String::new();
        let mut ends = Vec::new();
        for (entry, place) in entries.iter().zip(0..) {
            let start = text.len();
            write_plain_names(&mut text, &entry.feature);
            if text.len() > start {
                ends.push((text.len() as u32, place));
            }
        }
        Self { text: text.into(), ends: ends.into() }
    }
}
