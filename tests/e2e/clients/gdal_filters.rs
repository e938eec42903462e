//! `-where` finds the same features on a node as in a local copy, in Debian's GDAL and in pyogrio's.

use std::process::Command;

use super::local_copy::Town;
use super::{on_loopback, python, script};

const ON_POIS: &[&str] = &[
    "category = 'amenity.cafe'",
    "category <> 'amenity.cafe'",
    "category IN ('amenity.bar', 'shop.tea')",
    "category = 'amenity.cafe' AND osm_type = 'way'",
    "category = 'shop.tea' OR osm_type = 'way'",
    "category = 'amenity.bar' AND name LIKE 'C%'",
    "NOT (category IN ('amenity.cafe') AND osm_type = 'node')",
    "NOT (name IS NULL AND category IN ('amenity.cafe'))",
    "id = 'n3'",
    "id = 'n3' OR id = 'w1'",
    "id = 'n3' OR category = 'shop.tea'",
    "id IN ('n2', 'n5')",
    "NOT (id = 'n3')",
    "name = 'A+B'",
    "name = 'A B'",
    "name = 'C++'",
    "name = 'Zoë''s & Co+'",
    "name = '100%'",
    r"name = 'C:\new'",
    "name LIKE '%+%'",
    "name ILIKE 'c%'",
    "name NOT LIKE '%o%'",
    "name IS NULL",
    "tags IS NOT NULL",
    "tags LIKE '%tea%'",
    "osm_id = 7",
    "osm_id = 12000000001",
    "osm_id > 1e10 OR osm_id BETWEEN 3 AND 5",
    "osm_id % 2 = 0",
    "updated >= '2020-01-12T12:00:00'",
    "updated > '2020-01-12'",
    "updated < '2020/01/03 13:00:00'",
    "updated <= '2020-01-03T12:30'",
    "updated = '2020-01-03T12:00:00'",
    "updated BETWEEN '2020-01-02' AND '2020-01-12'",
    "category = 'amenity.cafe' AND updated > '2020-01-04' AND updated < '2023-01-01'",
    "updated IS NULL",
];

const ON_TREES: &[&str] = &[
    "id = 3 OR id = 5",
    "species = 'ash+elm'",
    "species = 'oak' AND height > 3",
    "NOT (species IN ('oak') AND ok = 1)",
    "code = '20'",
    "height BETWEEN 2 AND 4.5",
    "serial > 6e9",
    "ok = 0",
    "planted > '2000-01-20'",
    "planted = '2000-01-04'",
    "seen < '2023-12-25T12:00:00'",
    "planted >= '2000-01-05' AND seen >= '2024-01-01'",
    "planted IS NULL OR seen IS NULL",
    r#""leaf type" = 'broad'"#,
    r#""leaf type" IS NULL"#,
    r#""crown-width" IS NOT NULL AND "3d" IS NOT NULL"#,
    "notes IS NOT NULL",
    "species IS NOT NULL OR NOT (height > 5)",
];

const ON_SIGNS: &[&str] = &[
    "id = 's2' OR id = 's11'",
    "words = '+411'",
    "words = '+41 1'",
    r#""post height" = 2"#,
    r#""post height" IS NULL"#,
    r#""is-lit" = 1 AND words = 'stop'"#,
    r#"NOT (words IN ('stop') AND "is-lit" = 1)"#,
];

const ON_DEEDS: &[&str] = &["id = 'b'", "id IN ('b', 'n')", "signed < '2000-01-04'", "price > 12.25"];

const ON_ZONES: &[&str] = &[r#""limit" = 2"#, "radius = 1"];

/// The faults that docs/api.md lists.
const WRONG_ON_POIS: &[&str] =
    &["name = 'coop'", "updated > '2020-01-12T12:00:00'", "updated >= '2020-01-12 13:00:00'"];
const WRONG_ON_TREES: &[&str] = &["NOT (species IS NULL AND height > 5)"];
const WRONG_ON_DEEDS: &[&str] = &["id = 'b' OR id = 'n'"];

/// Returns GDAL's version.
fn compare(gdal: impl Fn() -> Command) -> String {
    let town = Town::new(&[]);
    for (collection, clauses) in [
        ("pois", ON_POIS),
        ("trees", ON_TREES),
        ("signs", ON_SIGNS),
        ("deeds", ON_DEEDS),
        ("zones", ON_ZONES),
    ] {
        town.filter(gdal(), collection, clauses).assert_equal();
    }
    town.filter(gdal(), "trees", WRONG_ON_TREES).assert_different();
    town.filter(gdal(), "deeds", WRONG_ON_DEEDS).assert_different();
    let answers = town.filter(gdal(), "pois", WRONG_ON_POIS);
    answers.assert_different();
    answers.version
}

fn with_binding(mut python: Command, binding: &str) -> Command {
    python.args([&script("filter_with_gdal.py"), binding]);
    python
}

#[needs(tools)]
#[test]
fn the_systems_gdal_finds_what_it_does_in_a_local_copy() {
    // Its bindings are installed for the system's interpreter alone.
    compare(|| with_binding(on_loopback(Command::new("/usr/bin/python3")), "osgeo"));
}

#[needs(tools)]
#[test]
fn a_current_gdal_finds_what_it_does_in_a_local_copy() {
    let version = compare(|| with_binding(python(), "pyogrio"));
    assert!(version.starts_with("3.12."), "docs/api.md does not speak of GDAL {version}");
}
