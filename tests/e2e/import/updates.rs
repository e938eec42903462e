//! `quadrat update` with change files.

use std::path::Path;
use std::process::Command;

use super::site::{Folder, direct, serve};
use super::stored::{check_same, features, last_change, served, state, wkt};
use super::{BAR_AND_PUB, CAFE_AND_BANK, Running};
use crate::harness::{Database, error_line, run, test_data};

const PARK: &str = "n1 v1 x0 y0\nn2 v1 x1 y0\nn3 v1 x1 y1\nn4 v1 x0 y1\nn5 v1 Tamenity=cafe x20 y20
    w1 v1 Nn1,n2,n3,n4,n1\nw2 v1 Tbarrier=fence Nn2,n3\nw3 v1 Thighway=path Nn4,n1
    r1 v1 Ttype=multipolygon,landuse=grass Mw1@outer";

/// Imports an extract as the updatable region "town".
pub(super) fn import_town(database: &Database, extract: impl AsRef<Path>) {
    run(database.command("import").args(["--region", "town", "--updatable"]).arg(extract.as_ref()));
}

pub(crate) fn town(extract: impl AsRef<Path>) -> Database {
    let database = Database::new();
    import_town(&database, extract);
    database
}

pub(super) fn update(database: &Database, source: impl AsRef<Path>) -> Command {
    let mut command = direct(database.command("update"));
    command.env("QUADRAT_REGION", "town").arg(source.as_ref());
    command
}

pub(crate) fn apply(database: &Database, opl: &str) -> String {
    run(&mut update(database, Folder::new().osm("change.osc", opl)))
}

#[needs(tools)]
#[test]
fn a_moved_node_rebuilds_its_ways_and_relations_and_touches_nothing_else() {
    let database = town(Folder::new().osm("park.osm.pbf", PARK));
    // An open reader would hold up an update that locked the table.
    let _reader = Running::long_reader(&database);
    assert!(apply(&database, "n3 v2 x2 y3").contains("0 objects added, 2 changed and 0 removed"));
    assert_eq!(wkt(&database, "w2"), "LINESTRING(1 0,2 3)");
    assert_eq!(wkt(&database, "r1"), "MULTIPOLYGON(((0 0,1 0,2 3,0 1,0 0)))");
    assert_eq!(last_change(&database), "{0,0,1,1,0,0,2,3,1,0,1,1,1,0,2,3}");

    apply(&database, "w1 v2 Nn1,n2,n4,n1");
    assert_eq!(wkt(&database, "r1"), "MULTIPOLYGON(((0 0,1 0,0 1,0 0)))");
    apply(&database, "n5 v2 Tamenity=bar x30 y30");
    assert_eq!(last_change(&database), "{20,20,20,20,30,30,30,30}");
    // Neither a version alone, nor a node that nothing uses, is anything to a reader.
    apply(&database, "n5 v3 Tamenity=bar x30 y30\nn4 v2 x0 y1\nn9 v1 x9 y9");
    assert_eq!(last_change(&database), "{20,20,20,20,30,30,30,30}");
    assert_eq!(served(&database), "n5 amenity.bar, w2 barrier.fence, w3 highway.path, r1 landuse.grass");
}

#[needs(tools)]
#[test]
fn what_lacked_members_is_built_when_they_arrive_and_dropped_when_they_go() {
    let clipped = "n1 v1 x0 y0\nn2 v1 x1 y0\nw1 v1 Thighway=path Nn1,n2,n7000
        r1 v1 Ttype=multipolygon,natural=wood Mw1@outer,w900@outer";
    let database = town(Folder::new().osm("clipped.osm", clipped));
    assert!(apply(&database, "n7000 v4 x1 y1").contains("Skipped 1 relation with ways missing"));
    assert_eq!(served(&database), "w1 highway.path");
    apply(&database, "w900 v2 Nn7000,n1");
    assert_eq!(served(&database), "w1 highway.path, r1 natural.wood");
    assert!(apply(&database, "n2 v2 dD").contains("2 removed"));
    assert_eq!(served(&database), "");
}

#[needs(tools)]
#[test]
fn a_file_applied_again_or_after_a_newer_one_changes_nothing() {
    let folder = Folder::new();
    let database = town(folder.osm("park.osm.pbf", PARK));
    // An extract's diff deletes what leaves it, and creates what returns, under the same version.
    let files = [
        ("1.osc", "n3 v2 t2020-01-01T00:00:00Z x2 y2\nn6 v1 t2020-01-01T00:00:00Z Tshop=art x6 y6"),
        ("2.osc.gz", "n3 v3 t2020-01-02T00:00:00Z x3 y3\nn5 v1 dD\nn6 v1 dD\nn7 v2 dD"),
        ("3.osc.bz2", "n5 v1 Tamenity=cafe x20 y20\nn8 v1 t2020-01-03T00:00:00Z x8 y8\nw3 v2 Nn4,n1"),
    ]
    .map(|(name, opl)| folder.osm(name, opl));
    for newest in 0..files.len() {
        run(&mut update(&database, &files[newest]));
        let before = state(&database);
        for file in files[..=newest].iter().rev() {
            assert!(run(&mut update(&database, file)).contains("no object changed"));
            assert_eq!(state(&database), before, "{file:?} after {newest}");
        }
    }
    assert!(apply(&database, "n7 v1 Tshop=art x7 y7").contains("Ignored 1 change older"));
    assert_eq!(served(&database), "n5 amenity.cafe, w2 barrier.fence, r1 landuse.grass");
    assert_eq!(wkt(&database, "w2"), "LINESTRING(1 0,3 3)");
}

#[needs(tools)]
#[test]
fn overlapping_regions_serve_the_newest_copy_after_each_update() {
    let folder = Folder::new();
    let database = town(folder.osm("a.osm.pbf", &format!("{CAFE_AND_BANK}\nw1 v1 Thighway=path Nn1,n2")));
    run(database.command("import").arg(folder.osm("b.osm.pbf", BAR_AND_PUB)));
    let first = last_change(&database);
    apply(&database, "n3 v1 Tamenity=pub x13 y53");
    assert_eq!(last_change(&database), first);
    apply(&database, "n2 v3 Tamenity=school x14 y54");
    assert_eq!(served(&database), "n1 amenity.cafe, n2 amenity.school, n3 amenity.pub, w1 highway.path");
    apply(&database, "n2 v3 dD\nn3 v1 dD");
    assert_eq!(served(&database), "n1 amenity.cafe, n2 amenity.bar, n3 amenity.pub");
}

#[needs(tools)]
#[test]
fn a_region_keeps_its_box_and_locations_on_ways_move_like_nodes() {
    let (database, folder) = (Database::new(), Folder::new());
    let overpass = r#"<osm><node id="5" lat="20" lon="20"><tag k="amenity" v="cafe"/></node>
        <way id="1"><nd ref="1" lat="0" lon="0"/><nd ref="2" lat="1" lon="1"/><tag k="highway" v="path"/></way></osm>"#;
    let mut import = database.command("import");
    run(import
        .arg(folder.write("town.osm", overpass))
        .env("QUADRAT_UPDATABLE", "1")
        .env("QUADRAT_BBOX", "0,0,5,5"));
    apply(&database, "n2 v2 x2 y9\nn5 v2 Tamenity=cafe x4 y4\nn6 v1 Tamenity=bar x30 y30");
    assert_eq!(served(&database), "n5 amenity.cafe, w1 highway.path");
    assert_eq!(wkt(&database, "w1"), "LINESTRING(0 0,2 9)");
    apply(&database, "n1 v2 x2 y8");
    assert_eq!(served(&database), "n5 amenity.cafe");
}

#[needs(tools)]
#[test]
fn each_mistake_gets_one_line_that_says_what_to_do() {
    let folder = Folder::new();
    let (extract, change) = (folder.osm("town.osm.pbf", PARK), folder.osm("change.osc", "n3 v2 x2 y2"));
    let database = Database::with(&extract);
    let check = |command: &mut Command, phrase: &str| {
        let line = error_line(command);
        assert!(line.contains(phrase), "{line}");
    };
    check(&mut update(&database, &change), "quadrat import FILE --region town --updatable");
    check(update(&database, &change).args(["--region", "city"]), "choose from town");
    import_town(&database, &extract);
    let before = state(&database);
    check(database.command("import").arg(&change), "quadrat update FILE");
    check(&mut update(&database, &extract), "quadrat import FILE");
    check(&mut update(&database, folder.osm("town.osm.gz", PARK)), "quadrat import FILE");
    check(&mut update(&database, folder.path().join("absent.osc")), "does not exist");
    check(&mut update(&database, folder.path()), "has no state.txt");
    check(update(&database, &change).arg("--follow"), "need a replication folder");
    let whole = std::fs::read_to_string(&change).unwrap();
    check(&mut update(&database, folder.write("cut.osc", whole.replace("</osmChange>", ""))), "is cut short");
    folder.write("change.osc.md5", "0".repeat(32));
    check(&mut update(&database, &change), "does not match");
    assert_eq!(state(&database), before);

    folder.write("download", whole);
    run(&mut update(&database, format!("{}/download", serve(folder.path()))));
    assert_eq!(wkt(&database, "w2"), "LINESTRING(1 0,2 2)");
}

#[needs(tools, data)]
#[test]
fn the_published_update_cases_hold() {
    let cases = test_data("cases");
    let database = town(cases.join("17-move-base.osm.pbf"));
    run(&mut update(&database, cases.join("17-move.osc")));
    assert_eq!(wkt(&database, "w2"), "LINESTRING(10.001 50,10.002 50.002)");
    assert_eq!(wkt(&database, "r1"), "MULTIPOLYGON(((10 50,10.001 50,10.002 50.002,10 50.001,10 50)))");

    import_town(&database, cases.join("base.osm.pbf"));
    run(&mut update(&database, cases.join("18-create-existing.osc")));
    let once = state(&database);
    run(&mut update(&database, cases.join("18-create-existing.osc")));
    assert_eq!(state(&database), once);
    assert_eq!(served(&database), "n5 amenity.cafe, w1 building.yes");
}

#[needs(tools, data)]
#[test]
fn the_maldives_and_their_changes_equal_the_later_extract() {
    let data = test_data("");
    let database = town(data.join("osm/maldives.osm.pbf"));
    run(&mut update(&database, data.join("updates/maldives.osc.gz")));
    check_same(&features(&database), &features(&Database::with(data.join("updates/maldives-after.osm.pbf"))));
    let version = database.sql("TABLE quadrat.sources");
    run(&mut update(&database, data.join("updates/maldives.osc.gz")));
    assert_eq!(database.sql("TABLE quadrat.sources"), version);
}
