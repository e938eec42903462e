//! OpenStreetMap objects: their ids, the types that their tags give them, and their features.

mod id;
mod labels;
mod names;
mod object;
mod poi;
mod rules;
mod tag_mask;
mod tags;
mod terms;
pub mod typed_tag;

pub use id::{OsmId, OsmType};
pub use labels::label;
pub use names::{LANGUAGE_KEY_PATTERN, NAME_KEYS, write_plain_names};
pub(crate) use names::{is_name_key, names};
pub use object::{OsmObject, Shape, feature, is_listed_poi, marker, needs_marker};
pub use poi::is_poi_type;
pub(crate) use poi::{closed_among, is_closed_type, is_listed_feature};
pub use rules::TypeRule;
pub use tag_mask::TagMask;
pub(crate) use tags::SHARED_TYPE_KEY;
pub use tags::{TYPE_KEYS, Tags, keys_of};
pub use terms::{Term, terms};
