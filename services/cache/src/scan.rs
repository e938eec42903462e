//! The scans that answer a query from parcels which between them are complete for it.

use std::sync::Arc;

use quadrat_model::nearest::Search;
use quadrat_model::osm::TagMask;
use quadrat_model::{Feature, FeatureKey, Region, Selection, TypeSet, prefetch};

use crate::parcel::{Entry, Parcel, Window};

/// An entry whose bounds meet the region, with its rank at hand for sorting.
type Candidate<'a> = (i64, &'a Entry);

/// Every feature of the selection's region and types, once and in key order. Most of those that lack one of
/// `tags` are left out.
pub(crate) fn candidates<'a>(
    selection: &Selection,
    tags: TagMask,
    parcels: &'a [Arc<Parcel>],
) -> Vec<&'a Arc<Feature>> {
    let Selection { region, types, .. } = selection;
    let Region::Boxes(boxes) = region else {
        let entries = parcels.iter().flat_map(|parcel| parcel.entries.iter().filter(test_for(types, parcel)));
        let entries = entries.filter(|entry| entry.tags.may_hold(tags));
        let all = in_key_order(entries.map(|entry| (entry.rank, entry)).collect());
        return all.into_iter().map(|(_, entry)| &entry.feature).collect();
    };
    let windows: Vec<Window> = boxes.iter().map(Window::new).collect();
    let mut candidates: Vec<Candidate> = Vec::with_capacity(256);
    for parcel in parcels {
        let (is_wanted, cell) = (test_for(types, parcel), parcel.cell.bounds());
        for (_, window) in boxes.iter().zip(&windows).filter(|(bbox, _)| bbox.intersects(&cell)) {
            for entries in parcel.entries.chunks(64) {
                // Whether a box is near is a toss-up, so all are tested before the first branch.
                let is_near = |entry: &Entry| entry.may_meet(window) & entry.tags.may_hold(tags);
                let mut near =
                    entries.iter().rev().fold(0, |near, entry| near << 1 | u64::from(is_near(entry)));
                while near != 0 {
                    let entry = &entries[near.trailing_zeros() as usize];
                    near &= near - 1;
                    if is_wanted(&entry) {
                        prefetch::shared(&entry.feature);
                        candidates.push((entry.rank, entry));
                    }
                }
            }
        }
    }
    let is_certain = |entry: &Entry| entry.surrounds_cell() | windows.iter().any(|it| entry.surely_meets(it));
    let entries = in_key_order(candidates).into_iter().map(|(_, entry)| entry);
    entries.filter(|entry| is_certain(entry) || region.meets(&entry.feature)).map(|it| &it.feature).collect()
}

/// Of the entries for one feature it keeps one, which surrounds its cell if any does.
fn in_key_order(mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    // Only texts can differ and still have the same rank.
    let has_texts = matches!(candidates.first().map(|it| it.1.feature.key()), Some(FeatureKey::Text(_)));
    if has_texts {
        candidates.sort_unstable_by_key(|(rank, entry)| (*rank, entry.feature.key()));
    } else {
        candidates.sort_unstable_by_key(|(rank, _)| *rank);
    }
    candidates.dedup_by(|repeat, first| {
        let is_repeat =
            repeat.0 == first.0 && (!has_texts || repeat.1.feature.key() == first.1.feature.key());
        if is_repeat & repeat.1.surrounds_cell() {
            *first = *repeat;
        }
        is_repeat
    });
    candidates
}

/// Offers the parcels' features that may be in the selection, and some `others`, if they have a geometry.
pub(crate) fn offer<'a>(
    search: &mut Search,
    selection: &Selection,
    parcels: &'a [Arc<Parcel>],
    others: impl Iterator<Item = &'a Arc<Feature>>,
) {
    let (types, mask, tags) = (&selection.types, selection.types.mask(), selection.needed_tags());
    let entries = parcels.iter().flat_map(|parcel| &parcel.entries);
    let entries = entries.filter(|entry| entry.types.overlaps(mask) & entry.tags.may_hold(tags));
    // Rounded as an entry's are, so that the search knows a repeat by its bounds.
    let others = others.map(|feature| (Entry::new(Arc::clone(feature)).bounds(), feature));
    let all = entries.map(|entry| (entry.bounds(), &entry.feature)).chain(others);
    let has_no_others = parcels.iter().all(|parcel| types.covers(&parcel.descriptor));
    let to_check = if has_no_others { &TypeSet::All } else { types };
    search.offer_all(to_check, all.filter(|(bounds, _)| !bounds.west.is_nan()));
}

/// Whether an entry of this parcel has one of `types`.
fn test_for(types: &TypeSet, parcel: &Parcel) -> impl Fn(&&Entry) -> bool {
    let mask = (!types.covers(&parcel.descriptor)).then(|| types.mask());
    move |entry| mask.is_none_or(|mask| entry.types.overlaps(mask) && types.matches(entry.feature.types()))
}
