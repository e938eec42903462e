//! Sorting by properties.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::{Cursor, Feature, FeatureKey, Property, Value};

/// One property to sort by. Nulls come last in both directions.
#[derive(Clone, Debug, PartialEq)]
pub struct SortKey {
    /// A scalar property.
    pub property: Property,
    /// Greatest first.
    pub descending: bool,
}

type Place<'a> = (&'a [Option<Value<'a>>], &'a FeatureKey);

fn compare(keys: &[SortKey], a: Place, b: Place) -> Ordering {
    let mut orderings = keys.iter().zip(a.0.iter().zip(b.0)).map(|(key, pair)| match pair {
        (Some(a), Some(b)) => {
            if key.descending { b.partial_cmp(a) } else { a.partial_cmp(b) }.unwrap_or(Ordering::Equal)
        }
        (a, b) => a.is_none().cmp(&b.is_none()),
    });
    orderings.find(|ordering| ordering.is_ne()).unwrap_or_else(|| a.1.cmp(b.1))
}

pub(super) fn values<'a>(keys: &[SortKey], feature: &'a Feature) -> Vec<Option<Value<'a>>> {
    keys.iter().map(|key| key.property.value(feature)).collect()
}

/// Whether a feature with these values comes after the cursor.
pub(super) fn follows(keys: &[SortKey], after: &Cursor, values: &[Option<Value>], feature: &Feature) -> bool {
    compare(keys, (values, feature.key()), (&after.values, &after.key)).is_gt()
}

/// The first `count` features that follow the cursor, in order.
pub(super) fn first<'a>(
    count: usize,
    keys: &[SortKey],
    after: Option<&Cursor>,
    features: impl Iterator<Item = &'a Arc<Feature>>,
) -> impl Iterator<Item = &'a Arc<Feature>> {
    type Row<'a> = (Vec<Option<Value<'a>>>, &'a Arc<Feature>);
    let is_ahead = |(values, feature): &Row| after.is_none_or(|after| follows(keys, after, values, feature));
    let mut rows: Vec<Row> =
        features.map(|feature| (values(keys, feature), feature)).filter(is_ahead).collect();
    let in_order = |a: &Row, b: &Row| compare(keys, (&a.0, a.1.key()), (&b.0, b.1.key()));
    if rows.len() > count {
        rows.select_nth_unstable_by(count, in_order);
        rows.truncate(count);
    }
    rows.sort_unstable_by(in_order);
    rows.into_iter().map(|(_, feature)| feature)
}
