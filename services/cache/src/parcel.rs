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

/// A box in the precision of entries' bounds.
#[derive(Clone, Copy)]
pub(crate) struct Window {
    outer: [f32; 4],
    /// Rounded inwards by more than bounds are rounded outwards. It may be inside out.
    inner: [f32; 4],
}

impl Window {
    pub(crate) fn new(bbox: &BBox) -> Self {
        let up = |edge: f64| (edge as f32).next_up().next_up().next_up();
        let down = |edge: f64| -up(-edge);
        let inner = [up(bbox.west), up(bbox.south), down(bbox.east), down(bbox.north)];
        Self { outer: rounded_out(bbox), inner }
    }
}

fn rounded_out(bbox: &BBox) -> [f32; 4] {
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

    /// False if it surely does not meet the window.
    pub(crate) fn may_meet(&self, window: &Window) -> bool {
        self.overlaps(window.outer)
    }

    /// Whether its bounds alone show that it meets the window. They do if they stick out on one side at
    /// most, since the vertex that is farthest the other way is then inside.
    pub(crate) fn surely_meets(&self, window: &Window) -> bool {
        let ([west, south, east, north], inner) = (self.bounds, window.inner);
        let sides_out = [west < inner[0], south < inner[1], east > inner[2], north > inner[3]];
        (sides_out.into_iter().map(u8::from).sum::<u8>() <= 1) & self.overlaps(inner)
    }

    fn overlaps(&self, [west, south, east, north]: [f32; 4]) -> bool {
        (self.bounds[0] <= east)
            & (self.bounds[1] <= north)
            & (west <= self.bounds[2])
            & (south <= self.bounds[3])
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
    /// Picks a parcel's entries from `candidates`, which are in key order and include them all.
    pub(crate) fn cut(cell: Cell, descriptor: TypeSet, candidates: &[Entry]) -> Self {
        let bounds = cell.bounds();
        let window = Window::new(&bounds);
        let entries = candidates.iter().filter_map(|entry| {
            let contact = if cell == Cell::ROOT { Contact::Meets } else { entry.contact(&bounds, &window) };
            (contact != Contact::Disjoint && descriptor.matches(entry.feature.types()))
                .then(|| Entry { surrounds_cell: contact == Contact::Surrounds, ..entry.clone() })
        });
        Self { cell, entries: entries.collect(), descriptor }
    }

    /// The memory that its features take, shared or not.
    pub(crate) fn footprint(&self) -> usize {
        self.entries.iter().map(|entry| entry.feature.footprint()).sum()
    }

    /// The parcel that is complete for the types of both.
    pub(crate) fn merged(&self, other: &Self) -> Self {
        let mut entries = [&self.entries[..], &other.entries[..]].concat();
        entries.sort_by(|a, b| a.feature.key().cmp(b.feature.key()));
        entries.dedup_by(|a, b| a.feature.key() == b.feature.key());
        Self { cell: self.cell, descriptor: self.descriptor.union(&other.descriptor), entries }
    }
}

#[cfg(test)]
mod tests {
    use quadrat_model::json::Json;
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
            let feature =
                Feature::new(FeatureKey::Number(1), Json("1"), Some(line), |out| out.push_str("{}"));
            let (meets, window) = (feature.intersects(&bbox), Window::new(&bbox));
            let entry = Entry::new(Arc::new(feature));
            assert!(if meets { entry.may_meet(&window) } else { !entry.surely_meets(&window) }, "{bbox:?}");
            decided[0] += usize::from(entry.surely_meets(&window));
            decided[1] += usize::from(!entry.may_meet(&window));
        }
        assert!(decided.iter().all(|count| *count > 20), "{decided:?}");
    }
}
