//! Formats, pipes and URLs, and the flags that choose what is stored and how.

use std::io::Write;
use std::process::{Command, Stdio};

use super::site::{Folder, direct, serve};
use super::stored::{features, served, state};
use crate::harness::{Database, Server, error_line, ids, run};

const TOWN: &str = "n1 v2 t2020-01-02T03:04:05Z Tamenity=cafe,name=Caf%e9%%20%<&> x-123.1234567 y49.0000001
    n2 v1 x0 y0\nn3 v1 x1 y1\nn4 v1 x1 y0
    w1 v1 Thighway=path Nn2,n3,n4\nw2 v1 Nn4,n2\nw3 v1 Thighway=path Nn2,n9
    r1 v1 Ttype=multipolygon,natural=wood Mw1@outer,w2@outer\nr2 v1 Ttype=restriction Mw1@";
const TOWN_SERVED: &str = "n1 amenity.cafe, w1 highway.path, r1 natural.wood";

#[needs(tools)]
#[test]
fn every_format_gives_the_same_features_whatever_its_name_and_wherever_the_locations_are_kept() {
    let folder = Folder::new();
    let database = Database::with(folder.osm("town.osm.pbf", TOWN));
    assert_eq!(served(&database), TOWN_SERVED);
    let expected = features(&database);
    for name in ["town.osm", "town.osm.gz", "town.osm.bz2", "town.osm.pbf"] {
        let misnamed = folder.write("town.xml.gz", std::fs::read(folder.osm(name, TOWN)).unwrap());
        let mut import = database.command("import");
        let summary = run(import.arg(&misnamed).env("QUADRAT_LOCATION_MEMORY", "0"));
        assert!(summary.starts_with("Replaced region town") && summary.contains("on disk"), "{summary}");
        assert_eq!(features(&database), expected, "{name}");
        assert_eq!(ids(&Server::embedded(&misnamed, &[]).features("/collections/areas/items")), ["r1"]);
    }
}

#[needs(tools)]
#[test]
fn standard_input_is_read_once_the_region_has_a_name() {
    let (database, folder) = (Database::new(), Folder::new());
    assert!(error_line(database.command("import").arg("-")).contains("give --region"));
    for (input, name) in [("-", "town.osm.pbf"), ("/dev/stdin", "town.osm.bz2")] {
        let mut import = database.command("import");
        import
            .args([input, "--region", "town"])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let mut import = import.spawn().unwrap();
        import.stdin.take().unwrap().write_all(&std::fs::read(folder.osm(name, TOWN)).unwrap()).unwrap();
        assert!(import.wait().unwrap().success());
        assert_eq!(served(&database), TOWN_SERVED);
    }
}

#[needs(tools)]
#[test]
fn a_url_is_followed_and_checked_and_its_password_is_never_shown() {
    let (database, folder) = (Database::new(), Folder::new());
    let (extract, site) = (folder.osm("town.osm.pbf", TOWN), serve(folder.path()));
    let import = |path: &str| {
        let mut command = direct(database.command("import"));
        command.arg(format!("{}{path}", site.replace("//", "//user:secret@")));
        command
    };
    assert!(run(&mut import("/town.osm.pbf")).starts_with("Imported region town"));
    folder.write("town.osm.pbf.md5", run(Command::new("md5sum").arg(extract)));
    run(&mut import("/moved/town.osm.pbf"));
    assert_eq!(served(&database), TOWN_SERVED);

    let before = state(&database);
    folder.osm("town.osm.pbf", "n1 Tamenity=bar x1 y1");
    for (path, phrase) in [
        ("/town.osm.pbf", "does not match"),
        ("/cut/town.osm.pbf", "cannot be downloaded"),
        ("/nowhere.osm.pbf", "status 404"),
    ] {
        let line = error_line(&mut import(path));
        assert!(line.contains(phrase) && line.contains(path) && !line.contains("secret"), "{line}");
    }
    assert_eq!(state(&database), before);
}

#[needs(tools)]
#[test]
fn a_box_keeps_whole_the_objects_that_meet_it() {
    let (database, folder) = (Database::new(), Folder::new());
    let extract = folder.osm("town.osm.pbf", TOWN);
    let import = |bbox: &str| {
        let mut command = database.command("import");
        command.arg(&extract).args(["--bbox", bbox]);
        command
    };
    assert!(run(&mut import("0.7,0.1,0.8,0.2")).contains("Skipped 2 objects outside --bbox"));
    assert_eq!(served(&database), "r1 natural.wood");
    for bbox in ["-124,49,-123,50", "170,0,-100,50"] {
        run(&mut import(bbox));
        assert_eq!(served(&database), "n1 amenity.cafe");
    }
    for (bbox, phrase) in [("49,-124,50,-123", "latitudes within"), ("0.1,0.7,0.2,0.8", "nothing in town")] {
        let output = import(bbox).output().unwrap();
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(phrase));
        assert_eq!(served(&database), "n1 amenity.cafe");
    }
}

#[needs(tools)]
#[test]
fn the_report_lists_every_skipped_id_and_overwrites_no_extract() {
    let (database, folder) = (Database::new(), Folder::new());
    let extract = folder.osm("town.osm.pbf", &format!("{TOWN}\nw4 Tbuilding=yes Nn8,n9"));
    let report = folder.path().join("skipped.csv");
    run(database.command("import").arg(&extract).arg("--report").arg(&report));
    assert_eq!(
        std::fs::read_to_string(&report).unwrap(),
        "id,region,outcome,reason
w3,town,skipped,with nodes missing from the extract
w4,town,skipped,with nodes missing from the extract
r2,town,skipped,\"of a type other than multipolygon, boundary or route\"
"
    );
    for (path, phrase) in
        [(&extract, "would overwrite"), (&folder.path().join("no/such.csv"), "cannot write")]
    {
        assert!(
            error_line(database.command("import").arg(&extract).env("QUADRAT_REPORT", path)).contains(phrase)
        );
    }
}

#[needs(tools)]
#[test]
fn a_temporary_folder_that_cannot_be_used_is_named() {
    let (database, folder) = (Database::new(), Folder::new());
    let mut import = database.command("import");
    import.arg(folder.osm("town.osm", TOWN)).args(["--location-memory", "0"]);
    let line = error_line(import.env("TMPDIR", folder.path().join("absent")));
    assert!(line.contains("absent") && line.contains("set TMPDIR"), "{line}");
}
