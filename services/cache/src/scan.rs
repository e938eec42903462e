//! The scans that answer a query from parcels which between them are complete for it.

use std::sync::Arc;

use foldhash::HashSet;
use memchr::memmem::Finder;
use quadrat_model::grid::Cell;
use quadrat_model::osm::TagMask;
use quadrat_model::{BBox, COUNT_LIMIT, Feature, Query, Region, Selection, TypeSet, prefetch};

use crate::parcel::{self, Entry, Parcel, Window};

/// A feature whose bounds meet the region.
#[derive(Clone, Copy)]
struct Candidate<'a> {
    feature: &'a Arc<Feature>,
    /// Whether its geometry is known to as well.
    is_certain: bool,
}

/// Every feature of the selection's region and types, once and in key order. Most of those that lack one of
/// `tags` are left out.
pub(crate) fn candidates<'a>(
    selection: &Selection,
    tags: TagMask,
    parcels: &'a [Arc<Parcel>],
) -> Vec<&'a Arc<Feature>> {
    let Selection { region, types, .. } = selection;
    let mut candidates = Vec::with_capacity(256);
    let mut take = |entry: &'a Entry, is_certain| {
        prefetch::shared(&entry.feature);
        candidates.push(Candidate { feature: &entry.feature, is_certain });
    };
    let is_wanted_in = |parcel| {
        let has_type = type_test(types, parcel);
        move |entry: &&Entry| entry.tags.may_hold(tags) && has_type(entry)
    };
    let Region::Boxes(boxes) = region else {
        for parcel in parcels {
            parcel.entries.iter().filter(is_wanted_in(parcel)).for_each(|entry| take(entry, true));
        }
        return in_key_order(candidates).into_iter().map(|it| it.feature).collect();
    };
    for (bbox, window) in boxes.iter().map(|bbox| (bbox, Window::new(bbox))) {
        for parcel in parcels {
            let cell = parcel.cell.bounds();
            if !bbox.intersects(&cell) {
                continue;
            }
            // The root also holds features that are nowhere.
            let is_covered = bbox.covers(&cell) && parcel.cell != Cell::ROOT;
            let (certain, others) =
                if is_covered { (&parcel.entries[..], &[][..]) } else { parcel.by_contact() };
            certain.iter().filter(is_wanted_in(parcel)).for_each(|entry| take(entry, true));
            let has_type = type_test(types, parcel);
            for entries in others.chunks(64) {
                // The processor cannot predict whether a box is near, so all are tested before the first branch.
                let is_near = |entry: &Entry| entry.may_meet(&window) & entry.tags.may_hold(tags);
                let mut near =
                    entries.iter().rev().fold(0, |near, entry| near << 1 | u64::from(is_near(entry)));
                while near != 0 {
                    let entry = &entries[near.trailing_zeros() as usize];
                    near &= near - 1;
                    if has_type(entry) {
                        take(entry, entry.surely_meets(&window));
                    }
                }
            }
        }
    }
    let candidates = in_key_order(candidates).into_iter();
    candidates.filter(|it| it.is_certain || region.meets(it.feature)).map(|it| it.feature).collect()
}

/// The matches that decide a page in key order, if there are too many candidates to count. It then looks at few
/// more features than the page has, however many the parcels hold.
pub(crate) fn first_of_many<'a>(query: &Query, parcels: &'a [Arc<Parcel>]) -> Option<Vec<&'a Arc<Feature>>> {
    let Selection { region: Region::Boxes(boxes), types, .. } = &query.selection else { return None };
    let windows: Vec<_> = boxes.iter().map(|bbox| (bbox, Window::new(bbox))).collect();
    let meets = |entry: &Entry| {
        windows.iter().any(|(bbox, window)| {
            entry.may_meet(window) && (entry.surely_meets(window) || entry.feature.intersects(bbox))
        })
    };
    let is_candidate_in = |parcel| {
        let has_type = type_test(types, parcel);
        move |entry: &&Entry| meets(entry) && has_type(entry)
    };
    let mut seen = HashSet::default();
    let candidates = parcels.iter().flat_map(|parcel| parcel.entries.iter().filter(is_candidate_in(parcel)));
    let mut distinct = candidates.filter(|entry| seen.insert(entry.feature.key()));
    // With no more than the limit, the caller has to count them.
    distinct.nth(COUNT_LIMIT as usize)?;

    let is_after_cursor =
        |entry: &Entry| query.after.as_ref().is_none_or(|after| *entry.feature.key() > after.key);
    let mut top_matches: Vec<&Arc<Feature>> = Vec::new();
    for parcel in parcels {
        let (unordered, ordered) = parcel.by_order();
        let last = top_matches.get(query.reach() - 1).map(|&feature| feature.key());
        let may_be_on_page = |entry: &&Entry| last.is_none_or(|last| entry.feature.key() < last);
        let is_candidate = is_candidate_in(parcel);
        let is_match = |entry: &&Entry| is_candidate(entry) && query.selection.passes_filters(&entry.feature);
        let unordered = unordered.iter().filter(|entry| is_after_cursor(entry) && may_be_on_page(entry));
        let cursor_at = ordered.partition_point(|entry| !is_after_cursor(entry));
        let ordered = ordered[cursor_at..].iter().take_while(may_be_on_page);
        let matches = unordered.filter(is_match).chain(ordered.filter(is_match).take(query.reach()));
        let before = top_matches.len();
        top_matches.extend(matches.map(|entry| &entry.feature));
        if top_matches.len() > before {
            // They are a few runs in order, which this sort merges.
            top_matches.sort_by_key(|&feature| feature.key());
            top_matches.dedup_by_key(|&mut feature| feature.key());
            top_matches.truncate(query.reach());
        }
    }
    Some(top_matches)
}

/// Each feature once, and certain if it is so in any parcel.
fn in_key_order(mut candidates: Vec<Candidate>) -> Vec<Candidate> {
    // Sorting words that hold the key, the certainty and the index spares each comparison a look at two features.
    let index_bits = usize::BITS - candidates.len().leading_zeros();
    let mut words = Vec::with_capacity(candidates.len());
    for (index, Candidate { feature, is_certain }) in candidates.iter().enumerate() {
        let Some(key) = feature.key().packed(index_bits + 1) else {
            candidates.sort_unstable_by_key(|it| (it.feature.key(), !it.is_certain));
            candidates.dedup_by_key(|it| it.feature.key());
            return candidates;
        };
        words.push(key | u64::from(!is_certain) << index_bits | index as u64);
    }
    words.sort_unstable();
    words.dedup_by_key(|word| *word >> (index_bits + 1));
    words.iter().map(|word| candidates[(word & ((1 << index_bits) - 1)) as usize]).collect()
}

/// The parcels' features that may be in the selection, and some `others`, if they have a geometry. Each comes with a
/// box that holds it, and all with the types that they are still to be tested for.
pub(crate) fn placed<'a>(
    selection: &'a Selection,
    parcels: &'a [Arc<Parcel>],
    others: impl Iterator<Item = &'a Arc<Feature>>,
) -> (&'a TypeSet, impl Iterator<Item = (BBox, &'a Arc<Feature>)>) {
    let types = &selection.types;
    let mask = selection.types.mask();
    let tags = selection.needed_tags();
    let indexed = by_index(selection, parcels);
    let unindexed = if indexed.is_some() { &[] } else { parcels };
    let entries = unindexed.iter().flat_map(|parcel| &parcel.entries).chain(indexed.into_iter().flatten());
    let entries = entries.filter(move |entry| entry.types.overlaps(mask) & entry.tags.may_hold(tags));
    // Rounded as an entry's are, so that the search knows a repeat by its bounds.
    let others = others.map(|feature| (Entry::new(Arc::clone(feature)).bounds(), feature));
    let all = entries.map(|entry| (entry.bounds(), &entry.feature)).chain(others);
    let has_no_others = parcel::are_all(parcels, |held| types.covers(held));
    let to_check = if has_no_others { &TypeSet::All } else { types };
    (to_check, all.filter(|(bounds, _)| !bounds.west.is_nan()))
}

/// The entries that may have the selection's name or else its hours, if it asks for either. Some may come twice.
fn by_index<'a>(selection: &Selection, parcels: &'a [Arc<Parcel>]) -> Option<Vec<&'a Entry>> {
    let Some(phrases) = selection.phrases() else {
        let opening = selection.opening()?;
        return Some(
            parcels.iter().flat_map(|parcel| parcel.index().with_hours(&parcel.entries, opening)).collect(),
        );
    };
    let mut found = Vec::with_capacity(256);
    for phrase in phrases.iter().map(Finder::new) {
        parcels.iter().for_each(|parcel| parcel.index().find_named(&parcel.entries, &phrase, &mut found));
    }
    Some(found)
}

/// Whether an entry of this parcel has one of `types`.
fn type_test(types: &TypeSet, parcel: &Parcel) -> impl Fn(&Entry) -> bool {
    let mask = (!types.covers(&parcel.descriptor)).then(|| types.mask());
    move |entry| mask.is_none_or(|mask| entry.types.overlaps(mask) && types.matches(entry.feature.types()))
}
