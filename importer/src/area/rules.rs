//! Which closed ways are areas. A roundabout and a building have the same shape, so the tags decide.

use quadrat_model::osm::Tags;

/// Whether a closed way with these tags stands for what it encloses.
pub(crate) fn describes_area(tags: &Tags) -> bool {
    match tags.get("area") {
        Some("no") => false,
        Some("yes") => true,
        _ => tags.iter().any(|(key, value)| value != "no" && is_area_tag(key, value)),
    }
}

fn is_area_tag(key: &str, value: &str) -> bool {
    let any_of = |values: &[&str]| values.contains(&value);
    match key {
        "amenity" | "area:highway" | "boundary" | "building" | "building:part" | "club" | "craft"
        | "healthcare" | "landcover" | "landuse" | "office" | "place" | "public_transport" | "ruins"
        | "shop" | "tourism" | "water" | "wetland" => true,

        "aeroway" => !any_of(&["jet_bridge", "parking_position", "runway", "taxilane", "taxiway"]),
        "emergency" => !any_of(&["designated", "destination", "official", "private", "yes"]),
        "golf" => !any_of(&["cartpath", "hole", "path"]),
        "historic" => !any_of(&["citywalls", "railway", "road", "wall", "yes"]),
        "indoor" => !any_of(&["wall", "yes"]),
        "leisure" => !any_of(&["slipway", "track"]),
        "man_made" => !any_of(&["cutline", "dyke", "embankment", "goods_conveyor", "pipeline"]),
        "military" => !any_of(&["trench"]),
        "natural" => !any_of(&["arete", "cliff", "coastline", "earth_bank", "ridge", "tree_row", "valley"]),

        "aerialway" => any_of(&["station"]),
        "highway" => any_of(&["elevator", "platform", "rest_area", "services"]),
        "power" => any_of(&["generator", "plant", "station", "sub_station", "substation", "transformer"]),
        "railway" => any_of(&["platform", "roundhouse", "station", "turntable"]),
        "waterway" => any_of(&["boatyard", "dam", "dock", "fuel", "riverbank"]),
        _ => false,
    }
}
