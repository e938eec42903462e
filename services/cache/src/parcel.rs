//! One parcel, and the scan that answers a query from several.

use std::sync::Arc;

use quadrat_model::geometry::Contact;
use quadrat_model::grid::Cell;
use quadrat_model::{BBox, Feature, FeatureKey, Page, Query, Region, TypeMask, TypeSet};

/// Every feature that intersects a cell and has a type in the descriptor. Never changed once shared.
#[derive(Clone)]
pub(crate) struct Parcel {
    pub(crate) cell: Cell,
    pub(crate) descriptor: TypeSet,
    /// In key order.
    pub(crate) entries: Vec<Entry>,
}

/// A reference to a feature, with what a scan needs in order not to follow it.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) feature: Arc<Feature>,
    key: FeatureKey,
    /// Rounded outwards. NaN, which meets no box, if there is no geometry.
    bounds: [f32; 4],
    mask: TypeMask,
    /// The whole cell is inside the feature, so whatever touches the cell touches the feature.
    surrounds_cell: bool,
}

impl Entry {
    pub(crate) fn new(feature: Arc<Feature>) -> Self {
        let bounds = feature.bounds().map_or([f32::NAN; 4], |BBox { west, south, east, north }| {
            let (down, up) = (|edge: f64| (edge as f32).next_down(), |edge: f64| (edge as f32).next_up());
            [down(west), down(south), up(east), up(north)]
        });
        Self {
            key: feature.key(),
            bounds,
            mask: TypeMask::of(feature.types()),
            surrounds_cell: false,
            feature,
        }
    }

    fn bounds(&self) -> BBox {
        let [west, south, east, north] = self.bounds.map(f64::from);
        BBox::new(west, south, east, north)
    }

    fn contact(&self, cell: &BBox) -> Contact {
        match self.feature.geometry() {
            _ if cell.covers(&self.bounds()) => Contact::Meets,
            Some(geometry) if cell.intersects(&self.bounds()) => geometry.contact(cell),
            _ => Contact::Disjoint,
        }
    }
}

impl Parcel {
    /// Picks a parcel's entries from `candidates`, which are in key order and include them all.
    pub(crate) fn cut(cell: Cell, descriptor: TypeSet, candidates: &[Entry]) -> Self {
        let bounds = cell.bounds();
        let entries = candidates.iter().filter_map(|entry| {
            let contact = if cell == Cell::ROOT { Contact::Meets } else { entry.contact(&bounds) };
            (contact != Contact::Disjoint && descriptor.matches(entry.feature.types()))
                .then(|| Entry { surrounds_cell: contact == Contact::Surrounds, ..entry.clone() })
        });
        Self { cell, entries: entries.collect(), descriptor }
    }

    /// The parcel that is complete for the types of both.
    pub(crate) fn merged(&self, other: &Self) -> Self {
        let mut entries = [&self.entries[..], &other.entries[..]].concat();
        entries.sort_by_key(|entry| entry.key);
        entries.dedup_by_key(|entry| entry.key);
        Self { cell: self.cell, descriptor: self.descriptor.union(&other.descriptor), entries }
    }
}

/// A feature whose bounds meet the region.
struct Candidate<'a> {
    key: FeatureKey,
    feature: &'a Arc<Feature>,
    /// Its geometry is known to meet the region too.
    is_certain: bool,
}

/// Answers a query from parcels that between them are complete for its region and types.
pub(crate) fn answer(query: &Query, parcels: &[Arc<Parcel>]) -> Page {
    let (region, types) = (&query.selection.region, &query.selection.types);
    let mask = types.mask();
    let mut candidates: Vec<Candidate> = Vec::with_capacity(256);
    for parcel in parcels {
        let all_are_wanted = types.covers(&parcel.descriptor);
        let is_wanted = |entry: &&Entry| {
            all_are_wanted || entry.mask.overlaps(mask) && types.matches(entry.feature.types())
        };
        let Region::Boxes(boxes) = region else {
            candidates.extend(parcel.entries.iter().filter(is_wanted).map(|entry| candidate(entry, true)));
            continue;
        };
        for bbox in boxes.iter().filter(|bbox| bbox.intersects(&parcel.cell.bounds())) {
            let near =
                parcel.entries.iter().filter(|entry| bbox.intersects(&entry.bounds())).filter(is_wanted);
            candidates.extend(
                near.map(|entry| candidate(entry, entry.surrounds_cell | bbox.covers(&entry.bounds()))),
            );
        }
    }
    candidates.sort_unstable_by_key(|candidate| candidate.key);
    candidates.dedup_by(|repeat, first| {
        let is_repeat = repeat.key == first.key;
        first.is_certain |= is_repeat & repeat.is_certain;
        is_repeat
    });
    if let Region::Boxes(boxes) = region {
        candidates
            .retain(|found| found.is_certain || boxes.iter().any(|bbox| found.feature.intersects(bbox)));
    }
    query.answer(candidates.iter().map(|candidate| candidate.feature))
}

fn candidate(entry: &Entry, is_certain: bool) -> Candidate<'_> {
    Candidate { key: entry.key, feature: &entry.feature, is_certain }
}
