//! Inputs from editors, Overpass and clipped extracts, which lose nothing without a word.

use std::path::PathBuf;
use std::process::Command;

use super::CAFE_AND_BANK;
use super::site::Folder;
use super::stored::{served, state, wkt};
use super::updates::{town, update};
use crate::harness::{Database, quadrat, run};

fn import(database: &Database, files: &[&PathBuf]) -> Command {
    let mut command = database.command("import");
    command.args(files);
    command
}

/// The command must fail with this phrase, and change nothing.
#[track_caller]
fn check_refused(database: &Database, command: &mut Command, phrase: &str) {
    let before = state(database);
    let output = command.output().unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(1) && printed.contains(phrase), "{printed}");
    assert_eq!(state(database), before);
}

#[needs(tools)]
#[test]
fn files_that_use_one_negative_id_for_different_things_are_refused() {
    let folder = Folder::new();
    let lane = "n-1 x1 y1\nn-2 x1 y2\nw-1 v1 Thighway=path Nn-1,n-2";
    let (west, piece) = (folder.osm("west.osm", lane), folder.osm("piece.osm.pbf", lane));
    let east = folder.osm("east.osm.pbf", "n-2 x5 y1\nn-3 x5 y2\nw-2 Thighway=track Nn-2,n-3");
    let north = folder.osm("north.osm", "n-1 x1 y8\nn-2 x1 y9\nw-1 v1 Thighway=path Nn-1,n-2");
    let database = Database::new();
    run(import(&database, &[&west, &piece]).arg("--region=west"));
    check_refused(&database, import(&database, &[&west, &east]).arg("--region=west"), "n-2 is one thing in");
    check_refused(&database, &mut import(&database, &[&north]), "w-1 is one thing in the region north");
    let embedded = quadrat()
        .args(["serve", "--listen=127.0.0.1:0", "--internal-listen=127.0.0.1:0"])
        .args([&west, &north])
        .output();
    assert!(String::from_utf8(embedded.unwrap().stderr).unwrap().contains("error: w-1 is one thing in"));

    // Regions share only their objects, and not the nodes that those are made of.
    run(&mut import(&database, &[&east, &piece]));
    assert_eq!(
        [wkt(&database, "w-1"), wkt(&database, "w-2")],
        ["LINESTRING(1 1,1 2)", "LINESTRING(5 1,5 2)"]
    );
}

#[needs(tools)]
#[test]
fn a_change_file_cannot_create_what_has_the_negative_id_of_something_else() {
    let folder = Folder::new();
    let database = town(folder.osm("town.osm", CAFE_AND_BANK));
    run(&mut import(&database, &[&folder.osm("other.osm", "n-7 Tshop=art x7 y7")]));
    let change = |action: &str, id: i64, lon: u8, shop: &str| {
        let node = format!("<node id='{id}' lat='1' lon='{lon}'><tag k='shop' v='{shop}'/></node>");
        update(
            &database,
            folder.write("edit.osc", format!("<osmChange><{action}>{node}</{action}></osmChange>")),
        )
    };
    run(&mut change("create", -1, 1, "books"));
    assert!(run(&mut change("create", -1, 1, "books")).contains("no object changed"));
    check_refused(&database, &mut change("create", -1, 2, "books"), "n-1 is one thing in the region town");
    check_refused(&database, &mut change("create", -1, 1, "toys"), "n-1 is one thing in the region town");
    check_refused(&database, &mut change("create", -7, 1, "toys"), "the region other");
    run(&mut change("modify", -1, 2, "toys"));
    assert_eq!(served(&database), "n-7 shop.art, n-1 shop.toys, n1 amenity.cafe, n2 amenity.bank");
}

#[needs(tools)]
#[test]
fn the_summary_names_the_copies_that_differ_between_regions() {
    let folder = Folder::new();
    let base =
        folder.osm("a.osm", &format!("{CAFE_AND_BANK}\nn3 v1 Tshop=art x3 y3\nn4 v1 Tshop=toys x4 y4"));
    let edits = folder.write(
        "edits.osm",
        "<osm><node id='1' version='1' action='modify' lat='50' lon='10'><tag k='amenity' v='bar'/></node>
        <node id='2' version='1' action='delete' lat='51' lon='11'><tag k='amenity' v='bank'/></node>
        <node id='3' version='1' lat='3' lon='3'><tag k='shop' v='art'/></node>
        <node id='4' version='2' lat='4' lon='5'><tag k='shop' v='toys'/></node></osm>",
    );
    let database = Database::with(&base);
    let summary = run(import(&database, &[&edits]).arg("--updatable"));
    let remarks = "
  Hid 1 node behind a different copy that another region serves (n1)
  Served 1 node in place of a different copy in another region (n4)
  Kept 1 node marked as deleted, which another region still serves (n2)
";
    assert!(summary.contains(remarks), "{summary}");
    let summary = run(&mut import(&database, &[&base]));
    assert!(
        summary.contains("Served 1 node in place of a different copy in another region (n1)"),
        "{summary}"
    );

    run(&mut import(&database, &[&folder.osm("a.osm", "n3 v9 Tshop=art x3 y3")]));
    let summary =
        run(update(&database, folder.osm("edit.osc", "n3 v2 Tshop=tea x3 y3")).arg("--region=edits"));
    assert!(
        summary.contains("Hid 1 node behind a different copy that another region serves (n3)"),
        "{summary}"
    );
}

#[needs(tools)]
#[test]
fn a_whole_way_wins_over_a_copy_that_was_cut_at_an_extract_s_edge() {
    let (database, folder) = (Database::new(), Folder::new());
    let whole =
        "n1 v1 x1 y1\nn2 v1 x2 y1\nn3 v1 x3 y1\nw1 v4 Thighway=path Nn1,n2,n3\nw2 Thighway=path Nn1,n2,n3";
    let cut = "n1 v1 x1 y1\nn2 v1 x2 y1\nw1 v4 Thighway=path Nn1,n2\nw2 Thighway=path Nn1,n2";
    let (whole, cut) = (folder.osm("whole.osm.pbf", whole), folder.osm("cut.osm.pbf", cut));
    let points =
        || database.sql("SELECT string_agg(ST_NPoints(extent)::text, ' ' ORDER BY key) FROM quadrat.lines");
    for files in [[&cut, &whole], [&whole, &cut]] {
        run(import(&database, &files).arg("--region=cut"));
        assert_eq!(points(), "3 3");
    }
    run(import(&database, &[&cut, &whole]).arg("--updatable"));
    assert_eq!(points(), "3 3");

    // The cut region now has the more recent data. Without a version, a way may have been shortened since.
    run(update(&database, folder.osm("move.osc", "n1 v2 t2020-01-01T00:00:00Z x0 y1")).arg("--region=cut"));
    assert_eq!(points(), "3 2");
}

#[needs(tools)]
#[test]
fn an_import_that_stores_nothing_does_not_empty_a_region() {
    let folder = Folder::new();
    let database = town(folder.osm("town.osm", CAFE_AND_BANK));
    for (opl, phrase) in [("", "regions remove town"), ("w1 Thighway=path Nn1,n2", "with nodes missing")] {
        check_refused(&database, &mut import(&database, &[&folder.osm("town.osm", opl)]), phrase);
    }
}

#[needs(tools)]
#[test]
fn what_overpass_gives_only_a_centre_is_a_poi_there() {
    let folder = Folder::new();
    let answer = "<osm><node id='1' lat='9' lon='9'/>
        <way id='1'><center lat='1' lon='2'/><nd ref='1'/><nd ref='2'/><tag k='shop' v='art'/></way>
        <way id='2'><center lat='3' lon='4'/><tag k='shop' v='tea'/></way>
        <way id='3'><center lat='3' lon='4'/><tag k='highway' v='path'/></way>
        <relation id='1'><center lat='5' lon='6'/><member type='way' ref='7' role='outer'/>
          <tag k='type' v='multipolygon'/><tag k='amenity' v='school'/></relation>
        <relation id='2'><center lat='5' lon='6'/><tag k='type' v='route'/><tag k='tourism' v='attraction'/></relation>
        </osm>";
    let database = town(folder.write("answer.osm", answer));
    let pois = || database.sql("SELECT id, extent FROM quadrat.features_wkt ORDER BY id");
    assert_eq!(pois(), "r1|POINT(6 5)\nw1|POINT(2 1)\nw2|POINT(4 3)");
    run(&mut update(&database, folder.osm("move.osc", "n1 v2 x8 y8\nw7 v1 Nn1,n2")));
    assert_eq!(pois(), "r1|POINT(6 5)\nw1|POINT(2 1)\nw2|POINT(4 3)");
}

#[needs(tools)]
#[test]
fn a_deletion_if_unused_spares_what_is_still_in_use_afterwards() {
    let folder = Folder::new();
    let opl = "n1 v1 x0 y0\nn2 v1 x1 y0\nn3 v1 x1 y1\nn4 v1 Tbarrier=gate x4 y4\nn5 v1 Tshop=art x5 y5
        w1 v1 Nn1,n2,n3,n1\nw2 v1 Thighway=path Nn3,n4\nr1 v1 Ttype=multipolygon,landuse=grass Mw1@outer";
    let database = town(folder.osm("town.osm", opl));
    let deletions = "<osmChange><delete if-unused='true'>
        <way id='1' version='1'/><way id='2' version='1'/>
        <node id='3' version='1'/><node id='4' version='1'/><node id='5' version='1'/>
        </delete></osmChange>";
    let summary = run(&mut update(&database, folder.write("edit.osc", deletions)));
    assert_eq!(served(&database), "r1 landuse.grass");
    for kept in ["1 node still in use, and to be deleted only if unused (n3)", "1 way still in use"] {
        assert!(summary.contains(kept), "{summary}");
    }
}
