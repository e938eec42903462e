//! Released names that have been replaced.

use std::sync::Arc;

use crate::distance::{MAX_RADIUS, MIN_RADIUS};
use crate::nearest::Search;
use crate::{Distance, Feature, Layer, Page, Query};

/// The former name of [`MIN_RADIUS`].
#[deprecated(note = "use `MIN_RADIUS`")]
pub const LEAST_RADIUS: f64 = MIN_RADIUS;

/// The former name of [`MAX_RADIUS`].
#[deprecated(note = "use `MAX_RADIUS`")]
pub const GREATEST_RADIUS: f64 = MAX_RADIUS;

impl Layer {
    /// [`Layer::IMPORTED`] without the routes.
    #[deprecated(note = "use `IMPORTED`, which has the routes too")]
    pub const OSM: [Self; 4] = [Self::Points, Self::Lines, Self::Areas, Self::Pois];
}

impl Query {
    /// The former name of [`Query::finish_page`].
    #[deprecated(note = "use `finish_page`")]
    pub fn page(&self, features: Vec<Arc<Feature>>, distances: Vec<Distance>, matched: Option<u64>) -> Page {
        self.finish_page(features, distances, matched)
    }
}

impl Search<'_> {
    /// The former name of [`Search::into_nearest`].
    #[deprecated(note = "use `into_nearest`")]
    pub fn into_leaders(self) -> Vec<Arc<Feature>> {
        self.into_nearest()
    }
}
