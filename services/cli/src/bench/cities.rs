//! Learns from a server where its cities are, and what people there could ask for.

use anyhow::ensure;
use serde_json::Value;

use super::client::{Client, first_path};

const MAX_CITIES: usize = 100;

/// From a city's centre to the edges of its box.
const REACH_METRES: f64 = 10_000.0;

const METRES_A_DEGREE: f64 = 111_200.0;

pub(super) struct City {
    /// There is at least one.
    pub(super) pois: Vec<Poi>,
    /// Those of the POIs that have one.
    pub(super) names: Vec<String>,
    /// The ids of some of its areas.
    pub(super) districts: Vec<String>,
}

pub(super) struct Poi {
    pub(super) id: String,
    pub(super) position: Position,
}

/// Longitude and latitude.
#[derive(Clone, Copy)]
pub(super) struct Position(pub(super) f64, pub(super) f64);

impl Position {
    fn of(feature: &Value) -> Option<Self> {
        first_path(feature).first().map(|&[lon, lat]| Self(lon, lat))
    }

    /// It stops at the edges of the map.
    pub(super) fn moved(self, east_metres: f64, north_metres: f64) -> Self {
        let Self(lon, lat) = self;
        let lon = lon + east_metres / METRES_A_DEGREE / lat.to_radians().cos();
        let lat = lat + north_metres / METRES_A_DEGREE;
        Self(lon.clamp(-180.0, 180.0), lat.clamp(-85.0, 85.0))
    }

    /// The value of `bbox` for the square round it.
    pub(super) fn square(self, side_metres: f64) -> String {
        let half = side_metres / 2.0;
        format!("{},{}", self.moved(-half, -half), self.moved(half, half))
    }

    fn metres_to(self, other: Self) -> f64 {
        let east = (other.0 - self.0) * self.1.to_radians().cos();
        east.hypot(other.1 - self.1) * METRES_A_DEGREE
    }
}

impl std::fmt::Display for Position {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{:.7},{:.7}", self.0, self.1)
    }
}

/// The same data gives the same cities, in the same order. There is at least one.
pub(super) fn survey(client: &Client, url: &str) -> anyhow::Result<Vec<City>> {
    let mut cities = Vec::new();
    for centre in centres(client, url)? {
        let items = |collection: &str, limit: usize| {
            let bbox = centre.square(2.0 * REACH_METRES);
            client.page(&format!(
                "{url}/collections/{collection}/items?bbox={bbox}&limit={limit}&properties=name"
            ))
        };
        let id = |feature: &Value| feature["id"].as_str().map(String::from);
        let poi = |feature: &Value| Some(Poi { id: id(feature)?, position: Position::of(feature)? });
        let name = |feature: &Value| feature["properties"]["name"].as_str().map(String::from);

        let pois = items("pois", 10_000)?;
        let mut districts: Vec<String> = items("boundaries", 20)?.features().filter_map(id).collect();
        districts.extend(items("landuse", 20)?.features().filter_map(id));
        let names = pois.features().filter_map(name).collect();
        cities.push(City { pois: pois.features().filter_map(poi).collect(), names, districts });
    }
    cities.retain(|city| !city.pois.is_empty());
    ensure!(!cities.is_empty(), "{url} has no POIs, which the day asks for; choose another --scenario");
    Ok(cities)
}

/// Cities and then towns whose boxes hardly overlap. Data that names none has its first POI as the one centre.
fn centres(client: &Client, url: &str) -> anyhow::Result<Vec<Position>> {
    let mut centres: Vec<Position> = Vec::new();
    for kind in ["city", "town"] {
        let places = client.page(&format!("{url}/collections/places/items?type=place.{kind}&limit=10000"))?;
        for place in places.features().filter_map(Position::of) {
            let is_apart = centres.iter().all(|centre| centre.metres_to(place) > 2.0 * REACH_METRES);
            if is_apart && centres.len() < MAX_CITIES {
                centres.push(place);
            }
        }
    }
    if centres.is_empty() {
        let first = client.page(&format!("{url}/collections/pois/items?limit=1"))?;
        centres.extend(first.features().filter_map(Position::of));
    }
    Ok(centres)
}
