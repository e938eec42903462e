//! What the gazetteer knows of the POIs in one cell.

use std::sync::Arc;

use memchr::memmem::Finder;
use quadrat_model::hours::{self, Opening};
use quadrat_model::osm::write_plain_names;
use quadrat_model::{BBox, Feature, FeatureKey, Selection, Type, Version};

use crate::feature_table;

/// What a block takes beside its places, with its entries in the map and the tree.
const BLOCK_BYTES: usize = 256;

/// A step of a query passes over this many places or bytes of names.
const PLACES_A_STEP: usize = 16;
const BYTES_A_STEP: usize = 256;

pub(super) struct Block {
    /// None of its POIs has changed since.
    pub(super) changed: Version,
    pub(super) places: Vec<Place>,
    /// Without case and accents.
    names: String,
    /// Hashed.
    types: Vec<u32>,
}

#[derive(Clone)]
pub(super) struct Place {
    number: i64,
    pub(super) at: [f64; 2],
    /// Where its names and types end among the block's.
    names_end: u32,
    types_end: u32,
    /// A feature with nothing else.
    hours: Option<Arc<Feature>>,
}

/// The conditions of a selection that a block can test.
pub(super) struct Sieve<'a> {
    phrases: Vec<Finder<'a>>,
    opening: Option<&'a Opening>,
    /// None for any.
    types: Vec<u32>,
}

impl Place {
    pub(super) fn key(&self) -> FeatureKey {
        FeatureKey::Number(self.number)
    }

    pub(super) fn bounds(&self) -> BBox {
        let [x, y] = self.at;
        BBox::new(x, y, x, y)
    }
}

impl<'a> Sieve<'a> {
    /// There is none if it would let every POI through.
    pub(super) fn of(selection: &'a Selection) -> Option<Self> {
        let phrases: Vec<Finder> = selection.phrases().into_iter().flatten().map(Finder::new).collect();
        let listed = selection.types.listed();
        let exact = if listed.iter().any(Type::is_bare_key) { &[] } else { listed };
        let types: Vec<u32> = exact.iter().map(|kind| hash(kind.as_str())).collect();
        let opening = selection.opening();
        let narrows = !phrases.is_empty() || opening.is_some() || !types.is_empty();
        narrows.then_some(Self { phrases, opening, types })
    }
}

impl Block {
    pub(super) fn new(changed: Version) -> Self {
        Self { changed, places: Vec::new(), names: String::new(), types: Vec::new() }
    }

    pub(super) fn add(&mut self, poi: &Feature) {
        let (FeatureKey::Number(number), Some(at)) = (poi.key(), position(poi)) else { return };
        write_plain_names(&mut self.names, poi);
        self.types.extend(poi.types().map(|name| hash(&name)));
        let hours = hours::alone(poi).map(Arc::new);
        self.push(Place { number: *number, at, names_end: 0, types_end: 0, hours });
    }

    /// A copy at a later version, with only the places that are outside the boxes.
    pub(super) fn without(&self, boxes: &[BBox], changed: Version) -> Self {
        let mut rest = Self::new(changed);
        for (index, place) in self.places.iter().enumerate() {
            if !boxes.iter().any(|bbox| bbox.intersects(&place.bounds())) {
                let names_start = self.before(index).map_or(0, |place| place.names_end);
                rest.names.push_str(&self.names[names_start as usize..place.names_end as usize]);
                rest.types.extend(self.types_of(index));
                rest.push(place.clone());
            }
        }
        rest
    }

    /// Gives back the room that was to spare.
    pub(super) fn finish(mut self) -> Arc<Self> {
        self.places.shrink_to_fit();
        self.names.shrink_to_fit();
        self.types.shrink_to_fit();
        Arc::new(self)
    }

    pub(super) fn bytes(&self) -> usize {
        let hours = self.places.iter().filter_map(|place| place.hours.as_deref());
        let lists = size_of_val(&self.places[..]) + self.names.len() + size_of_val(&self.types[..]);
        BLOCK_BYTES + lists + hours.map(feature_table::cost).sum::<usize>()
    }

    /// Shows each place that passes the sieve once. Gives about how many steps of a query that took.
    pub(super) fn sift<'a>(&'a self, sieve: &Sieve, mut show: impl FnMut(&'a Place)) -> usize {
        let mut steps = 1;
        let mut test = |index: usize| {
            let place = &self.places[index];
            if sieve.opening.is_some() && place.hours.is_none() {
                return;
            }
            let is_wanted = |kind: &u32| sieve.types.contains(kind);
            if sieve.types.is_empty() || self.types_of(index).iter().any(is_wanted) {
                steps += 1;
                if sieve.opening.zip(place.hours.as_deref()).is_none_or(|(when, hours)| when.is_open(hours)) {
                    show(place);
                }
            }
        };
        if sieve.phrases.is_empty() {
            (0..self.places.len()).for_each(&mut test);
            return steps + self.places.len() / PLACES_A_STEP;
        }
        let mut named = Vec::new();
        sieve.phrases.iter().for_each(|phrase| self.find_named(phrase, &mut named));
        if sieve.phrases.len() > 1 {
            named.sort_unstable();
            named.dedup();
        }
        named.into_iter().for_each(test);
        steps + sieve.phrases.len() * self.names.len() / BYTES_A_STEP
    }

    fn find_named(&self, phrase: &Finder, found: &mut Vec<usize>) {
        let mut start = 0;
        while let Some(offset) = phrase.find(&self.names.as_bytes()[start..]) {
            let index = self.places.partition_point(|place| place.names_end as usize <= start + offset);
            found.push(index);
            start = self.places[index].names_end as usize;
        }
    }

    /// Its names and types have just been added.
    fn push(&mut self, place: Place) {
        self.places.push(Place {
            names_end: self.names.len() as u32,
            types_end: self.types.len() as u32,
            ..place
        });
    }

    fn before(&self, index: usize) -> Option<&Place> {
        self.places.get(index.checked_sub(1)?)
    }

    fn types_of(&self, index: usize) -> &[u32] {
        let start = self.before(index).map_or(0, |place| place.types_end);
        &self.types[start as usize..self.places[index].types_end as usize]
    }
}

pub(super) fn position(poi: &Feature) -> Option<[f64; 2]> {
    poi.bounds().map(|point| [point.west, point.south])
}

/// A collision only lets a POI through that is then found to be of another type.
fn hash(kind: &str) -> u32 {
    std::hash::BuildHasher::hash_one(&foldhash::quality::FixedState::default(), kind) as u32
}
