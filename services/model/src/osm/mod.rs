//! OpenStreetMap objects: their ids, the types that their tags give them, and their features.

mod id;
mod object;
mod rules;
mod tag_mask;
mod tags;
mod terms;

pub use id::{OsmId, OsmType};
pub use object::{OsmObject, Shape, feature};
pub use rules::TypeRule;
pub use tag_mask::TagMask;
pub use tags::{TYPE_KEYS, Tags};
pub(crate) use terms::is_name_key;
pub use terms::{Term, terms};
