//! One parcel.

use std::sync::{Arc, OnceLock};

use foldhash::HashSet;
use quadrat_model::geometry::Contact;
use quadrat_model::grid::Cell;
use quadrat_model::osm::TagMask;
use quadrat_model::{BBox, Feature, TypeMask, TypeSet};

use crate::parcel_index::ParcelIndex;

/// More entries than this are kept in key order.
const MAX_UNORDERED: usize = 256;

/// Every feature that intersects a cell and has a type in the descriptor. Never changed once shared.
#[derive(Clone)]
pub(crate) struct Parcel {
    pub(crate) cell: Cell,
    pub(crate) descriptor: Arc<TypeSet>,
    pub(crate) entries: Box<[Entry]>,
    /// So many of the first entries have the whole cell inside them.
    surrounding: u32,
    index: OnceLock<Box<ParcelIndex>>,
}

/// A reference to a feature, with what a scan needs in order not to follow it.
#[derive(Clone)]
pub(crate) struct Entry {
    pub(crate) feature: Arc<Feature>,
    /// Rounded outwards. NaN, which meets no box, if there is no geometry.
    bounds: Edges,
    pub(crate) types: TypeMask,
    pub(crate) tags: TagMask,
}

/// West, south, and east and north negated, so that one instruction compares all four.
type Edges = [f32; 4];

/// A box in the precision of entries' bounds.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    /// What no edge may exceed for bounds to meet the box, rounded outwards.
    outer: Edges,
    /// Rounded inwards by more than bounds are rounded outwards. It may be inside out.
    inner: Edges,
    /// As `outer`, for that.
    inner_limits: Edges,
}

impl Window {
    pub(crate) fn new(bbox: &BBox) -> Self {
        let inner = edges(bbox).map(|edge| edge.next_up().next_up().next_up());
        Self { outer: opposite(edges(bbox).map(f32::next_down)), inner, inner_limits: opposite(inner) }
    }
}

fn edges(bbox: &BBox) -> Edges {
    [bbox.west, bbox.south, -bbox.east, -bbox.north].map(|edge| edge as f32)
}

/// Each edge in the place and with the sign of the one across from it.
fn opposite([west, south, east, north]: Edges) -> Edges {
    [-east, -north, -west, -south]
}

impl Entry {
    pub(crate) fn new(feature: Arc<Feature>) -> Self {
        let bounds = feature.bounds().map_or([f32::NAN; 4], |bbox| edges(&bbox).map(f32::next_down));
        let types = TypeMask::of(feature.types());
        let tags = feature.tag_mask();
        Self { bounds, types, tags, feature }
    }

    pub(crate) fn bounds(&self) -> BBox {
        let [west, south, east, north] = self.bounds.map(f64::from);
        BBox::new(west, south, -east, -north)
    }

    /// False if it surely does not meet the window.
    pub(crate) fn may_meet(&self, window: &Window) -> bool {
        self.is_at_most(window.outer)
    }

    /// Whether its bounds alone show that it meets the window. They do if they stick out on one side at
    /// most, since the vertex that is farthest the other way is then inside.
    pub(crate) fn surely_meets(&self, window: &Window) -> bool {
        let sides_out =
            (0..4).fold(0_u8, |out, side| out | u8::from(self.bounds[side] < window.inner[side]) << side);
        (sides_out & sides_out.wrapping_sub(1) == 0) & self.is_at_most(window.inner_limits)
    }

    fn is_at_most(&self, limits: Edges) -> bool {
        (0..4).fold(true, |all, side| all & (self.bounds[side] <= limits[side]))
    }

    fn contact(&self, cell: &BBox, window: &Window) -> Contact {
        if !self.may_meet(window) {
            Contact::Disjoint
        } else if self.surely_meets(window) {
            Contact::Meets
        } else {
            self.feature.geometry().map_or(Contact::Disjoint, |geometry| geometry.contact(cell))
        }
    }
}

impl Parcel {
    /// Picks a parcel's entries from `candidates`, which include each of them once.
    pub(crate) fn cut(cell: Cell, descriptor: Arc<TypeSet>, candidates: &[Entry]) -> Self {
        let bounds = cell.bounds();
        let window = Window::new(&bounds);
        let mut picked = Vec::with_capacity(candidates.len().min(64));
        let mut surrounding = 0;
        for entry in candidates {
            let contact = if cell == Cell::ROOT { Contact::Meets } else { entry.contact(&bounds, &window) };
            if contact != Contact::Disjoint && descriptor.matches(entry.feature.types()) {
                if contact == Contact::Surrounds {
                    picked.insert(0, entry);
                    surrounding += 1;
                } else {
                    picked.push(entry);
                }
            }
        }
        Self::new(cell, descriptor, picked.into_iter().cloned().collect(), surrounding)
    }

    fn new(cell: Cell, descriptor: Arc<TypeSet>, mut entries: Box<[Entry]>, surrounding: u32) -> Self {
        let others = &mut entries[surrounding as usize..];
        if others.len() > MAX_UNORDERED {
            others.sort_unstable_by(|a, b| a.feature.key().cmp(b.feature.key()));
        }
        Self { cell, descriptor, entries, surrounding, index: OnceLock::new() }
    }

    pub(crate) fn index(&self) -> &ParcelIndex {
        self.index.get_or_init(Box::default)
    }

    /// The entries that are in no order, and those that are in key order.
    pub(crate) fn by_order(&self) -> (&[Entry], &[Entry]) {
        match self.by_contact() {
            (surrounding, others) if others.len() > MAX_UNORDERED => (surrounding, others),
            _ => (&self.entries, &[]),
        }
    }

    /// The entries that whatever touches the cell touches, and the others.
    pub(crate) fn by_contact(&self) -> (&[Entry], &[Entry]) {
        self.entries.split_at(self.surrounding as usize)
    }

    /// The memory that its features take, shared or not.
    pub(crate) fn footprint(&self) -> usize {
        Feature::footprint_of(self.entries.iter().map(|entry| &entry.feature))
    }

    /// The parcel that is complete for the types of both.
    pub(crate) fn merged<'a>(&'a self, other: &'a Self) -> Self {
        let (ours, theirs) = (self.by_contact(), other.by_contact());
        let mut seen = HashSet::default();
        let mut union = |lists: [&'a [Entry]; 2]| -> Vec<Entry> {
            lists.into_iter().flatten().filter(|entry| seen.insert(entry.feature.key())).cloned().collect()
        };
        let mut entries = union([ours.0, theirs.0]);
        let others = union([ours.1, theirs.1]);
        let descriptor = self.descriptor.union(&other.descriptor).into();
        let surrounding = entries.len() as u32;
        entries.extend(others);
        Self::new(self.cell, descriptor, entries.into(), surrounding)
    }
}

/// Whether every parcel's descriptor passes a test. Neighbours that share one are tested once.
pub(crate) fn are_all<'a>(
    parcels: impl IntoIterator<Item = &'a Arc<Parcel>>,
    passes: impl Fn(&TypeSet) -> bool,
) -> bool {
    let mut last = None;
    parcels.into_iter().all(|parcel| {
        let descriptor = &parcel.descriptor;
        let is_repeat = last.replace(descriptor).is_some_and(|last| Arc::ptr_eq(last, descriptor));
        is_repeat || passes(descriptor)
    })
}

#[cfg(test)]
mod tests {
    use quadrat_model::{FeatureKey, Geometry};

    use super::*;

    #[test]
    fn rounded_bounds_never_decide_against_the_geometry() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut decided = [0, 0];
        for origin in [-123.0, -1e-6, 49.0, 179.999].repeat(10_000) {
            // A few steps of an `f32` at the greater ones.
            let mut at = || geo::coord! { x: origin + random.f64() * 1e-4, y: 49.0 + random.f64() * 5e-5 };
            let line = Geometry::from_geo(&geo::LineString(vec![at(), at()]).into());
            let bbox = BBox::at(at()).union(BBox::at(at()));
            let feature = Feature::new(FeatureKey::Number(1), Some(line), |out| out.push_str("{}"));
            let meets = feature.intersects(&bbox);
            let window = Window::new(&bbox);
            let entry = Entry::new(Arc::new(feature));
            assert!(if meets { entry.may_meet(&window) } else { !entry.surely_meets(&window) }, "{bbox:?}");
            decided[0] += usize::from(entry.surely_meets(&window));
            decided[1] += usize::from(!entry.may_meet(&window));
        }
        assert!(decided.iter().all(|count| *count > 20), "{decided:?}");
    }
}
