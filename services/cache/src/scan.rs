//! The scans that answer a query from parcels which between them are complete for it.

use std::cmp::Ordering;
use std::sync::Arc;

use quadrat_model::nearest::Search;
use quadrat_model::{Feature, FeatureKey, Region, Selection, TypeSet};

use crate::parcel::{Entry, Parcel, rounded_out};

/// A feature whose bounds meet the region.
struct Candidate<'a> {
    rank: i64,
    feature: &'a Arc<Feature>,
    /// Its geometry is known to meet the region too.
    is_certain: bool,
}

impl<'a> Candidate<'a> {
    fn new(entry: &'a Entry, is_certain: bool) -> Self {
        Self { rank: entry.rank, feature: &entry.feature, is_certain }
    }

    /// The order of keys, mostly without following the reference.
    fn by_key(&self, other: &Self) -> Ordering {
        self.rank.cmp(&other.rank).then_with(|| {
            if Arc::ptr_eq(self.feature, other.feature) {
                Ordering::Equal
            } else {
                self.feature.key().cmp(other.feature.key())
            }
        })
    }
}

/// Every feature of the selection's region and types, once and in key order.
pub(crate) fn candidates<'a>(selection: &Selection, parcels: &'a [Arc<Parcel>]) -> Vec<&'a Arc<Feature>> {
    let Selection { region, types, .. } = selection;
    let mut candidates: Vec<Candidate> = Vec::with_capacity(256);
    for parcel in parcels {
        let is_wanted = test_for(types, parcel);
        let Region::Boxes(boxes) = region else {
            candidates
                .extend(parcel.entries.iter().filter(is_wanted).map(|entry| Candidate::new(entry, true)));
            continue;
        };
        for bbox in boxes.iter().filter(|bbox| bbox.intersects(&parcel.cell.bounds())) {
            let outer = rounded_out(bbox);
            for entries in parcel.entries.chunks(64) {
                // Whether a box is near is a toss-up, so all are tested before the first branch.
                let mut near = entries
                    .iter()
                    .rev()
                    .fold(0_u64, |near, entry| near << 1 | u64::from(entry.may_meet(outer)));
                while near != 0 {
                    let entry = &entries[near.trailing_zeros() as usize];
                    near &= near - 1;
                    if is_wanted(&entry) {
                        candidates
                            .push(Candidate::new(entry, entry.surrounds_cell | entry.surely_meets(bbox)));
                    }
                }
            }
        }
    }
    match candidates.first().map(|candidate| candidate.feature.key()) {
        Some(FeatureKey::Text(_)) => candidates.sort_unstable_by(Candidate::by_key),
        _ => candidates.sort_unstable_by_key(|candidate| candidate.rank),
    }
    candidates.dedup_by(|repeat, first| {
        let is_repeat = repeat.by_key(first).is_eq();
        first.is_certain |= is_repeat & repeat.is_certain;
        is_repeat
    });
    let matches =
        candidates.into_iter().filter(|candidate| candidate.is_certain || region.meets(candidate.feature));
    matches.map(|candidate| candidate.feature).collect()
}

/// Offers every feature of `types` in the parcels, and some `others`, if they have a geometry.
pub(crate) fn offer<'a>(
    search: &mut Search,
    types: &TypeSet,
    parcels: &'a [Arc<Parcel>],
    others: impl Iterator<Item = &'a Arc<Feature>>,
) {
    let entries = parcels.iter().flat_map(|parcel| parcel.entries.iter().filter(test_for(types, parcel)));
    // Rounded as an entry's are, so that the search knows a repeat by its bounds.
    let others = others.map(|feature| (Entry::new(Arc::clone(feature)).bounds(), feature));
    let all = entries.map(|entry| (entry.bounds(), &entry.feature)).chain(others);
    search.offer_all(all.filter(|(bounds, _)| !bounds.west.is_nan()));
}

/// Whether an entry of this parcel has one of `types`.
fn test_for(types: &TypeSet, parcel: &Parcel) -> impl Fn(&&Entry) -> bool {
    let mask = (!types.covers(&parcel.descriptor)).then(|| types.mask());
    move |entry| mask.is_none_or(|mask| entry.mask.overlaps(mask) && types.matches(entry.feature.types()))
}
