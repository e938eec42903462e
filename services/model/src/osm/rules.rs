//! Types that an operator defines by conditions on tags (Lübbe's thesis, 3.5.2).

use crate::{Filter, Type};

/// Gives a type to the features that meet a condition. Rules apply when features are read, so
/// changing them needs no import. They see only the stored types, not each other's.
#[derive(Clone, Debug, PartialEq)]
pub struct TypeRule {
    /// `key.value`, with a key that is not in [`super::TYPE_KEYS`].
    pub name: Type,
    /// The condition.
    pub filter: Filter,
}
