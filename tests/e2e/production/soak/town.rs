//! A made-up town that the test keeps and edits itself, so that it knows every state without asking the database.
//!
//! Positions are whole steps of 10⁻⁷ degrees, and every shape fills its box: a point, a road along a meridian or
//! a parallel, or a rectangle. Whether one meets a box is then a comparison of integers.

use std::fmt::Write;

use fastrand::Rng;
use serde_json::{Value, json};

pub(super) type Position = [i64; 2];

pub(super) const OBJECTS: usize = 18_000;

const CENTRE: Position = [100_000_000, 500_000_000];
const REACH: i64 = 300_000;

/// Objects take turns in these. Each has a key, and the values that it may have.
pub(super) const COLLECTIONS: [(&str, &str, [&str; 2]); 3] = [
    ("pois", "amenity", ["cafe", "school"]),
    ("lines", "highway", ["path", "residential"]),
    ("areas", "building", ["house", "garage"]),
];

pub(super) const POIS: usize = 0;
pub(super) const AREAS: usize = 2;

#[derive(Clone)]
pub(super) struct Town(Vec<Object>);

#[derive(Clone, Copy)]
pub(super) struct Object {
    pub(super) number: usize,
    pub(super) version: u32,
    pub(super) exists: bool,
    /// Which of its key's values it has.
    pub(super) kind: usize,
    pub(super) rank: u8,
    pub(super) south_west: Position,
    north_east: Position,
}

/// Most of them are near the centre.
pub(super) fn position(random: &mut Rng) -> Position {
    CENTRE.map(|centre| centre + (random.i64(-REACH..REACH) + random.i64(-REACH..REACH)) / 2)
}

pub(super) fn degrees(steps: i64) -> f64 {
    steps as f64 / 1e7
}

impl Town {
    pub(super) fn new(random: &mut Rng) -> Self {
        Self((0..OBJECTS).map(|number| Object::new(number, 1, position(random), random)).collect())
    }

    pub(super) fn object(&self, number: usize) -> &Object {
        &self.0[number]
    }

    /// Those that exist in one of [`COLLECTIONS`], by id.
    pub(super) fn objects(&self, collection: usize) -> impl Iterator<Item = &Object> {
        self.0[collection..].iter().step_by(COLLECTIONS.len()).filter(|object| object.exists)
    }

    pub(super) fn opl(&self) -> String {
        self.0.iter().map(Object::opl).collect()
    }

    /// Moves, retags, deletes and brings back objects round `site`, and trades some with the rest of the town.
    /// Gives the change as OPL.
    pub(super) fn edit(&mut self, site: Position, random: &mut Rng) -> String {
        let nearby = self.0.iter().filter(|object| object.meets(site, 40_000)).map(|object| object.number);
        let mut chosen = random.choose_multiple(nearby, 24);
        chosen.extend([random.usize(..OBJECTS), random.usize(..OBJECTS)]);
        chosen.sort_unstable();
        chosen.dedup();
        let edit = |number: usize| {
            let old = self.0[number];
            let at = match random.u8(..12) {
                0 => position(random),
                1..6 => old.south_west,
                _ => site.map(|steps| steps + random.i64(-40_000..40_000)),
            };
            let exists = !old.exists || random.u8(..6) > 0;
            self.0[number] = Object { exists, ..Object::new(number, old.version + 1, at, random) };
            self.0[number].opl()
        };
        chosen.into_iter().map(edit).collect()
    }
}

impl Object {
    fn new(number: usize, version: u32, south_west: Position, random: &mut Rng) -> Self {
        // A few are long enough to be in every zone.
        let length = random.i64(500..if number % 1000 < 3 { REACH } else { 8_000 });
        let [width, height] = match number % COLLECTIONS.len() {
            0 => [0, 0],
            1 => [[length, 0], [0, length]][random.usize(..2)],
            _ => [length, random.i64(500..3_000)],
        };
        let north_east = [south_west[0] + width, south_west[1] + height];
        let (kind, rank) = (random.usize(..2), random.u8(10..100));
        Self { number, version, exists: true, kind, rank, south_west, north_east }
    }

    /// Whether it shares a point with the square that reaches so far from `centre`.
    pub(super) fn meets(&self, centre: Position, reach: i64) -> bool {
        let overlaps = |axis: usize| {
            self.south_west[axis] <= centre[axis] + reach && centre[axis] - reach <= self.north_east[axis]
        };
        overlaps(0) && overlaps(1)
    }

    pub(super) fn touches(&self, other: &Self) -> bool {
        (0..2).all(|axis| {
            self.south_west[axis] <= other.north_east[axis] && other.south_west[axis] <= self.north_east[axis]
        })
    }

    pub(super) fn collection(&self) -> usize {
        self.number % COLLECTIONS.len()
    }

    pub(super) fn id(&self) -> String {
        format!("{}{}", if self.collection() == 0 { 'n' } else { 'w' }, self.first_node())
    }

    /// Whether a GeoJSON feature has its id, tags and geometry.
    pub(super) fn is(&self, feature: &Value) -> bool {
        let (_, key, values) = COLLECTIONS[self.collection()];
        let tags = json!({
            key: values[self.kind],
            "rank": self.rank.to_string(),
            "edit": self.version.to_string(),
            "name": format!("Café {}", self.rank),
            "opening_hours": self.hours(),
        });
        let corners: Vec<Value> = self.corners().iter().map(|corner| json!(corner.map(degrees))).collect();
        let is_placed = |coordinates: &Value| match self.collection() {
            0 => *coordinates == corners[0],
            1 => *coordinates == json!(corners),
            // A ring may start at any corner.
            _ => (0..4).any(|first| {
                *coordinates == json!([[corners.iter().cycle().skip(first).take(5).collect::<Vec<_>>()]])
            }),
        };
        feature["id"] == self.id()
            && feature["properties"]["tags"] == tags
            && is_placed(&feature["geometry"]["coordinates"])
    }

    pub(super) fn is_open_at_night(&self) -> bool {
        self.rank.is_multiple_of(2)
    }

    fn hours(&self) -> &'static str {
        if self.is_open_at_night() { "24/7" } else { "09:00-17:00" }
    }

    fn first_node(&self) -> usize {
        4 * self.number + 1
    }

    fn corners(&self) -> Vec<Position> {
        let ([west, south], [east, north]) = (self.south_west, self.north_east);
        match self.collection() {
            0 => vec![[west, south]],
            1 => vec![[west, south], [east, north]],
            _ => vec![[west, south], [east, south], [east, north], [west, north]],
        }
    }

    fn opl(&self) -> String {
        let (_, key, values) = COLLECTIONS[self.collection()];
        let tags = format!("T{key}={},rank={},edit={}", values[self.kind], self.rank, self.version);
        let tags = format!("{tags},name=Café%20%{},opening_hours={}", self.rank, self.hours());
        let about = format!("v{} d{}", self.version, if self.exists { 'V' } else { 'D' });
        let (mut text, mut nodes) = (String::new(), Vec::new());
        for ([x, y], id) in self.corners().into_iter().zip(self.first_node()..) {
            let tags = if self.collection() == 0 { &tags } else { "T" };
            writeln!(text, "n{id} {about} {tags} x{:.7} y{:.7}", degrees(x), degrees(y)).unwrap();
            nodes.push(format!("n{id}"));
        }
        if self.collection() == 2 {
            nodes.push(nodes[0].clone());
        }
        if self.collection() > 0 {
            writeln!(text, "{} {about} {tags} N{}", self.id(), nodes.join(",")).unwrap();
        }
        text
    }
}
