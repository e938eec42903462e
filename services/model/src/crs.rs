//! Coordinate reference systems.

/// A coordinate reference system that the API offers.
#[derive(Clone, Debug)]
pub struct Crs;

impl Crs {
    /// Those that are always on offer, CRS84 first.
    pub fn always() -> Vec<Self> {
        vec![Self]
    }
}
