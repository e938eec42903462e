//! Tags, and the types that they give an object.
//!
//! Types are stored with each object, so a change to these rules needs a migration.

use super::poi::is_poi_type;
use crate::json;

/// The keys whose values are types, most telling first.
pub const TYPE_KEYS: &[&str] = &[
    "amenity",
    "shop",
    "tourism",
    "leisure",
    "office",
    "craft",
    "healthcare",
    "historic",
    "emergency",
    "highway",
    "railway",
    "aeroway",
    "aerialway",
    "public_transport",
    "waterway",
    "place",
    "boundary",
    "military",
    "power",
    "man_made",
    "building",
    "natural",
    "landuse",
    "route",
    "barrier",
];

/// The values of this key are types too. It is not among [`TYPE_KEYS`], since an operator's rules may use it.
pub(crate) const SHARED_TYPE_KEY: &str = "club";

/// The keys of some types, each once.
pub fn keys_of(types: &[String]) -> Vec<&str> {
    let mut keys: Vec<&str> = Vec::new();
    for (key, _) in types.iter().filter_map(|name| name.split_once('.')) {
        if !keys.contains(&key) {
            keys.push(key);
        }
    }
    keys
}

/// An object's tags, in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tags<S = String>(Vec<(S, S)>);

impl<S: AsRef<str>> Tags<S> {
    /// Sorts the pairs. Where a key is repeated, its first value stays.
    pub fn new(mut pairs: Vec<(S, S)>) -> Self {
        pairs.sort_by(|a, b| a.0.as_ref().cmp(b.0.as_ref()));
        pairs.dedup_by(|a, b| a.0.as_ref() == b.0.as_ref());
        Self(pairs)
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Keys and values.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_ref(), value.as_ref()))
    }

    /// The value of one key.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.iter().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// Appends them as a JSON object.
    pub fn write_json(&self, out: &mut String) {
        json::write_object(out, self.iter(), json::write_string);
    }

    /// The object's types, the main one first. `a;b` gives two types, and `no` gives none.
    pub fn types(&self) -> Vec<String> {
        let mut types: Vec<String> = Vec::new();
        let keys = TYPE_KEYS.iter().chain([&SHARED_TYPE_KEY]);
        for (key, values) in keys.filter_map(|key| Some((*key, self.get(key)?))) {
            for value in values.split(';').map(str::trim).filter(|value| !matches!(*value, "" | "no")) {
                let name = [key, value].join(".");
                if !types.contains(&name) {
                    types.push(name);
                }
            }
        }
        types.sort_by_key(|name| !is_poi_type(name));
        types
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(tags: &[(&str, &str)], expected: &[&str]) {
        assert_eq!(Tags::new(tags.to_vec()).types(), expected);
    }

    #[test]
    fn what_people_look_for_is_the_main_type() {
        check(&[("building", "yes"), ("amenity", "cafe")], &["amenity.cafe", "building.yes"]);
        check(&[("highway", "footway"), ("railway", "station")], &["railway.station", "highway.footway"]);
    }

    #[test]
    fn a_list_gives_each_of_its_values_once() {
        check(&[("shop", "convenience; gas;;gas"), ("name", "A;B")], &["shop.convenience", "shop.gas"]);
    }

    #[test]
    fn a_denial_or_a_mere_attribute_is_no_type() {
        check(&[("building", "no"), ("addr:street", "High Street")], &[]);
    }
}
