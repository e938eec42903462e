//! What the gazetteer knows of the POIs in one cell.

use std::ops::Range;
use std::sync::Arc;

use memchr::memmem::Finder;
use quadrat_model::hours::{self, Opening};
use quadrat_model::osm::write_plain_names;
use quadrat_model::{BBox, Feature, FeatureKey, Origin, Selection, Type, Version};

use super::signature::{Pieces, Signature};
use crate::feature_table;

/// What a block takes beside its places, with its entries in the map and the tree.
const BLOCK_BYTES: usize = 256;

/// A step of a query passes over this many places or bytes of names.
const PLACES_A_STEP: usize = 16;
const BYTES_A_STEP: usize = 256;

/// So many neighbours are searched or passed over together.
const RUN_PLACES: usize = 64;

pub(super) struct Block {
    /// None of its POIs has changed since.
    pub(super) changed: Version,
    pub(super) places: Vec<Place>,
    /// Without case and accents.
    names: String,
    /// Hashed.
    types: Vec<u32>,
    /// The box of each run of places. Only a finished block has these two.
    runs: Vec<BBox>,
    signature: Signature,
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
    /// Those of each phrase.
    pieces: Vec<Pieces>,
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
        let pieces = selection.phrases().into_iter().flatten().map(|phrase| Pieces::of(phrase)).collect();
        let listed = selection.types.listed();
        let exact = if listed.iter().any(Type::is_bare_key) { &[] } else { listed };
        let types: Vec<u32> = exact.iter().map(|kind| hash(kind.as_str())).collect();
        let opening = selection.opening();
        let narrows = !phrases.is_empty() || opening.is_some() || !types.is_empty();
        narrows.then_some(Self { phrases, pieces, opening, types })
    }
}

impl Block {
    pub(super) fn new(changed: Version) -> Self {
        Self {
            changed,
            places: Vec::new(),
            names: String::new(),
            types: Vec::new(),
            runs: Vec::new(),
            signature: Signature::default(),
        }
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
                rest.copy(self, index);
            }
        }
        rest
    }

    /// Puts neighbours into runs, as sort-tile-recursive packing does, and leaves no room to spare.
    pub(super) fn finish(self) -> Arc<Self> {
        let along = |axis: usize| {
            let places = &self.places;
            move |a: &usize, b: &usize| places[*a].at[axis].total_cmp(&places[*b].at[axis])
        };
        let mut order: Vec<usize> = (0..self.places.len()).collect();
        order.sort_unstable_by(along(0));
        let strip = RUN_PLACES * (order.len() / RUN_PLACES).isqrt().max(1);
        order.chunks_mut(strip).for_each(|strip| strip.sort_unstable_by(along(1)));

        let mut finished = Self::new(self.changed);
        finished.places.reserve_exact(self.places.len());
        finished.names.reserve_exact(self.names.len());
        finished.types.reserve_exact(self.types.len());
        order.into_iter().for_each(|index| finished.copy(&self, index));
        let bounds = |run: &[Place]| run.iter().map(Place::bounds).reduce(BBox::union);
        finished.runs = finished.places.chunks(RUN_PLACES).filter_map(bounds).collect();
        finished.signature = Signature::of(&finished.names);
        Arc::new(finished)
    }

    pub(super) fn bytes(&self) -> usize {
        let hours = self.places.iter().filter_map(|place| place.hours.as_deref());
        let lists = size_of_val(&self.places[..]) + self.names.len() + size_of_val(&self.types[..]);
        let runs = self.places.len().div_ceil(RUN_PLACES) * size_of::<BBox>();
        BLOCK_BYTES
            + lists
            + runs
            + Signature::bytes_for(&self.names)
            + hours.map(feature_table::cost).sum::<usize>()
    }

    /// False if no place has the sieve's phrases.
    pub(super) fn may_have_name(&self, sieve: &Sieve) -> bool {
        sieve.pieces.is_empty() || sieve.pieces.iter().any(|phrase| self.signature.may_hold(phrase))
    }

    /// Shows once each place that passes the sieve and may be within `reach` metres, the nearer runs first. `show` gives
    /// the reach from then on. The result is about how many steps of a query that took.
    pub(super) fn sift<'a>(
        &'a self,
        sieve: &Sieve,
        origin: &Origin,
        mut reach: f64,
        mut show: impl FnMut(&'a Place) -> f64,
    ) -> usize {
        let mut steps = 1 + sieve.phrases.len() * self.names.len() / BYTES_A_STEP;
        let mut runs: Vec<(f64, usize)> =
            self.runs.iter().map(|run| origin.least_distance_to(run)).zip(0..).collect();
        runs.retain(|(metres, _)| *metres <= reach);
        runs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut candidates = Vec::new();
        for (metres, run) in runs {
            if metres > reach {
                break;
            }
            let run = run * RUN_PLACES..self.places.len().min((run + 1) * RUN_PLACES);
            steps += run.len() / PLACES_A_STEP;
            self.find_named(&sieve.phrases, run, &mut candidates);
            for index in candidates.drain(..).filter(|index| self.may_pass(sieve, *index)) {
                steps += 1;
                let place = &self.places[index];
                let is_open = || {
                    sieve.opening.zip(place.hours.as_deref()).is_none_or(|(when, hours)| when.is_open(hours))
                };
                if origin.least_distance_to(&place.bounds()) <= reach && is_open() {
                    reach = show(place);
                }
            }
        }
        steps
    }

    /// Whether a place has one of the sieve's types, and hours if it asks about those.
    fn may_pass(&self, sieve: &Sieve, index: usize) -> bool {
        let is_wanted = |kind: &u32| sieve.types.contains(kind);
        (sieve.opening.is_none() || self.places[index].hours.is_some())
            && (sieve.types.is_empty() || self.types_of(index).iter().any(is_wanted))
    }

    /// Lists the places of a run whose names hold one of the phrases, or all if there are none.
    fn find_named(&self, phrases: &[Finder], run: Range<usize>, found: &mut Vec<usize>) {
        if phrases.is_empty() {
            return found.extend(run);
        }
        let names = &self.names.as_bytes()[..self.names_start(run.end)];
        for phrase in phrases {
            let mut next = run.start;
            while let Some(offset) = phrase.find(&names[self.names_start(next)..]) {
                let at = self.names_start(next) + offset;
                next += self.places[next..run.end].partition_point(|place| place.names_end as usize <= at);
                found.push(next);
                next += 1;
            }
        }
        if phrases.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
    }

    /// Adds a place of another block.
    fn copy(&mut self, other: &Self, index: usize) {
        self.names.push_str(&other.names[other.names_start(index)..other.names_start(index + 1)]);
        self.types.extend(other.types_of(index));
        self.push(other.places[index].clone());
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

    fn names_start(&self, index: usize) -> usize {
        self.before(index).map_or(0, |place| place.names_end as usize)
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
