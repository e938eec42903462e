//! QGIS's OAPIF provider, without a screen.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::wiretap::Wiretap;
use super::{LARGE_ID, Stage, nodes, script};
use crate::harness::run;

/// Before this version QGIS sends only boxes and times, and applies the rest of a filter itself.
const FIRST_WITH_CQL2: u64 = 33_200;

/// Before this version QGIS guesses the fields from the first ten features.
const FIRST_WITH_SCHEMAS: u64 = 34_400;

pub(super) enum Qgis {
    /// With a home folder of its own.
    OfThisSystem(TempDir),
    /// In the folder that holds another system.
    InRoot(String),
}

impl Qgis {
    pub(super) fn of_this_system() -> Self {
        Self::OfThisSystem(TempDir::new().unwrap())
    }

    pub(super) fn of_debian_13() -> Self {
        Self::InRoot(std::env::var("QUADRAT_TEST_QGIS_ROOT").expect("this test needs tests/run --all"))
    }

    /// A command for one of the scripts in `tests/clients`.
    pub(super) fn run(&self, name: &str) -> Command {
        let is_root = run(Command::new("id").arg("-u")).trim() == "0";
        let (entry, home) = match self {
            Self::OfThisSystem(home) => (vec![], home.path().to_str().unwrap()),
            Self::InRoot(root) if is_root => (vec!["chroot", root], "/root"),
            Self::InRoot(root) => (vec!["sudo", "chroot", root], "/root"),
        };
        let mut command = Command::new("env");
        command.args(entry).args(["env", "-i", "QT_QPA_PLATFORM=offscreen", "LC_ALL=C.UTF-8", "TZ=UTC"]);
        // Its bindings are installed for its system's interpreter alone, which may not see this checkout.
        command.args([&format!("HOME={home}"), "/usr/bin/python3", "-c"]);
        command.arg(std::fs::read_to_string(script(name)).unwrap());
        command
    }
}

#[needs(tools, all)]
#[test]
fn the_systems_qgis_lists_pages_and_filters() {
    lists_pages_and_filters(&Qgis::of_this_system());
}

#[needs(tools, all)]
#[test]
fn qgis_3_40_lists_pages_and_filters() {
    lists_pages_and_filters(&Qgis::of_debian_13());
}

fn lists_pages_and_filters(qgis: &Qgis) {
    let stage = Stage::new();
    let tap = Wiretap::before(&stage.server);
    let requests = json!([
        {},
        {"box": [10.0075, 49, 10.0125, 51]},
        {"filter": r#""updated" >= '2020-01-24T00:00:00Z'"#},
        {"filter": r#""updated" <= '2020-01-02T13:00:00Z'"#},
        {"filter": r#""category" = 'amenity.bar' AND "name" LIKE 'Place 1%'"#},
    ]);
    let printed = run(qgis.run("read_with_qgis.py").args([&tap.url, "pois", &requests.to_string()]));
    let seen: Value = serde_json::from_str(&printed).unwrap();

    let collections = seen["collections"].as_array().unwrap();
    assert!(collections.contains(&json!("pois")) && collections.contains(&json!("trees")), "{seen}");
    assert_eq!(
        seen["fields"],
        json!(["id", "name", "category", "types", "osm_type", "osm_id", "updated", "tags"])
    );
    assert_eq!(
        json!([seen["count"], seen["geometry"], seen["licences"], seen["editable"]]),
        json!([26, "Point", ["Open Database License"], false])
    );
    assert_eq!(
        seen["answers"],
        json!([
            nodes((1..=25).chain([LARGE_ID])),
            nodes(8..=12),
            nodes([24, 25, LARGE_ID]),
            nodes([1, 2]),
            nodes([10, 15])
        ])
    );
    assert_eq!(seen["osm_ids"], Value::from_iter((1..=25).chain([LARGE_ID])));
    let types = &seen["types"];
    if seen["version"].as_u64().unwrap() < FIRST_WITH_SCHEMAS {
        let guessed = json!([
            types["pois"]["osm_id"],
            types["trees"]["serial"],
            types["trees"]["height"],
            types["stumps"]
        ]);
        assert_eq!(guessed, json!(["Real", "Integer", "String", {}]));
    }
    let sends_cql2 = seen["version"].as_u64().unwrap() >= FIRST_WITH_CQL2;
    let filters =
        if sends_cql2 { ["2020-01-24T", "amenity.bar"] } else { ["datetime=2020-01-24T", "/2020-01-02T13"] };
    let queries = tap.items_queries();
    for sent in ["cursor=", "bbox=10.007"].into_iter().chain(filters) {
        assert!(queries.iter().any(|query| query.contains(sent)), "no {sent} in {queries:?}");
    }
}
