//! Features, types, the grid and queries: the vocabulary of every other crate. Does no I/O.

mod bbox;
mod collection;
mod feature;
mod filter;
pub mod geometry;
pub mod grid;
pub mod json;
pub mod osm;
mod query;
mod timestamp;
mod types;
mod version;

pub use bbox::{BBox, BoxError, Region};
pub use collection::{Collection, Layer, Summary};
pub use feature::{Feature, FeatureKey};
pub use filter::Filter;
pub use geometry::Geometry;
pub use query::{COUNT_LIMIT, Page, Query, Selection};
pub use timestamp::Timestamp;
pub use types::{Type, TypeMask, TypeSet};
pub use version::{Changes, Version};
