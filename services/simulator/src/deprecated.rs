//! Released names that have been replaced.

use crate::Terrain;

impl Terrain {
    /// The former name of [`Terrain::MAX_FEATURES`].
    #[deprecated(note = "use `MAX_FEATURES`")]
    pub const MOST_FEATURES: usize = Self::MAX_FEATURES;
}
