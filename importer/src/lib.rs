//! Turns OpenStreetMap extracts into features, and keeps them up to date.
//!
//! [`read_objects`] reads an extract into memory, and has an example. [`import`] loads extracts into
//! PostGIS, and an [`Updater`] applies change files to them there.
//!
//! Inside, `input` yields elements, `read` makes objects of them with the help of `area`, and `load`
//! puts those into PostGIS. `update` changes them there, from the elements that `buckets` keeps.

mod area;
mod buckets;
mod catalog;
mod clip;
mod error;
mod input;
mod load;
mod location;
mod overlap;
mod packing;
mod progress;
mod read;
mod region;
mod report;
mod rows;
pub mod sample;
mod scratch;
mod update;
mod writer;

pub use catalog::{StoredRegion, regions};
pub use clip::Clip;
pub use error::{Fault, ImportError};
pub use input::Address;
pub use load::{Imported, Options, import, remove};
pub use read::read_objects;
pub use region::Region;
pub use report::Report;
pub use scratch::{Scratch, ScratchError};
pub use update::{Applied, UpdateOptions, Updater, check_change_file};
pub use writer::migrate;
