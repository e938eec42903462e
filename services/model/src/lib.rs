//! Features, types, the grid and queries: the vocabulary of every other crate. Does no I/O.

mod bbox;
mod collection;
mod crs;
mod deprecated;
pub mod distance;
mod feature;
pub mod filter;
pub mod geometry;
pub mod grid;
pub mod json;
mod key;
pub mod osm;
pub mod prefetch;
mod query;
mod schema;
mod timestamp;
mod types;
mod value;
mod version;
pub mod wire;

pub use bbox::{BBox, BoxError, Region};
pub use collection::{Collection, Layer, Summary};
pub use crs::{Area, AreaError, Crs, CrsError};
pub use distance::{Distance, Origin};
pub use feature::Feature;
pub use filter::{Filter, FilterError};
pub use geometry::Geometry;
pub use key::FeatureKey;
pub use query::{COUNT_LIMIT, Cursor, Order, Page, Query, Selection, SortKey, nearest};
pub use schema::{Field, GeometryType, Kind, Property, Schema, UnknownProperty};
pub use timestamp::Timestamp;
pub use types::{Type, TypeMask, TypeSet};
pub use value::Value;
pub use version::{Changes, Source, Version};
