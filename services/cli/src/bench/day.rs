//! A day of traffic: what apps, maps and GIS users ask, in cities whose popularity follows Zipf's law.

use std::f64::consts::TAU;

use fastrand::Rng;
use url::form_urlencoded::byte_serialize;

use super::Question;
use super::cities::{City, Position};

const POIS: &str = "/collections/pois/items";

/// Each kind of question, its requests in a thousand, and how one is drawn.
const MIX: [(&str, u32, Draw); 10] = [
    ("nearest", 350, Day::nearest),
    ("box", 200, Day::pois_in_box),
    ("keystroke", 150, Day::keystroke),
    ("open", 100, Day::open_now),
    ("tile", 100, Day::tile),
    ("item", 50, Day::item),
    ("within", 15, Day::within),
    ("along", 15, Day::along),
    ("page", 10, Day::gis_page),
    ("far", 10, Day::far_away),
];

/// There is no path if the city has nothing of the kind.
type Draw = fn(&mut Day) -> Option<String>;

const TYPES: [&str; 8] = [
    "amenity.cafe",
    "amenity.restaurant",
    "amenity.fast_food",
    "amenity.bank",
    "amenity.pharmacy",
    "amenity.toilets",
    "shop.supermarket",
    "highway.bus_stop",
];

const TILED_COLLECTIONS: [&str; 3] = ["buildings", "roads", "landuse"];

/// People are round POIs, at normally distributed distances with this standard deviation.
const SCATTER_METRES: f64 = 300.0;

/// An endless series of questions. The same cities and seed give the same series.
pub(super) struct Day {
    cities: Vec<City>,
    /// The running total of the cities' weights.
    popularity: Vec<f64>,
    random: Rng,
    /// What is still to be typed of a name, the next keystroke last.
    keystrokes: Vec<String>,
}

impl Day {
    pub(super) fn new(cities: Vec<City>, seed: u64) -> Self {
        let totals = (1..=cities.len()).scan(0.0, |total, rank| {
            *total += 1.0 / rank as f64;
            Some(*total)
        });
        Self { popularity: totals.collect(), cities, random: Rng::with_seed(seed), keystrokes: Vec::new() }
    }

    fn nearest(&mut self) -> Option<String> {
        Some(format!("{POIS}?near={}&type={}", self.somebody(), self.random.choice(TYPES)?))
    }

    fn pois_in_box(&mut self) -> Option<String> {
        Some(format!("{POIS}?bbox={}&limit=1000", self.somebody().square(500.0)))
    }

    /// Somebody types the first three to ten letters of a name in their city.
    fn keystroke(&mut self) -> Option<String> {
        if self.keystrokes.is_empty() {
            let city = self.city();
            let position = self.position_in(city);
            let letters = self.random.usize(3..=10);
            let name = self.random.choice(&self.cities[city].names)?.trim_start();
            // A comma would start another phrase.
            let typed = name.char_indices().take_while(|(_, letter)| *letter != ',').take(letters);
            for (start, letter) in typed {
                let phrase: String = byte_serialize(&name.as_bytes()[..start + letter.len_utf8()]).collect();
                self.keystrokes.insert(0, format!("{POIS}?near={position}&q={phrase}"));
            }
        }
        self.keystrokes.pop()
    }

    fn open_now(&mut self) -> Option<String> {
        Some(format!("{POIS}?near={}&open=now", self.somebody()))
    }

    fn tile(&mut self) -> Option<String> {
        let Position(lon, lat) = self.somebody();
        let collection = self.random.choice(TILED_COLLECTIONS)?;
        let zoom = self.random.u8(14..=16);
        let side = 1_u32 << zoom;
        let index = |share: f64| ((share * f64::from(side)) as u32).min(side - 1);
        let row = index(0.5 - lat.to_radians().tan().asinh() / TAU);
        let column = index(0.5 + lon / 360.0);
        Some(format!("/collections/{collection}/tiles/WebMercatorQuad/{zoom}/{row}/{column}"))
    }

    fn item(&mut self) -> Option<String> {
        let city = self.city();
        Some(format!("{POIS}/{}", self.random.choice(&self.cities[city].pois)?.id))
    }

    fn within(&mut self) -> Option<String> {
        let city = self.city();
        let district = self.random.choice(&self.cities[city].districts)?;
        Some(format!("{POIS}?within={district}&limit=100"))
    }

    /// A walk of 2 km, by streets of 200 m that run east and north in turn.
    fn along(&mut self) -> Option<String> {
        let start = self.somebody();
        let corner = |street: u32| {
            let Position(lon, lat) =
                start.moved(f64::from(street.div_ceil(2) * 200), f64::from(street / 2 * 200));
            format!("{lon:.6}+{lat:.6}")
        };
        let route: Vec<String> = (0..=10).map(corner).collect();
        let kind = self.random.choice(TYPES)?;
        Some(format!("{POIS}?along=LINESTRING({})&type={kind}&limit=100", route.join(",")))
    }

    fn gis_page(&mut self) -> Option<String> {
        let collection = self.random.choice(TILED_COLLECTIONS)?;
        Some(format!("/collections/{collection}/items?bbox={}&limit=1000", self.somebody().square(2000.0)))
    }

    fn far_away(&mut self) -> Option<String> {
        let position = Position(self.random.f64() * 360.0 - 180.0, self.random.f64() * 120.0 - 60.0);
        Some(format!("{POIS}?near={position}&type={}", self.random.choice(TYPES)?))
    }

    fn city(&mut self) -> usize {
        let drawn = self.random.f64() * self.popularity[self.cities.len() - 1];
        self.popularity.partition_point(|total| *total < drawn)
    }

    fn somebody(&mut self) -> Position {
        let city = self.city();
        self.position_in(city)
    }

    fn position_in(&mut self, city: usize) -> Position {
        let pois = &self.cities[city].pois;
        let poi = &pois[self.random.usize(..pois.len())];
        // By Box and Muller.
        let distance = SCATTER_METRES * (-2.0 * (1.0 - self.random.f64()).ln()).sqrt();
        let (north, east) = (TAU * self.random.f64()).sin_cos();
        poi.position.moved(distance * east, distance * north)
    }
}

impl Iterator for Day {
    type Item = Question;

    fn next(&mut self) -> Option<Question> {
        loop {
            let drawn = self.random.u32(..1000);
            let mut total = 0;
            let (kind, _, draw) = MIX.into_iter().find(|(_, share, _)| {
                total += share;
                drawn < total
            })?;
            if let Some(path) = draw(self) {
                return Some(Question { kind, path });
            }
        }
    }
}
