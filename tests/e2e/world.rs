//! A seeded, made-up world that is hard on a grid: features of every size, many of them on the
//! edges of cells, round the origin, at 180° and near a pole.

use std::fmt::Write;

use fastrand::Rng;

use crate::harness::Extract;

/// Where features and boxes gather.
pub(crate) const CENTRES: [(f64, f64); 4] = [(0.0, 0.0), (-123.12, 49.28), (180.0, -16.8), (15.6, 89.9)];

pub(crate) const TYPES: [&str; 8] = [
    "amenity.cafe",
    "amenity.school",
    "shop.books",
    "shop.gas",
    "highway.bus_stop",
    "building.yes",
    "landuse.grass",
    "highway.path",
];

/// A length in degrees, from about a metre to about 100 km.
pub(crate) fn length(random: &mut Rng) -> f64 {
    10_f64.powf(random.f64() * 5.0 - 5.0)
}

/// A position near a centre. One in three is on a coarse lattice, so that edges coincide.
pub(crate) fn position(random: &mut Rng, (x, y): (f64, f64)) -> (f64, f64) {
    let reach = [0.003, 0.02, 0.5][random.usize(..3)];
    let (x, y) = (x + (random.f64() * 2.0 - 1.0) * reach, y + (random.f64() * 2.0 - 1.0) * reach);
    let steps = if random.u8(..3) == 0 { 1e3 } else { 1e7 };
    let round = |degrees: f64| (degrees * steps).round() / steps;
    (round(if x > 180.0 { x - 360.0 } else { x }), round(y.min(90.0)))
}

pub(crate) fn extract() -> Extract {
    let random = &mut Rng::with_seed(7);
    let (mut nodes, mut ways, mut relations) = (String::new(), String::new(), String::new());
    let (mut last_node, mut last_way) = (0, 0);
    let mut node = |about: &str, (x, y): (f64, f64)| {
        last_node += 1;
        writeln!(nodes, "n{last_node} {about} x{:.7} y{:.7}", x.clamp(-180.0, 180.0), y.min(90.0)).unwrap();
        format!("n{last_node}")
    };
    let mut way = |about: &str, members: Vec<String>| {
        last_way += 1;
        writeln!(ways, "w{last_way} {about} N{}", members.join(",")).unwrap();
        format!("w{last_way}")
    };
    for number in 1..=3000 {
        let centre = CENTRES[random.usize(..CENTRES.len())];
        let ((x, y), size, about) = (position(random, centre), length(random), about(random));
        let mut path = |corners: &[(f64, f64)]| -> Vec<String> {
            corners.iter().map(|(east, north)| node("v1", (x + east * size, y + north * size))).collect()
        };
        let closed = |ring: Vec<String>| [&ring[..], &ring[..1]].concat();
        match number % 10 {
            0 | 1 => _ = way(&about, path(&[(0.0, 0.0), (1.0, 0.0), (1.0, 1.0)])),
            2 => {
                // Large enough that the cache asks the store to leave it out.
                let zigzag: Vec<(f64, f64)> =
                    (0..120).map(|n| (f64::from(n) / 60.0, f64::from(n % 2))).collect();
                way(&about, path(&zigzag[..if number % 100 == 2 { 120 } else { 4 }]));
            }
            3 | 4 => {
                _ = way(&format!("{about},area=yes"), closed(path(&[(0.0, 0.0), (1.0, 0.3), (0.2, 1.0)])));
            }
            5 => {
                let mut square = |r: f64| way("v1", closed(path(&[(-r, -r), (r, -r), (r, r), (-r, r)])));
                let (outer, inner) = (square(0.5), square(0.3));
                writeln!(relations, "r{number} {about},type=multipolygon M{outer}@outer,{inner}@inner")
                    .unwrap();
            }
            _ => _ = node(&about, (x, y)),
        }
    }
    Extract::new("world", &[nodes, ways, relations].concat())
}

/// A version, a time and tags, in OPL.
fn about(random: &mut Rng) -> String {
    let mut tags = vec![format!("ref={}", random.u8(..20))];
    for _ in 0..random.u8(..3) {
        let (key, value) = TYPES[random.usize(..TYPES.len())].split_once('.').unwrap();
        if !tags.iter().any(|tag| tag.starts_with(key)) {
            tags.push(format!("{key}={value}"));
        }
    }
    format!("v1 t20{}-06-01T12:00:00Z T{}", random.u8(10..25), tags.join(","))
}
