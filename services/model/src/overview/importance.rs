//! What is left out of a map last.
//!
//! The importer stores the importance of lines and areas, so a change here needs a migration that rewrites them.

use crate::BBox;

/// The types of line that count as larger than they are, by so many doublings. A road is many short ways.
const PROMINENT_LINES: [(&str, i16); 12] = [
    ("highway.motorway", 11),
    ("natural.coastline", 11),
    ("highway.trunk", 10),
    ("highway.primary", 8),
    ("waterway.river", 7),
    ("railway.rail", 6),
    ("highway.secondary", 6),
    ("highway.tertiary", 5),
    ("waterway.canal", 4),
    ("highway.motorway_link", 4),
    ("highway.unclassified", 3),
    ("highway.residential", 3),
];

/// The types of point that stand for a cluster rather than any other point in it, the foremost first.
pub const PROMINENT_PLACES: [&str; 7] = [
    "place.country",
    "place.state",
    "place.city",
    "place.town",
    "place.village",
    "place.suburb",
    "place.hamlet",
];

const FRACTION_BITS: u32 = 8;

/// That of a line or an area: the logarithm of its box's width and height together, raised for some types.
pub fn importance(bounds: BBox, types: impl IntoIterator<Item: AsRef<str>>) -> i16 {
    let size = ((bounds.east - bounds.west) + (bounds.north - bounds.south)) * 1e7 + 1.0;
    // A float's leading bits are nearly its logarithm, and unlike `log2` they are the same on every machine.
    let logarithm = ((size as f32).to_bits() - 1_f32.to_bits()) >> (f32::MANTISSA_DIGITS - 1 - FRACTION_BITS);
    let doublings = |name: &str| PROMINENT_LINES.iter().find(|it| it.0 == name).map(|it| it.1);
    let bonus = types.into_iter().filter_map(|name| doublings(name.as_ref())).max().unwrap_or(0);
    logarithm as i16 + (bonus << FRACTION_BITS)
}

/// A point's place among [`PROMINENT_PLACES`], or the one after the last.
pub(super) fn place_rank(types: impl IntoIterator<Item: AsRef<str>>) -> usize {
    let ranks =
        types.into_iter().filter_map(|name| PROMINENT_PLACES.iter().position(|it| *it == name.as_ref()));
    ranks.min().unwrap_or(PROMINENT_PLACES.len())
}
