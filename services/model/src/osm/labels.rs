//! English names for types.

/// A type's name for people, such as `Fast food` for `amenity.fast_food`.
pub fn label(name: &str) -> String {
    let (key, value) = name.split_once('.').unwrap_or((name, "yes"));
    if let Some(label) = own_label(key, value) {
        return label.into();
    }
    let noun = noun_after(key, value).filter(|noun| !value.ends_with(noun));
    let words = match noun {
        _ if value == "yes" => key.to_owned(),
        Some(noun) => format!("{value} {noun}"),
        None => value.to_owned(),
    };
    let words = words.replace('_', " ");
    let mut letters = words.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// For a value that does not name the thing by itself.
fn noun_after(key: &str, value: &str) -> Option<&'static str> {
    Some(match (key, value) {
        (
            "shop",
            "bakery" | "beauty" | "bookmaker" | "butcher" | "chemist" | "deli" | "florist" | "garden_centre"
            | "greengrocer" | "hairdresser" | "kiosk" | "laundry" | "locksmith" | "newsagent" | "optician"
            | "pawnbroker" | "supermarket" | "tailor" | "travel_agency" | "department_store"
            | "variety_store" | "dry_cleaning" | "car_repair" | "massage" | "funeral_directors",
        ) => return None,
        ("shop", _) => "shop",
        ("office", "accountant" | "architect" | "estate_agent" | "lawyer" | "notary" | "company") => {
            return None;
        }
        ("office", _) => "office",
        ("club", _) => "club",
        ("highway", "primary" | "secondary" | "tertiary" | "trunk" | "residential" | "service") => "road",
        (
            "building",
            "residential" | "commercial" | "industrial" | "retail" | "office" | "public" | "civic" | "school"
            | "university" | "college" | "hospital" | "hotel" | "church" | "service" | "farm" | "government",
        ) => "building",
        ("landuse", "residential" | "commercial" | "industrial" | "retail" | "military" | "railway") => {
            "area"
        }
        ("boundary", "administrative" | "political" | "maritime") => "boundary",
        _ => return None,
    })
}

fn own_label(key: &str, value: &str) -> Option<&'static str> {
    Some(match (key, value) {
        ("aerialway", "station") => "Lift station",
        ("aeroway", "aerodrome") => "Airport",
        ("aeroway", "terminal") => "Airport terminal",
        ("amenity", "atm") => "Cash machine",
        ("amenity", "bbq") => "Barbecue",
        ("amenity", "biergarten") => "Beer garden",
        ("amenity", "bureau_de_change") => "Currency exchange",
        ("amenity", "cafe") => "Café",
        ("amenity", "doctors") | ("healthcare", "doctor") => "Doctor",
        ("amenity", "fuel") => "Petrol station",
        ("amenity", "grave_yard") => "Graveyard",
        ("amenity", "parking") => "Car park",
        ("amenity", "police") => "Police station",
        ("amenity", "taxi") => "Taxi rank",
        ("amenity", "townhall") => "Town hall",
        ("amenity", "veterinary") => "Vet",
        ("amenity", "waste_basket") => "Litter bin",
        ("building", "apartments") => "Block of flats",
        ("building", "detached") => "Detached house",
        ("building", "semidetached_house") => "Semi-detached house",
        ("building", "terrace") => "Terraced houses",
        ("emergency", "phone") => "Emergency phone",
        ("healthcare", "alternative") => "Alternative medicine",
        ("healthcare", "centre") => "Health centre",
        ("highway", "crossing") => "Pedestrian crossing",
        ("highway", "footway") => "Footpath",
        ("highway", "pedestrian") => "Pedestrian street",
        ("highway", "services") => "Motorway services",
        ("highway", "stop") => "Stop sign",
        ("highway", "unclassified") => "Minor road",
        ("historic", "building") => "Historic building",
        ("historic", "yes") => "Historic site",
        ("leisure", "fitness_centre") => "Gym",
        ("leisure", "pitch") => "Sports pitch",
        ("leisure", "track") => "Sports track",
        ("office", "it") => "IT company",
        ("office", "ngo") => "Non-governmental organisation",
        ("power", "line") => "Power line",
        ("power", "plant") => "Power station",
        ("power", "tower") => "Pylon",
        ("public_transport", "platform") => "Public transport stop",
        ("public_transport", "station") => "Public transport station",
        ("public_transport", "stop_position") => "Stopping point",
        ("railway", "halt") => "Railway halt",
        ("railway", "platform") => "Railway platform",
        ("railway", "rail") => "Railway line",
        ("railway", "station") => "Railway station",
        ("railway", "subway") => "Metro line",
        ("railway", "subway_entrance") => "Metro entrance",
        ("railway", "tram") => "Tram line",
        ("shop", "alcohol") => "Off-licence",
        ("shop", "beauty") => "Beauty salon",
        ("shop", "books") => "Bookshop",
        ("shop", "car") => "Car dealer",
        ("shop", "copyshop") => "Copy shop",
        ("shop", "doityourself") => "DIY shop",
        ("shop", "jewelry") => "Jeweller",
        ("shop", "mall") => "Shopping centre",
        ("shop", "shoes") => "Shoe shop",
        ("shop", "toys") => "Toy shop",
        ("tourism", "apartment") => "Holiday flat",
        ("tourism", "information") => "Tourist information",
        ("waterway", "fuel") => "Boat fuel",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_type_without_a_label_of_its_own_is_spelt_out() {
        for (name, expected) in [
            ("amenity.cafe", "Café"),
            ("amenity.fast_food", "Fast food"),
            ("shop.mobile_phone", "Mobile phone shop"),
            ("shop.bakery", "Bakery"),
            ("shop.farm_shop", "Farm shop"),
            ("building.yes", "Building"),
            ("man_made.yes", "Man made"),
            ("highway.residential", "Residential road"),
            ("food.éclairs", "Éclairs"),
        ] {
            assert_eq!(label(name), expected);
        }
    }
}
