//! The typed parcel cache, after chapter 3 of Carlos Lübbe's thesis.
//!
//! A parcel holds the features of one grid cell and is complete for the types in its descriptor.
//! A query is answered from the parcels under its region, and only what they lack is loaded.
//! Start at [`Cache`], and at `read.rs` for the way that a query takes.

mod batch;
mod cache;
mod deprecated;
mod doorkeeper;
mod feature_table;
mod fill;
mod gazetteer;
mod history;
mod load;
mod name_lists;
mod page_builder;
mod parcel;
mod parcel_index;
mod priority;
mod read;
mod read_set;
mod resident;
mod scan;
mod status;
#[cfg(test)]
mod tests;
mod touched;

pub use batch::ParcelBatch;
pub use cache::Cache;
#[allow(deprecated)]
pub use deprecated::{Bundle, Gathered};
pub use page_builder::PageBuilder;
pub use read::Role;
pub use read_set::{Excerpt, ReadSet};
pub use resident::Usage;
pub use status::CacheStatus;
