//! Whether a request needed the store.

use serde::{Deserialize, Serialize};

/// How a request was served.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CacheStatus {
    /// The request asked nothing of the store.
    Hit,
    /// Some parcels or types were loaded, and the rest were there.
    Partial,
    /// Everything was loaded.
    Miss,
    /// The store answered, and its answer was not kept.
    Bypass,
}

impl CacheStatus {
    /// The status of a request with this part and perhaps an earlier one.
    #[must_use]
    pub fn combined_with(self, other: Option<Self>) -> Self {
        if other.is_none_or(|other| other == self) { self } else { Self::Partial }
    }
}
