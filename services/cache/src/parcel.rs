//! One parcel.

use std::sync::Arc;

use quadrat_model::geometry::Contact;
use quadrat_model::grid::Cell;
use quadrat_model::{BBox, Feature, TypeMask, TypeSet};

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
    /// The rank of its key.
    pub(crate) rank: i64,
    /// Rounded outwards. NaN, which meets no box, if there is no geometry.
    bounds: [f32; 4],
    pub(crate) mask: TypeMask,
    /// The whole cell is inside the feature, so whatever touches the cell touches the feature.
    pub(crate) surrounds_cell: bool,
}

pub(crate) fn rounded_out(bbox: &BBox) -> [f32; 4] {
    let (down, up) = (|edge: f64| (edge as f32).next_down(), |edge: f64| (edge as f32).next_up());
    [down(bbox.west), down(bbox.south), up(bbox.east), up(bbox.north)]
}

impl Entry {
    pub(crate) fn new(feature: Arc<Feature>) -> Self {
        let bounds = feature.bounds().as_ref().map_or([f32::NAN; 4], rounded_out);
        Self {
            rank: feature.key().rank(),
            bounds,
            mask: TypeMask::of(feature.types()),
            surrounds_cell: false,
            feature,
        }
    }

    pub(crate) fn bounds(&self) -> BBox {
        let [west, south, east, north] = self.bounds.map(f64::from);
        BBox::new(west, south, east, north)
    }

    /// Whether its bounds meet a box that was rounded as they are.
    pub(crate) fn may_meet(&self, [west, south, east, north]: [f32; 4]) -> bool {
        (self.bounds[0] <= east)
            & (self.bounds[1] <= north)
            & (west <= self.bounds[2])
            & (south <= self.bounds[3])
    }

    /// Whether its bounds alone show that it meets the box. They do if they stick out on one side at
    /// most, since the vertex that is farthest the other way is then inside.
    pub(crate) fn surely_meets(&self, bbox: &BBox) -> bool {
        let BBox { west, south, east, north } = self.bounds();
        let sides_out = [west < bbox.west, south < bbox.south, east > bbox.east, north > bbox.north];
        // The true edges are within two steps of an `f32` of the rounded ones.
        let inset = |edge: f64| edge.abs() * 2.0 * f64::from(f32::EPSILON) + f64::from(f32::MIN_POSITIVE);
        let inner =
            BBox::new(west + inset(west), south + inset(south), east - inset(east), north - inset(north));
        (sides_out.into_iter().map(u8::from).sum::<u8>() <= 1) & bbox.intersects(&inner)
    }

    fn contact(&self, cell: &BBox) -> Contact {
        match self.feature.geometry() {
            _ if self.surely_meets(cell) => Contact::Meets,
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
        entries.sort_by(|a, b| a.feature.key().cmp(b.feature.key()));
        entries.dedup_by(|a, b| a.feature.key() == b.feature.key());
        Self { cell: self.cell, descriptor: self.descriptor.union(&other.descriptor), entries }
    }
}
