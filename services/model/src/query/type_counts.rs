//! How many features have each type.

use foldhash::HashMap;

use crate::Feature;

/// A feature counts once for each of its types.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TypeCounts(HashMap<String, u64>);

impl TypeCounts {
    /// Counts more features of a type.
    pub fn add(&mut self, name: &str, count: u64) {
        match self.0.get_mut(name) {
            Some(known) => *known += count,
            None => _ = self.0.insert(name.into(), count),
        }
    }

    /// Counts one feature.
    pub fn add_feature(&mut self, feature: &Feature) {
        feature.types().for_each(|name| self.add(&name, 1));
    }

    /// The commonest first, and then by name.
    pub fn into_sorted(self) -> Vec<(String, u64)> {
        let mut counts = Vec::from_iter(self.0);
        counts.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        counts
    }
}
