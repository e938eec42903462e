//! Ids such as `n123`, and the keys that they are stored under.

use std::fmt;
use std::ops::RangeInclusive;

/// Each kind of element has this many keys: nodes around 0, then ways, then relations.
const KEYS_PER_TYPE: i64 = 1 << 61;

/// The kind of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum OsmType {
    /// A point.
    Node,
    /// A list of nodes.
    Way,
    /// A list of members.
    Relation,
}

impl OsmType {
    pub(crate) const ALL: [Self; 3] = [Self::Node, Self::Way, Self::Relation];

    /// `node`, `way` or `relation`.
    pub fn name(self) -> &'static str {
        ["node", "way", "relation"][self as usize]
    }

    /// The keys of its elements with these numbers, or with the nearest numbers that an id can have.
    pub(crate) fn keys(self, numbers: &RangeInclusive<i64>) -> RangeInclusive<i64> {
        let key = |number: i64| {
            let number = number.clamp(-KEYS_PER_TYPE / 2, KEYS_PER_TYPE / 2 - 1);
            OsmId { osm_type: self, number }.key()
        };
        key(*numbers.start())..=key(*numbers.end())
    }
}

/// An element's kind and number. Ids sort as their keys do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OsmId {
    osm_type: OsmType,
    number: i64,
}

impl OsmId {
    /// An id, unless the number is beyond ±2⁶⁰.
    pub fn new(osm_type: OsmType, number: i64) -> Option<Self> {
        (-KEYS_PER_TYPE / 2..KEYS_PER_TYPE / 2).contains(&number).then_some(Self { osm_type, number })
    }

    /// Reads an id exactly as it is displayed.
    pub fn parse(text: &str) -> Option<Self> {
        let (letter, digits) = text.split_at_checked(1)?;
        let osm_type = OsmType::ALL.into_iter().find(|kind| kind.name().starts_with(letter))?;
        Self::new(osm_type, digits.parse().ok()?).filter(|id| id.to_string() == text)
    }

    /// The id that is stored under `key`.
    #[inline]
    pub fn from_key(key: i64) -> Option<Self> {
        OsmType::ALL
            .into_iter()
            .find_map(|kind| Self::new(kind, key.checked_sub(kind as i64 * KEYS_PER_TYPE)?))
    }

    /// The key that it is stored under. This is part of the database's format.
    pub fn key(self) -> i64 {
        self.osm_type as i64 * KEYS_PER_TYPE + self.number
    }

    /// Its kind.
    pub fn osm_type(self) -> OsmType {
        self.osm_type
    }

    /// Its number, which editors make negative for objects that are not uploaded yet.
    pub fn number(self) -> i64 {
        self.number
    }
}

impl fmt::Display for OsmId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.osm_type.name()[..1])?;
        formatter.write_str(itoa::Buffer::new().format(self.number))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_sort_nodes_then_ways_then_relations_and_lead_back_to_the_id() {
        let texts =
            ["n-1152921504606846976", "n0", "n1152921504606846975", "w-1", "w1", "r-5", "r540000000001"];
        let keys = texts.map(|text| OsmId::parse(text).unwrap().key());
        assert!(keys.is_sorted());
        assert_eq!(keys.map(|key| OsmId::from_key(key).unwrap().to_string()), texts);
    }

    #[test]
    fn other_spellings_are_not_ids() {
        for text in ["", "n", "1", "x1", "n01", "n+1", "é1", "n1152921504606846976"] {
            assert_eq!(OsmId::parse(text), None, "{text}");
        }
    }
}
