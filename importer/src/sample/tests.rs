//! What must hold for the town to pass for an extract.

use std::collections::HashSet;
use std::sync::LazyLock;

use geo::{
    BoundingRect, Contains, CoordsIter, Distance, Geometry, Haversine, Intersects, Validation, Winding,
};
use quadrat_model::{Layer, Timestamp};

use super::*;

static TOWN: LazyLock<Vec<OsmObject>> = LazyLock::new(town);

fn tagged(key: &'static str) -> impl Iterator<Item = &'static OsmObject> {
    TOWN.iter().filter(move |object| object.tags.get(key).is_some())
}

fn of_type(name: &'static str) -> impl Iterator<Item = &'static OsmObject> {
    TOWN.iter().filter(move |object| object.types.iter().any(|other| other == name))
}

fn streets() -> impl Iterator<Item = &'static OsmObject> {
    tagged("highway").filter(|street| street.layer == Layer::Lines && street.tags.get("name").is_some())
}

#[test]
fn it_is_the_same_town_every_time() {
    assert!(*TOWN == town());
}

#[test]
fn ids_are_unique_and_in_order() {
    assert!(TOWN.is_sorted_by(|a, b| a.id < b.id));
}

#[test]
fn every_object_has_a_type_a_version_and_a_date_in_the_life_of_openstreetmap() {
    let life = Timestamp::parse("2004-08-09T00:00:00Z")..Timestamp::parse("2025-06-01T00:00:00Z");
    for object in TOWN.iter() {
        assert!(
            !object.types.is_empty() && object.version > 0 && life.contains(&object.updated),
            "{object:?}"
        );
    }
}

#[test]
fn coordinates_have_seven_decimals_and_are_within_two_kilometres_of_the_centre() {
    for object in TOWN.iter() {
        for at in object.extent.to_geo().coords_iter() {
            assert_eq!([at.x, at.y].map(|degrees| format!("{degrees:.7}").parse()), [Ok(at.x), Ok(at.y)]);
            assert!(Haversine.distance(geo::Point(at), geo::Point(CENTRE)) < 2000.0, "{}", object.id);
        }
    }
}

#[test]
fn geometries_are_valid_with_outer_rings_anticlockwise() {
    for object in TOWN.iter() {
        let geometry = object.extent.to_geo();
        assert!(geometry.is_valid(), "{:?}: {:?}", object.tags, geometry.validation_errors());
        if let Geometry::MultiPolygon(area) = geometry {
            assert!(
                area.iter()
                    .all(|part| part.exterior().is_ccw() && part.interiors().iter().all(Winding::is_cw))
            );
        }
    }
}

#[test]
fn it_has_what_a_newcomer_will_ask_for() {
    assert!((2000..6000).contains(&TOWN.len()), "{} objects", TOWN.len());
    let wanted = "amenity.cafe amenity.restaurant amenity.school amenity.hospital tourism.hotel shop.bakery \
        highway.bus_stop highway.primary railway.station leisure.park waterway.river place.town \
        route.bus route.bicycle";
    for name in wanted.split(' ') {
        assert!(of_type(name).any(|object| object.tags.get("name").is_some()), "no {name} with a name");
    }
    assert!(of_type("amenity.restaurant").all(|restaurant| restaurant.tags.get("cuisine").is_some()));
    assert!(of_type("tourism.hotel").all(|hotel| hotel.tags.get("stars").is_some()));
    assert!(tagged("building").any(|building| building.poi.is_some()));
}

#[test]
fn the_centre_is_on_the_market_square_and_every_poi_is_in_the_town() {
    let extent = |name| of_type(name).next().unwrap().extent.to_geo();
    assert!(extent("amenity.marketplace").contains(&geo::Point(CENTRE)));
    let boundary = extent("boundary.administrative");
    assert!(TOWN.iter().filter_map(|object| object.poi).all(|at| boundary.intersects(&at)));
}

#[test]
fn every_address_is_on_a_street_and_belongs_to_one_building() {
    let names: HashSet<_> = streets().map(|street| street.tags.get("name")).collect();
    let mut addresses = HashSet::new();
    for tags in tagged("addr:street").map(|object| &object.tags) {
        assert!(names.contains(&tags.get("addr:street")), "{tags:?}");
        let address = (tags.get("addr:street"), tags.get("addr:housenumber"));
        assert!(tags.get("building").is_none() || addresses.insert(address), "{tags:?}");
    }
}

#[test]
fn buildings_stand_clear_of_each_other_and_of_streets_rails_and_water() {
    let obstacles = streets().chain(of_type("railway.rail")).chain(of_type("natural.water"));
    let shapes = tagged("building").chain(obstacles).map(|object| (&object.tags, object.extent.to_geo()));
    let shapes: Vec<_> = shapes.map(|(tags, shape)| (tags, shape.bounding_rect().unwrap(), shape)).collect();
    for (index, (tags, bounds, shape)) in shapes.iter().enumerate().take(tagged("building").count()) {
        for (other_tags, other_bounds, other) in &shapes[index + 1..] {
            assert!(
                !(bounds.intersects(other_bounds) && shape.intersects(other)),
                "{tags:?} on {other_tags:?}"
            );
        }
    }
}

#[test]
fn a_street_is_a_bridge_exactly_if_it_crosses_water_or_rails() {
    let below = of_type("natural.water").chain(of_type("railway.rail"));
    let below: Vec<_> = below.map(|object| object.extent.to_geo()).collect();
    for street in streets() {
        let crosses = below.iter().any(|other| other.intersects(&street.extent.to_geo()));
        assert_eq!(street.tags.get("bridge").is_some(), crosses, "{:?}", street.tags);
    }
}

#[test]
fn every_street_can_be_reached_from_every_other() {
    let mut apart: Vec<_> = streets().map(|street| (&street.tags, street.extent.to_geo())).collect();
    let mut reached = vec![apart.remove(0)];
    while let Some((_, street)) = reached.pop() {
        reached.extend(apart.extract_if(.., |(_, other)| other.intersects(&street)));
    }
    assert!(apart.is_empty(), "{:?}", apart.iter().map(|(tags, _)| tags.get("name")).collect::<Vec<_>>());
}
