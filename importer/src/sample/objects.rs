//! Turns shapes in metres into objects: degrees, ids, versions and dates.
//!
//! Throughout the sample, tags are written `key=value|key=value`.

use fastrand::Rng;
use geo::orient::Direction;
use geo::{Coord, LineString, MapCoords, MultiLineString, Orient, Polygon, RemoveRepeatedPoints, coord};
use quadrat_model::Timestamp;
use quadrat_model::osm::{OsmId, OsmObject, OsmType, Shape, Tags};

use super::CENTRE;

/// East and north, at the latitude of [`CENTRE`].
const METRES_PER_DEGREE: Coord = Coord { x: 71_696.0, y: 111_229.0 };
/// The start of 2025, in seconds since 1970.
const LAST_EDIT: i64 = 1_735_689_600;
const SECONDS_OF_EDITING: f64 = 14.0 * 365.0 * 86_400.0;

/// The objects recorded so far.
pub(super) struct ObjectWriter {
    objects: Vec<OsmObject>,
    /// The last number given to a node, a way and a relation.
    numbers: [i64; 3],
    rng: Rng,
}

impl ObjectWriter {
    pub(super) fn new(rng: Rng) -> Self {
        Self { objects: Vec::new(), numbers: [0; 3], rng }
    }

    pub(super) fn point(&mut self, at: Coord, tags: &str) {
        self.record(OsmType::Node, Shape::Point(degrees(at)), tags);
    }

    pub(super) fn line(&mut self, path: impl IntoIterator<Item = Coord>, tags: &str) {
        self.record(OsmType::Way, Shape::Line(line(path)), tags);
    }

    pub(super) fn route(&mut self, ways: impl Iterator<Item: IntoIterator<Item = Coord>>, tags: &str) {
        let lines: MultiLineString = ways.map(line).collect();
        self.record(OsmType::Relation, Shape::Route(lines), &format!("{tags}|type=route"));
    }

    /// As in OpenStreetMap, a boundary or an area with holes is a relation.
    pub(super) fn area(&mut self, polygon: Polygon, tags: &str) {
        let polygon = polygon.map_coords(degrees).remove_repeated_points().orient(Direction::Default);
        let (osm_type, kind) = match (tags.starts_with("boundary="), polygon.interiors()) {
            (true, _) => (OsmType::Relation, "|type=boundary"),
            (false, []) => (OsmType::Way, ""),
            (false, _) => (OsmType::Relation, "|type=multipolygon"),
        };
        self.record(osm_type, Shape::Area(polygon.into()), &format!("{tags}{kind}"));
    }

    pub(super) fn into_objects(mut self) -> Vec<OsmObject> {
        self.objects.sort_by_key(|object| object.id);
        self.objects
    }

    fn record(&mut self, osm_type: OsmType, shape: Shape, tags: &str) {
        let pairs = tags.split('|').map(|tag| tag.split_once('=').expect("a tag is written key=value"));
        let tags = Tags::new(pairs.map(|(key, value)| (key.to_owned(), value.to_owned())).collect());
        let number = &mut self.numbers[osm_type as usize];
        *number += 1;
        let id = OsmId::new(osm_type, *number).expect("a town's ids are small");
        // Things with names are edited more often, and so were last edited more recently.
        let version = self.rng.u32(1..=if tags.get("name").is_some() { 12 } else { 3 });
        let age = SECONDS_OF_EDITING * self.rng.f64() / f64::from(version);
        let updated = Timestamp::from_unix(LAST_EDIT - age as i64);
        self.objects.push(OsmObject::new(id, version, updated, tags, shape));
    }
}

fn line(path: impl IntoIterator<Item = Coord>) -> LineString {
    LineString::from_iter(path.into_iter().map(degrees)).remove_repeated_points()
}

fn degrees(metres: Coord) -> Coord {
    let round = |degrees: f64| (degrees * 1e7).round() / 1e7;
    coord! {
        x: round(CENTRE.x + metres.x / METRES_PER_DEGREE.x),
        y: round(CENTRE.y + metres.y / METRES_PER_DEGREE.y),
    }
}
