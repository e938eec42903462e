//! A made-up map that is edited at random. After any diff, a region must equal a fresh import.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::site::Folder;
use super::stored::{check_same, features};
use super::updates::{import_town, town, update};
use crate::harness::{Database, run};

const TAGS: [&str; 6] = ["", "", "amenity=cafe", "building=yes", "highway=path", "shop=art,building=yes"];

/// Each cell of the map has four nodes, two ways between them, and a relation of those.
pub(super) struct Map {
    random: Rng,
    cells: i64,
    day: u32,
    /// The version and the OPL of each element, by kind and id. A deleted one has no OPL.
    elements: BTreeMap<(u8, i64), (u32, Option<String>)>,
}

impl Map {
    pub(super) fn new(seed: u64, cells: i64) -> Self {
        let mut map = Self { random: Rng::with_seed(seed), cells, day: 0, elements: BTreeMap::new() };
        for (cell, part) in (0..cells * 7).map(|number| (number / 7, number % 7)) {
            map.edit(cell, part);
        }
        map
    }

    pub(super) fn opl(&self) -> String {
        self.elements.values().filter_map(|(_, line)| line.clone()).collect()
    }

    /// Edits some elements, and returns the changes as OPL.
    pub(super) fn next_day(&mut self, edits: usize) -> String {
        self.day += 1;
        let edit = |_| {
            let (cell, part) = (self.random.i64(0..self.cells), self.random.i64(0..7));
            self.edit(cell, part)
        };
        (0..edits).map(edit).collect()
    }

    fn edit(&mut self, cell: i64, part: i64) -> String {
        // Ids are negative too, and far enough apart for a way's nodes to fall into several buckets.
        let id = |part: i64| (cell * 7 + part) * 23 - 500;
        let random = &mut self.random;
        let tags = TAGS[random.usize(..TAGS.len())];
        let nodes =
            |parts: &[i64]| parts.iter().map(|part| format!("n{}", id(*part))).collect::<Vec<_>>().join(",");
        let (kind, rest) = match part {
            0..4 => {
                let corner = [(0, 0), (1, 0), (1, 1), (0, 1)][part as usize];
                let mut place = |cell: i64, side: i64| (cell * 2 + side) as f64 / 100.0 + random.f64() / 80.0;
                (0, format!("T{tags} x{:.7} y{:.7}", place(cell % 50, corner.0), place(cell / 50, corner.1)))
            }
            4 => (
                1,
                format!("T{tags} N{}", nodes([&[0, 1, 2][..], &[0, 2], &[0, 1, 2, 0]][random.usize(..3)])),
            ),
            5 => (
                1,
                format!("T{tags} N{}", nodes([&[2, 3, 0][..], &[0, 3, 2], &[2, 3, 7]][random.usize(..3)])),
            ),
            _ => {
                let kind =
                    ["multipolygon", "boundary", "multipolygon,leisure=park", "route"][random.usize(..4)];
                (2, format!("Ttype={kind} Mw{}@,w{}@", id(4), id(5)))
            }
        };
        let (version, line) = self.elements.entry((kind, id(part))).or_default();
        *version += 1;
        let time = format!("2020-01-{:02}T00:00:{:02}Z", self.day + 1, random.u8(..60));
        let head = format!("{}{} v{version} t{time}", ["n", "w", "r"][kind as usize], id(part));
        *line = (random.u8(..10) > 0).then(|| format!("{head} {rest}\n"));
        line.clone().unwrap_or_else(|| format!("{head} dD\n"))
    }
}

fn check_history(seed: u64, days: u32, has_neighbour: bool) {
    let (mut map, folder) = (Map::new(seed, 60), Folder::new());
    let first = folder.osm("first.osm.pbf", &map.opl());
    let database = town(&first);
    let fresh = if has_neighbour { Database::with(&first) } else { Database::new() };
    if has_neighbour {
        run(database.command("import").arg(&first));
    }
    // The boxes of routes are logged off the map.
    let rows = "SELECT id, updated, tags, extent,
            ST_XMin(extent) + east, ST_YMin(extent), ST_XMax(extent) + east, ST_YMax(extent)
        FROM quadrat.features, LATERAL (SELECT CASE WHEN GeometryType(extent) = 'MULTILINESTRING' THEN 1000 ELSE 0 END) AS moved (east)";
    for _ in 0..days {
        let before = database.sql(rows);
        run(&mut update(&database, folder.osm("day.osc", &map.next_day(60))));
        import_town(&fresh, folder.osm("day.osm.pbf", &map.opl()));
        check_same(&features(&database), &features(&fresh));

        // The boxes are those of the features that differ, no more and no fewer.
        let after = database.sql(rows);
        let [before, after] = [&before, &after].map(|rows| rows.lines().collect::<BTreeSet<_>>());
        let expected: BTreeSet<_> =
            before.symmetric_difference(&after).map(|row| row.splitn(5, '|').last().unwrap()).collect();
        let logged = database.sql(
            "SELECT touched[i], touched[i + 1], touched[i + 2], touched[i + 3]
            FROM quadrat.changes, generate_series(1, cardinality(touched), 4) AS i
            WHERE version = (SELECT version FROM quadrat.sources WHERE name = 'osm')",
        );
        assert_eq!(logged.lines().collect::<BTreeSet<_>>(), expected, "seed {seed}");
    }
}

#[needs(tools)]
#[test]
fn random_edits_leave_a_region_as_a_fresh_import_would() {
    check_history(1, 5, false);
}

#[needs(tools)]
#[test]
fn random_edits_beside_a_stale_neighbour_do_too() {
    check_history(2, 5, true);
}

#[needs(tools, all)]
#[test]
fn many_longer_histories_do_too() {
    (3..9).for_each(|seed| check_history(seed, 15, seed % 2 == 0));
}
