//! The terms that an object is indexed under: hashes of its tags' keys, of its tags, of its names' trigrams
//! and scripts, and of the cell that it is in if it is a POI.
//!
//! An index of terms finds every match and a few other objects, so conditions are always tested again.
//! Terms are stored with each object, so a change to them needs a migration.

use std::sync::LazyLock;

use geo::Coord;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::is_name_key;
use crate::filter::Fold;
use crate::grid::Cell;
use crate::{BBox, Layer};

/// Stands twice before a name, so that a prefix of one letter has a trigram.
const START: char = '\0';

/// A trigram's first letter counts only by its class, so that all trigrams with the same last two can be listed.
/// The start of a name is one class, and in the others no two letters of the Latin or Russian alphabet meet.
const CLASSES: u32 = 33;

/// From here on are the scripts of East Asia, in which one character is a word.
const FIRST_IDEOGRAPH: char = '\u{2e80}';

/// Such a cell is 1.2 km from north to south.
const CELL_LEVEL: u8 = 15;

/// Most of a layer has these, so they would only make its index slower to build.
static TOO_COMMON: LazyLock<[(Layer, Term); 3]> = LazyLock::new(|| {
    [
        (Layer::Lines, Term::key("highway")),
        (Layer::Areas, Term::key("building")),
        (Layer::Areas, Term::tag("building", "yes")),
    ]
});

/// Something that an object has, and that an index can find it by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(u64);

impl Term {
    /// It has a tag with this key.
    pub(crate) fn key(key: &str) -> Self {
        Self(xxh3_64(key.as_bytes()))
    }

    /// It has this tag, in any case and with any accents.
    pub(crate) fn tag(key: &str, value: &str) -> Self {
        Self(xxh3_64_with_seed(Fold::loosely(value).as_bytes(), Self::key(key).0))
    }

    /// What a name has if it holds `part`, or starts with it.
    pub(crate) fn in_name(part: &str, is_start: bool) -> Vec<Self> {
        let mut letters = if is_start { vec![START; 2] } else { Vec::new() };
        letters.extend(Fold::loosely(part).chars());
        let trigrams = letters.windows(3).map(|it| Self::trigram(class_of(it[0]), it[1], it[2]));
        let mut terms: Vec<Self> = trigrams.collect();
        terms
            .extend(letters.iter().filter(|letter| is_telling(**letter)).map(|letter| Self::letter(*letter)));
        terms
    }

    /// For a part that is too short for a trigram: terms of which a name with it has one.
    pub(crate) fn one_of_in_name(part: &str) -> Option<Vec<Self>> {
        match Fold::loosely(part).chars().collect::<Vec<_>>()[..] {
            [letter] if is_telling(letter) => Some(vec![Self::letter(letter)]),
            [letter] => Some(vec![Self::script(letter)]),
            [first, second] => Some((0..CLASSES).map(|class| Self::trigram(class, first, second)).collect()),
            _ => None,
        }
    }

    fn of_name(name: &str) -> Vec<Self> {
        let mut terms = Self::in_name(name, true);
        let mut scripts: Vec<Self> =
            Fold::loosely(name).chars().filter(|letter| !is_telling(*letter)).map(Self::script).collect();
        scripts.dedup();
        terms.append(&mut scripts);
        terms
    }

    /// A box that holds the given one, and terms of which every POI in it has one.
    pub fn of_pois_round(bbox: &BBox) -> (BBox, impl Iterator<Item = Self> + use<>) {
        let first = Cell::at(CELL_LEVEL, [bbox.west, bbox.south]);
        let last = Cell::at(CELL_LEVEL, [bbox.east, bbox.north]);
        let in_row = move |row| (first.column..=last.column).map(move |column| Self::cell(row, column));
        (first.bounds().union(last.bounds()), (first.row..=last.row).flat_map(in_row))
    }

    fn cell(row: u32, column: u32) -> Self {
        Self::of_numbers([row, column], 1)
    }

    fn trigram(class: u32, second: char, third: char) -> Self {
        Self::of_numbers([class, second.into(), third.into()], 2)
    }

    fn letter(letter: char) -> Self {
        Self::of_numbers([letter.into()], 3)
    }

    /// Unicode gives most alphabets one or two blocks of 128 characters.
    fn script(letter: char) -> Self {
        Self::of_numbers([u32::from(letter) / 128], 4)
    }

    fn of_numbers<const N: usize>(numbers: [u32; N], seed: u64) -> Self {
        Self(xxh3_64_with_seed(numbers.map(u32::to_le_bytes).as_flattened(), seed))
    }

    /// The number that it is stored as, if it is. Each layer has its own, so that a search reads few of another's objects.
    /// Only POIs share those of points, which most of them are, and need then not be indexed twice.
    pub fn in_layer(self, layer: Layer) -> Option<i32> {
        let seed = match layer {
            Layer::Points | Layer::Pois | Layer::Markers | Layer::Table(_) => 1,
            Layer::Lines => 2,
            Layer::Areas => 3,
            Layer::Routes => 4,
        };
        (!TOO_COMMON.contains(&(layer, self))).then(|| xxh3_64_with_seed(&self.0.to_le_bytes(), seed) as i32)
    }
}

fn class_of(letter: char) -> u32 {
    if letter == START { CLASSES - 1 } else { u32::from(letter) % (CLASSES - 1) }
}

/// Whether few names have this character, so that it is worth a term of its own.
fn is_telling(letter: char) -> bool {
    letter >= FIRST_IDEOGRAPH || letter.is_ascii_punctuation()
}

/// The stored terms of an object in `layer`, and in `Markers` too if it has a point there, in order. `types` are
/// those that its tags give it.
pub fn terms<'a>(
    layer: Layer,
    poi: Option<Coord>,
    tags: impl Iterator<Item = (&'a str, &'a str)>,
    types: &[impl AsRef<str>],
) -> Vec<i32> {
    let mut terms = Vec::with_capacity(32);
    for (key, value) in tags {
        terms.extend([Term::key(key), Term::tag(key, value)]);
        if is_name_key(key) {
            terms.extend(Term::of_name(value));
        }
    }
    // A type is nearly always a tag too, but `shop=books;music` gives two.
    let types = types.iter().filter_map(|name| name.as_ref().split_once('.'));
    terms.extend(types.map(|(key, value)| Term::tag(key, value)));
    let mut stored: Vec<i32> = terms.iter().filter_map(|term| term.in_layer(layer)).collect();
    if let Some(at) = poi {
        terms.extend(Term::of_pois_round(&BBox::at(at)).1);
        stored.extend(terms.iter().filter_map(|term| term.in_layer(Layer::Pois)));
    }
    stored.sort_unstable();
    stored.dedup();
    stored
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_terms_never_change() {
        let tags = [("name", "É東"), ("shop", "a;b")];
        let stored =
            terms(Layer::Points, Some(Coord { x: 10.0, y: 50.0 }), tags.into_iter(), &["shop.a", "shop.b"]);
        // Those of schema 4: two keys, two tags, two types, two trigrams, an ideograph, a script and a cell.
        let released = [
            -1875251083,
            -1694862556,
            -826851321,
            -706641353,
            -331637957,
            -301953030,
            -219575947,
            -123035857,
            702804911,
            1273403160,
            1532767448,
        ];
        assert_eq!(stored, released);
    }
}
