//! Which objects are points of interest, and which of those are listed.
//!
//! The outcome is stored with each object, so a change to these rules needs a migration.

use crate::{Feature, TypeSet};

/// The values that say of a shop, an office or the like that it is not in use.
const CLOSED_VALUES: [&str; 3] = ["vacant", "disused", "abandoned"];

/// With the value `yes`, these say the same.
const CLOSED_KEYS: [&str; 2] = ["disused", "abandoned"];

/// Whether an object of this type is a place that people look for.
pub fn is_poi_type(name: &str) -> bool {
    let Some((key, value)) = name.split_once('.') else { return false };
    match key {
        "amenity" | "shop" | "tourism" | "leisure" | "office" | "craft" | "healthcare" | "historic"
        | "club" => true,
        "emergency" => matches!(
            value,
            "defibrillator"
                | "phone"
                | "ambulance_station"
                | "emergency_ward_entrance"
                | "first_aid"
                | "first_aid_kit"
                | "lifeguard"
                | "mountain_rescue"
                | "water_rescue"
                | "assembly_point"
        ),
        "highway" => matches!(value, "bus_stop" | "services" | "rest_area" | "trailhead"),
        "railway" => {
            matches!(value, "station" | "halt" | "tram_stop" | "subway_entrance" | "train_station_entrance")
        }
        "public_transport" => matches!(value, "station" | "platform" | "stop_position"),
        "aerialway" => value == "station",
        "aeroway" => matches!(value, "aerodrome" | "terminal" | "heliport"),
        "waterway" => matches!(value, "waterfall" | "fuel" | "boatyard"),
        "man_made" => matches!(value, "lighthouse" | "observatory" | "windmill" | "watermill" | "water_tap"),
        "natural" => matches!(
            value,
            "peak" | "volcano" | "saddle" | "beach" | "cave_entrance" | "spring" | "hot_spring" | "geyser"
        ),
        _ => false,
    }
}

/// Whether an object of this type has a point in [`crate::Layer::Markers`].
pub(super) fn has_marker(name: &str) -> bool {
    is_poi_type(name) || name.starts_with("place.")
}

/// Such as `shop.vacant`.
pub(crate) fn is_closed_type(name: &str) -> bool {
    is_poi_type(name) && name.split_once('.').is_some_and(|(_, value)| CLOSED_VALUES.contains(&value))
}

/// A ruin or a cave is worth a visit although it is abandoned.
fn is_sight(name: &str) -> bool {
    name.starts_with("historic.")
        || name.starts_with("natural.")
        || matches!(name, "tourism.attraction" | "tourism.viewpoint" | "tourism.artwork")
}

/// Whether an object is a POI that is in use. `is_yes` says whether it has a tag with that key and the value `yes`.
pub(super) fn is_listed(types: impl Iterator<Item: AsRef<str>>, is_yes: impl Fn(&str) -> bool) -> bool {
    let is_in_use = || !CLOSED_KEYS.into_iter().any(&is_yes);
    let mut open_types = types.filter(|name| is_poi_type(name.as_ref()) && !is_closed_type(name.as_ref()));
    open_types.any(|name| is_sight(name.as_ref()) || is_in_use())
}

/// The same for a feature of [`crate::Layer::Markers`].
pub(crate) fn is_listed_feature(feature: &Feature) -> bool {
    is_listed(feature.types(), |key| feature.tag(key).is_some_and(|value| value.0 == r#""yes""#))
}

/// Those of the types that name closed places.
pub(crate) fn closed_among(types: &TypeSet) -> TypeSet {
    TypeSet::of(types.listed().iter().filter(|kind| is_closed_type(kind.as_str())).cloned())
}
