//! Random requests, and whether an answer is right for one state of the town.

use std::cmp::Reverse;

use fastrand::Rng;
use serde_json::Value;

use super::town::{COLLECTIONS, OBJECTS, Object, Position, Town, degrees};

/// Distances that differ by less than this many metres may come in either order.
const TIE: f64 = 0.005;

pub(super) enum Question {
    Within(Within),
    Nearest { to: Position, limit: usize },
    One { number: usize },
}

pub(super) struct Within {
    collection: usize,
    centre: Position,
    reach: i64,
    kind: Option<usize>,
    least_rank: Option<u8>,
    is_sorted: bool,
    limit: usize,
}

impl Question {
    pub(super) fn about(place: Position, random: &mut Rng) -> Self {
        match random.u8(..10) {
            0 => Self::One { number: random.usize(..OBJECTS) },
            1 => Self::Nearest { to: place, limit: random.usize(1..40) },
            _ => Self::Within(Within {
                collection: random.usize(..COLLECTIONS.len()),
                centre: place,
                // The widest takes coarser parcels.
                reach: if random.u8(..40) == 0 { 80_000 } else { random.i64(5_000..30_000) },
                kind: (random.u8(..3) == 0).then(|| random.usize(..2)),
                least_rank: (random.u8(..4) == 0).then(|| random.u8(10..100)),
                is_sorted: random.u8(..5) == 0,
                limit: [10, 200, 200][random.usize(..3)],
            }),
        }
    }

    /// It is the same for every state.
    pub(super) fn path(&self, town: &Town) -> String {
        match self {
            Self::Within(within) => within.path(),
            Self::Nearest { to: [x, y], limit } => {
                format!("/collections/pois/items?near={},{}&limit={limit}", degrees(*x), degrees(*y))
            }
            Self::One { number } => {
                let object = town.object(*number);
                format!("/collections/{}/items/{}", COLLECTIONS[object.collection()].0, object.id())
            }
        }
    }

    pub(super) fn is_answered(&self, town: &Town, status: u16, body: &Value) -> bool {
        let features = body["features"].as_array().map_or(&[][..], Vec::as_slice);
        match self {
            Self::One { number } if town.object(*number).exists => {
                status == 200 && town.object(*number).is(body)
            }
            Self::One { .. } => status == 404,
            Self::Within(within) => {
                let matches = within.matches(town);
                status == 200
                    && body["numberMatched"] == matches.len()
                    && features.len() == matches.len().min(within.limit)
                    && matches.iter().zip(features).all(|(object, feature)| object.is(feature))
            }
            Self::Nearest { to, limit } => {
                status == 200 && features.len() == *limit && are_nearest(features, *to, town)
            }
        }
    }
}

impl Within {
    fn path(&self) -> String {
        let (name, key, values) = COLLECTIONS[self.collection];
        let ([x, y], reach) = (self.centre, self.reach);
        let bbox = [x - reach, y - reach, x + reach, y + reach].map(|steps| degrees(steps).to_string());
        let mut path = format!("/collections/{name}/items?bbox={}&limit={}", bbox.join(","), self.limit);
        path.extend(self.kind.map(|kind| format!("&type={key}.{}", values[kind])));
        path.extend(self.least_rank.map(|rank| format!("&filter=tags.rank%3E%3D{rank}")));
        path.extend(self.is_sorted.then_some("&sortby=-tags.rank"));
        path
    }

    fn matches<'a>(&self, town: &'a Town) -> Vec<&'a Object> {
        let mut matches: Vec<&Object> = town
            .objects(self.collection)
            .filter(|object| object.meets(self.centre, self.reach))
            .filter(|object| self.kind.is_none_or(|kind| object.kind == kind))
            .filter(|object| self.least_rank.is_none_or(|rank| object.rank >= rank))
            .collect();
        if self.is_sorted {
            // Ranks have two digits, so this is also their order as texts.
            matches.sort_by_key(|object| Reverse(object.rank));
        }
        matches
    }
}

fn are_nearest(features: &[Value], to: Position, town: &Town) -> bool {
    let mut rest: Vec<(f64, &Object)> = town.objects(0).map(|it| (metres(to, it.south_west), it)).collect();
    let by_distance = |a: &(f64, &Object), b: &(f64, &Object)| a.0.total_cmp(&b.0);
    // Twice as many and more, for those that tie with the last.
    rest.select_nth_unstable_by(2 * features.len() + 8, by_distance);
    rest.truncate(2 * features.len() + 8);
    rest.sort_by(by_distance);
    features.iter().all(|feature| {
        let mut tied = rest.iter().take_while(|(distance, _)| *distance < rest[0].0 + TIE);
        let stated = feature["properties"]["distance"].as_f64().unwrap_or(f64::NAN);
        let found = tied.position(|(_, object)| object.is(feature));
        found.is_some_and(|index| (rest.remove(index).0 - stated).abs() < TIE)
    })
}

/// By WGS 84's radii of curvature half way, which within a town is good to a millimetre.
fn metres(from: Position, to: Position) -> f64 {
    const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
    let latitude = degrees(from[1].midpoint(to[1])).to_radians();
    let flattened = 1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2);
    let across = 6_378_137.0 / flattened.sqrt();
    let along = across * (1.0 - ECCENTRICITY_SQUARED) / flattened;
    let angle = |axis: usize| degrees(to[axis] - from[axis]).to_radians();
    (across * latitude.cos() * angle(0)).hypot(along * angle(1))
}
