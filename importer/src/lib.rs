//! Turns OpenStreetMap extracts into features.
//!
//! `input` yields elements, `read` makes objects of them with the help of `area`, and `load` puts
//! those into PostGIS.

mod area;
mod error;
mod input;
mod load;
mod location;
mod progress;
mod read;
mod region;
mod report;
pub mod sample;

pub use error::{Fault, ImportError};
pub use load::{Imported, import};
pub use read::read_objects;
pub use region::Region;
pub use report::Report;
