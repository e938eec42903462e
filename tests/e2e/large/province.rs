//! A seeded, made-up province: a city with more POIs than one load may bring, and three towns far from it.

use std::fmt::Write;

use fastrand::Rng;

use crate::harness::Extract;

pub(super) const CITY_BOX: &str = "9.95,49.95,10.05,50.05";

/// The city first. One town is beside 180°.
pub(super) const CENTRES: [(f64, f64); 4] = [(10.0, 50.0), (10.9, 50.3), (-123.0, 49.0), (179.95, -17.0)];

/// From the commonest to the rarest, as are the next two.
pub(super) const WORDS: [&str; 9] =
    ["Main", "Café", "CAFE", "Straße", "100%", "Ελιά", "a\"b", "Zürich", "東京"];
pub(super) const CUISINES: [&str; 5] = ["pizza", "Pizza", "thai", "crêpe", "a;b"];
pub(super) const TYPES: [&str; 6] =
    ["amenity.bench", "amenity.cafe", "shop.books", "amenity.bank", "shop.gas", "tourism.zoo"];

/// Each is a third as likely as the one before.
fn skewed<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[(0..choices.len() - 1).take_while(|_| random.u8(..3) == 0).count()]
}

pub(super) fn extract() -> Extract {
    let random = &mut Rng::with_seed(14);
    let (mut nodes, mut ways) = (String::new(), String::new());
    for number in 1..=28_000 {
        // Later ids are farther from the city, so that no walk in their order finds a town soon.
        let (x, y) = CENTRES[if number <= 23_000 { 0 } else { 1 + (number - 23_001) / 1667 }];
        let (x, y) = (x + (random.f64() - 0.5) * 0.09, y + (random.f64() - 0.5) * 0.09);
        let about = about(random, number);
        if number % 12 > 0 {
            writeln!(nodes, "n{number} {about} x{x:.7} y{y:.7}").unwrap();
            continue;
        }
        let (first, size) = (100_000 + 3 * number, 0.0002 + random.f64().powi(8) * 0.004);
        for (corner, (east, north)) in [(0.0, 0.0), (size, 0.0), (0.0, size)].into_iter().enumerate() {
            writeln!(nodes, "n{} v1 x{:.7} y{:.7}", first + corner, x + east, y + north).unwrap();
        }
        let closing = if number % 24 == 0 { format!(",n{first}") } else { String::new() };
        writeln!(ways, "w{number} {about} Nn{first},n{},n{}{closing}", first + 1, first + 2).unwrap();
    }
    Extract::new("province", &(nodes + &ways))
}

/// A version, a time and tags, in OPL.
fn about(random: &mut Rng, number: usize) -> String {
    let escaped = |text: &str| String::from_iter(text.chars().map(|it| format!("%{:x}%", u32::from(it))));
    let mut tags = skewed(random, &TYPES).replace('.', "=");
    if random.u8(..3) == 0 {
        let name = format!("{} {}", skewed(random, &WORDS), random.u8(..40));
        write!(tags, ",name={}", escaped(&name)).unwrap();
    }
    if random.u8(..8) == 0 {
        write!(tags, ",cuisine={},level={}", escaped(skewed(random, &CUISINES)), random.u8(..100)).unwrap();
    }
    // No walk meets `wifi` soon in the order of ids, nor `listed` in that of time.
    let further = [("building", number.is_multiple_of(5)), ("wifi", number > 24_000)];
    tags.extend(further.iter().filter(|(_, is_set)| *is_set).map(|(key, _)| format!(",{key}=yes")));
    if random.u8(..200) == 0 {
        return format!("v1 T{tags}");
    }
    let year = random.u16(2010..2025);
    if matches!(year, 2022 | 2023) {
        tags += ",listed=yes";
    }
    format!("v1 t{year}-0{}-01T12:00:00Z T{tags}", random.u8(1..10))
}
