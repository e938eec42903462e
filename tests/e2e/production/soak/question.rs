//! Random requests, and whether an answer is right for one state of the town.

use std::cmp::Reverse;

use fastrand::Rng;
use serde_json::Value;

use super::conditions::Conditions;
use super::geodesy::{in_tiles, metres};
use super::town::{COLLECTIONS, OBJECTS, Object, POIS, Position, Town, degrees};

/// Distances that differ by less than this many metres may come in either order.
const TIE: f64 = 0.005;

/// A route runs north through its place, this many steps to either side.
const ROUTE_REACH: i64 = 40_000;
const ROUTE_RADIUS: f64 = 60.0;

const ZOOM: u8 = 16;

pub(super) enum Question {
    One { number: usize },
    Many { form: Form, place: Position, conditions: Conditions },
}

pub(super) enum Form {
    Box { reach: i64, is_sorted: bool, limit: usize },
    Types { reach: i64 },
    Nearest { limit: usize },
    Along,
    Tile,
}

impl Question {
    pub(super) fn about(place: Position, town: &Town, random: &mut Rng) -> Self {
        // The widest takes coarser parcels.
        let reach = if random.u8(..40) == 0 { 80_000 } else { random.i64(5_000..30_000) };
        let any_collection = random.usize(..COLLECTIONS.len());
        let (form, collection) = match random.u8(..40) {
            0..4 => return Self::One { number: random.usize(..OBJECTS) },
            4..10 => (Form::Nearest { limit: random.usize(1..40) }, POIS),
            10..12 => (Form::Along, POIS),
            12..14 => (Form::Types { reach }, any_collection),
            14 => (Form::Tile, POIS),
            _ => {
                let limit = [10, 200, 200][random.usize(..3)];
                (Form::Box { reach, is_sorted: random.u8(..5) == 0, limit }, any_collection)
            }
        };
        let conditions = Conditions::new(collection, random).perhaps_within(place, town, random);
        Self::Many { form, place, conditions }
    }

    pub(super) fn is_tile(&self) -> bool {
        matches!(self, Self::Many { form: Form::Tile, .. })
    }

    /// It is the same for every state.
    pub(super) fn path(&self, town: &Town) -> String {
        match self {
            Self::One { number } => {
                let object = town.object(*number);
                format!("/collections/{}/items/{}", COLLECTIONS[object.collection()].0, object.id())
            }
            Self::Many { form, place, conditions } => {
                let collection = COLLECTIONS[conditions.collection].0;
                format!("/collections/{collection}/{}{}", form.path(*place), conditions.parameters(town))
            }
        }
    }

    /// A tile's `body` has its features as GDAL reads them.
    pub(super) fn is_answered(&self, town: &Town, status: u16, body: &Value) -> bool {
        match self {
            Self::One { number } if town.object(*number).exists => {
                status == 200 && town.object(*number).is(body)
            }
            Self::One { .. } => status == 404,
            Self::Many { form, place, conditions } => match conditions.matches(town) {
                Some(matches) => {
                    (status == 200 || status == 204 && self.is_tile())
                        && form.is_answered(*place, matches, body)
                }
                None => status == 400 && body["parameter"] == "within",
            },
        }
    }
}

impl Form {
    fn path(&self, place @ [x, y]: Position) -> String {
        let bbox =
            |reach| [x - reach, y - reach, x + reach, y + reach].map(|it| degrees(it).to_string()).join(",");
        match *self {
            Self::Box { reach, is_sorted, limit } => {
                let order = if is_sorted { "&sortby=-tags.rank" } else { "" };
                format!("items?bbox={}&limit={limit}{order}", bbox(reach))
            }
            Self::Types { reach } => format!("types?bbox={}", bbox(reach)),
            Self::Nearest { limit } => format!("items?near={},{}&limit={limit}", degrees(x), degrees(y)),
            Self::Along => {
                let [x, south, north] = [x, y - ROUTE_REACH, y + ROUTE_REACH].map(degrees);
                format!("items?along=LINESTRING({x}+{south},{x}+{north})&radius={ROUTE_RADIUS}&limit=1000")
            }
            Self::Tile => {
                let [column, row] = in_tiles(ZOOM, place).map(f64::floor);
                format!("tiles/WebMercatorQuad/{ZOOM}/{row}/{column}?properties=tags.edit")
            }
        }
    }

    /// `candidates` meet the conditions, wherever they are.
    fn is_answered<'a>(
        &self,
        place: Position,
        candidates: impl Iterator<Item = &'a Object>,
        body: &Value,
    ) -> bool {
        let features = body["features"].as_array().map_or(&[][..], Vec::as_slice);
        match *self {
            Self::Box { reach, is_sorted, limit } => {
                let mut matches: Vec<&Object> = candidates.filter(|it| it.meets(place, reach)).collect();
                if is_sorted {
                    // Ranks have two digits, so this is also their order as texts.
                    matches.sort_by_key(|object| Reverse(object.rank));
                }
                body["numberMatched"] == matches.len()
                    && features.len() == matches.len().min(limit)
                    && matches.iter().zip(features).all(|(object, feature)| object.is(feature))
            }
            Self::Types { reach } => {
                are_counted(&body["types"], candidates.filter(|it| it.meets(place, reach)))
            }
            Self::Nearest { limit } => are_nearest(features, place, limit, candidates),
            Self::Along => are_along(features, place, candidates),
            Self::Tile => are_in_tile(features, place, candidates),
        }
    }
}

fn are_counted<'a>(types: &Value, matches: impl Iterator<Item = &'a Object>) -> bool {
    let mut expected = std::collections::BTreeMap::<String, u64>::new();
    for object in matches {
        let (_, key, values) = COLLECTIONS[object.collection()];
        *expected.entry(format!("{key}.{}", values[object.kind])).or_default() += 1;
    }
    let is_right = |row: &Value| {
        row["type"].as_str().and_then(|it| expected.get(it)).is_some_and(|it| row["count"] == *it)
    };
    types.as_array().is_some_and(|rows| rows.len() == expected.len() && rows.iter().all(is_right))
}

fn are_nearest<'a>(
    features: &[Value],
    to: Position,
    limit: usize,
    candidates: impl Iterator<Item = &'a Object>,
) -> bool {
    let mut rest: Vec<(f64, &Object)> = candidates.map(|it| (metres(to, it.south_west), it)).collect();
    if features.len() != limit.min(rest.len()) {
        return false;
    }
    let by_distance = |a: &(f64, &Object), b: &(f64, &Object)| a.0.total_cmp(&b.0);
    // Twice as many and more, for those that tie with the last.
    let kept = 2 * limit + 8;
    if kept < rest.len() {
        rest.select_nth_unstable_by(kept, by_distance);
        rest.truncate(kept);
    }
    rest.sort_by(by_distance);
    features.iter().all(|feature| {
        let mut tied = rest.iter().take_while(|(distance, _)| *distance < rest[0].0 + TIE);
        let stated = feature["properties"]["distance"].as_f64().unwrap_or(f64::NAN);
        let found = tied.position(|(_, object)| object.is(feature));
        found.is_some_and(|index| (rest.remove(index).0 - stated).abs() < TIE)
    })
}

fn are_along<'a>(
    features: &[Value],
    place @ [x, y]: Position,
    candidates: impl Iterator<Item = &'a Object>,
) -> bool {
    let on_route = |object: &Object| object.south_west[1].clamp(y - ROUTE_REACH, y + ROUTE_REACH);
    let beyond_radius = |object: &Object| metres([x, on_route(object)], object.south_west) - ROUTE_RADIUS;
    let candidates = candidates.filter(|object| object.meets(place, 2 * ROUTE_REACH));
    let found = found_within(features, candidates, |object| beyond_radius(object) / TIE, Object::is);
    // A step is a centimetre.
    found.is_some_and(|found| found.is_sorted_by(|a, b| on_route(a) <= on_route(b) + 1))
}

fn are_in_tile<'a>(
    features: &[Value],
    place: Position,
    candidates: impl Iterator<Item = &'a Object>,
) -> bool {
    let corner = in_tiles(ZOOM, place).map(f64::floor);
    // A tile is 4,096 units wide, and reaches 64 beyond its edges.
    let units_outside = |object: &Object| {
        let at = in_tiles(ZOOM, object.south_west);
        let from_middle = |axis: usize| (at[axis] - corner[axis] - 0.5).abs() * 4096.0;
        from_middle(0).max(from_middle(1)) - 2048.0 - 64.0
    };
    let is_drawn_as = |object: &Object, feature: &Value| {
        let (properties, edit) = (&feature["properties"], object.version.to_string());
        properties["id"] == object.id() && properties["tags.edit"] == edit
    };
    found_within(features, candidates, units_outside, is_drawn_as).is_some()
}

/// The objects that the features are, if those are all that are inside some limit. `outside` says how far beyond it an
/// object is. From -1 to 1 it may be found or not.
fn found_within<'a>(
    features: &[Value],
    candidates: impl Iterator<Item = &'a Object>,
    outside: impl Fn(&Object) -> f64,
    is_shown_by: impl Fn(&Object, &Value) -> bool,
) -> Option<Vec<&'a Object>> {
    let mut rest: Vec<&Object> = candidates.filter(|object| outside(object) <= 1.0).collect();
    let mut found = Vec::new();
    for feature in features {
        let id = feature["id"].as_str().or(feature["properties"]["id"].as_str())?;
        let index = rest.iter().position(|object| object.id() == id && is_shown_by(object, feature))?;
        found.push(rest.swap_remove(index));
    }
    rest.iter().all(|object| outside(object) >= -1.0).then_some(found)
}
