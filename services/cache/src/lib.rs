//! The typed parcel cache, after chapter 3 of Carlos Lübbe's thesis.
//!
//! A parcel holds the features of one grid cell and is complete for the types in its descriptor.
//! A query is answered from the parcels under its region, and only what they lack is loaded.

mod bundle;
mod cache;
mod doorkeeper;
mod fill;
mod gathered;
mod holdings;
mod loads;
mod parcel;
mod resident;
mod scan;
#[cfg(test)]
mod tests;

pub use bundle::Bundle;
pub use cache::{Cache, CacheStatus, Role};
pub use gathered::{Excerpt, Gathered};
pub use resident::Usage;
