//! `quadrat import` on made-up extracts: regions, failures, and company in the database.

mod crashes;
mod downloads;
mod history;
mod inputs;
mod large;
mod losses;
mod migration;
mod mirrors;
mod regions;
mod replication;
mod routes;
mod site;
mod stored;
pub(crate) mod updates;

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use self::stored::{last_change, served, state};
use crate::harness::{Database, Extract, Running, error_line, ids, run};

const CAFE_AND_BANK: &str = "n1 v1 Tamenity=cafe x10 y50\nn2 v1 Tamenity=bank x11 y51";
const BAR_AND_PUB: &str = "n2 v2 Tamenity=bar x12 y52\nn3 v1 Tamenity=pub x13 y53";

fn import(database: &Database, extracts: &[&Extract]) -> String {
    run(database.command("import").args(extracts.iter().map(|extract| extract.as_ref())))
}

impl Running {
    /// An import that has come to the step with this title.
    fn import(database: &Database, extract: &Extract, step: &str) -> Self {
        let mut command = database.command("import");
        let mut process =
            Self(command.arg(extract.as_ref()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap());
        Self::await_line(process.0.stderr.as_mut().unwrap(), step);
        process
    }

    fn await_line(output: impl Read, phrase: &str) {
        let mut lines = BufReader::new(output).lines();
        assert!(lines.any(|line| line.unwrap().contains(phrase)), "it never came to {phrase:?}");
    }

    /// A transaction that has read the objects, and so keeps any import from its swap.
    fn long_reader(database: &Database) -> Self {
        let mut psql = Command::new("psql");
        let mut process = Self(
            psql.args([&database.url, "-XAtq"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap(),
        );
        writeln!(process.0.stdin.as_mut().unwrap(), "BEGIN; SELECT count(*) FROM quadrat.features;").unwrap();
        BufReader::new(process.0.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        process
    }

    /// Sends a signal, and returns the status that it exits with.
    fn stop(mut self, signal: &str) -> Option<i32> {
        run(Command::new("sh").args(["-c", &format!("kill -{signal} {}", self.0.id())]));
        self.0.wait().unwrap().code()
    }

    fn succeeds(mut self) -> bool {
        self.0.wait().unwrap().success()
    }
}

#[needs(tools)]
#[test]
fn the_summary_accounts_for_every_tagged_element() {
    let extract = Extract::new(
        "town",
        "n1 v3 t2021-03-04T05:06:07Z Tamenity=cafe x-123.1234567 y49.0000001
         n2 x0 y0\nn3 x1 y1\nn4 x1 y0\nn5 x0 y1\nn6 Tnote=nowhere
         w1 Tbuilding=yes Nn2,n3,n4,n5,n2
         w2 Thighway=path Nn2,n99,n3
         w3 Thighway=path Nn2,n2
         w4 Nn2,n3,n4
         w5 Nn2,n4
         r1 Ttype=boundary Mw4@inner,w5@,n99@label
         r2 Ttype=multipolygon,natural=wood Mw4@outer
         r3 Ttype=restriction Mw4@\nr4 Ttype=route_master Mr5@
         r5 Ttype=route Mw4@\nr6 Ttype=route Mw5@,w99@\nr7 Ttype=route Mw99@\nr8 Ttype=route Mn1@stop
         r9 Ttype=route Mw2@\nr10 Ttype=route Mw3@",
    );
    let database = Database::new();
    assert_eq!(
        import(&database, &[&extract]).split("Committed").next().unwrap(),
        "Imported region town
  Stored 5 objects: 1 point, 1 line, 1 area and 2 routes, with 1 POI among them
  Skipped 1 way with nodes missing from the extract (w2)
  Skipped 1 relation with nodes missing from the extract (r9)
  Skipped 1 relation with ways missing from the extract (r7)
  Skipped 1 node without a position on Earth (n6)
  Skipped 1 way with fewer than two different positions (w3)
  Skipped 1 relation with fewer than two different positions (r10)
  Skipped 1 relation with a ring that is not closed (r2)
  Skipped 1 relation of type route with no way as a member (r8)
  Skipped 2 relations of a type other than multipolygon, boundary or route (r3, ...)
  Mended 1 way kept as a line, for want of a valid area (w1)
  Mended 1 relation kept as a route, without the parts that the extract lacks (r6)
"
    );
    let cafe = "SELECT version, updated = '2021-03-04 05:06:07Z', ST_X(extent), ST_Y(poi) FROM quadrat.objects WHERE key = 1";
    assert_eq!(database.sql(cafe), "3|t|-123.1234567|49.0000001");
}

#[needs(tools)]
#[test]
fn overlapping_extracts_serve_the_newest_copy_however_they_are_imported() {
    let (a, b) = (Extract::new("a", CAFE_AND_BANK), Extract::new("b", BAR_AND_PUB));
    let expected = "n1 amenity.cafe, n2 amenity.bar, n3 amenity.pub";
    for [first, second] in [[&a, &b], [&b, &a]] {
        let (in_turn, together, as_one) = (Database::with(first), Database::new(), Database::new());
        import(&in_turn, &[second]);
        import(&together, &[first, second]);
        run(as_one.command("import").env("QUADRAT_REGION", "both").args([first.as_ref(), second.as_ref()]));
        for (database, regions) in [(in_turn, "a\nb"), (together, "a\nb"), (as_one, "both")] {
            assert_eq!(served(&database), expected);
            assert_eq!(database.sql("SELECT name FROM quadrat.regions ORDER BY 1"), regions);
        }
    }
}

#[needs(tools)]
#[test]
fn a_tie_between_regions_does_not_depend_on_their_order() {
    let (a, b) = (Extract::new("a", "n1 Tamenity=cafe x1 y1"), Extract::new("b", "n1 Tamenity=bar x1 y1"));
    let database = Database::new();
    for extracts in [&[&b, &a][..], &[&b], &[&a]] {
        import(&database, extracts);
        assert_eq!(served(&database), "n1 amenity.cafe");
    }
}

#[needs(tools)]
#[test]
fn an_element_that_is_repeated_in_a_file_is_stored_once_in_its_newest_version() {
    let opl = "n1 v2 Tamenity=bar x1 y1\nn1 v1 Tamenity=cafe x9 y9\nn2 v1 Tamenity=pub x9 y9
               w1 v1 Thighway=path Nn1,n2\nn2 v2 x2 y2\nw1 v1 Thighway=path Nn1,n2";
    let database = Database::with(Extract::new("twice", opl));
    assert_eq!(served(&database), "n1 amenity.bar, w1 highway.path");
    assert_eq!(database.sql("SELECT ST_AsText(extent) FROM quadrat.lines"), "LINESTRING(1 1,2 2)");
}

#[needs(tools)]
#[test]
fn replacing_a_region_brings_back_what_it_hid_and_logs_every_place_that_changed() {
    let database = Database::with(Extract::new("a", CAFE_AND_BANK));
    assert_eq!(last_change(&database), "{{10,50,11,51}}");
    import(&database, &[&Extract::new("b", BAR_AND_PUB)]);
    assert_eq!(last_change(&database), "{{11,51,11,51},{12,52,13,53}}");

    let summary = import(&database, &[&Extract::new("b", "n4 Tshop=bakery x20 y60")]);
    assert!(summary.starts_with("Replaced region b"), "{summary}");
    assert_eq!(served(&database), "n1 amenity.cafe, n2 amenity.bank, n4 shop.bakery");
    assert_eq!(last_change(&database), "{{11,51,11,51},{12,52,13,53},{20,60,20,60}}");
    assert_eq!(database.sql("SELECT count(*) FROM pg_tables WHERE tablename LIKE 'objects\\_%'"), "2");
}

#[needs(tools)]
#[test]
fn a_file_that_is_no_extract_is_refused_before_the_database_is_touched() {
    let (database, folder) = (Database::new(), TempDir::new().unwrap());
    let good = Extract::new("good", CAFE_AND_BANK);
    let whole = std::fs::read(&good).unwrap();
    let check = |path: &Path, phrase: &str| {
        let line = error_line(database.command("import").args([good.as_ref(), path]));
        assert!(line.contains(&format!("{} {phrase}", path.display())), "{line}");
    };
    let file = folder.path().join("bad.osm.pbf");
    check(&file, "does not exist");
    check(folder.path(), "is a directory");
    for (contents, phrase) in [
        (&b""[..], "is empty"),
        (b"\n<!DOCTYPE html><title>Not found</title>", "is a web page"),
        (b"<?xml version='1.0'?><osm version='0.6'>", "is cut short"),
        (b"<osm><remark>runtime error: out of memory</remark></osm>", "is incomplete"),
        (b"<osmChange/>", "is a change file"),
        (b"PK\x03\x04", "is a zip archive"),
        (b"\x1f\x8b\x08\0", "is cut short"),
        (b"name,lat,lon", "is not OpenStreetMap data"),
        (&whole[..whole.len() - 1], "is cut short"),
        (&[&whole[..], b"stray"].concat(), "is damaged"),
    ] {
        std::fs::write(&file, contents).unwrap();
        check(&file, phrase);
    }
    assert!(
        error_line(database.command("import").args(["--region", " "]).arg(good.as_ref()))
            .contains("--region")
    );
    assert_eq!(database.sql("SELECT to_regnamespace('quadrat')"), "");
}

#[needs(tools)]
#[test]
fn a_checksum_that_matches_is_passed() {
    let extract = Extract::new("a", CAFE_AND_BANK);
    let listing = run(Command::new("md5sum").arg(extract.as_ref()));
    std::fs::write(extract.as_ref().with_added_extension("md5"), listing).unwrap();
    Database::with(&extract);
}

#[needs(tools)]
#[test]
fn damage_in_the_last_file_undoes_the_first() {
    let database = Database::with(Extract::new("a", CAFE_AND_BANK));
    let before = state(&database);
    let (good, damaged) = (Extract::new("a", BAR_AND_PUB), Extract::new("b", BAR_AND_PUB));
    let mut bytes = std::fs::read(&damaged).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&damaged, bytes).unwrap();

    let output = database.command("import").args([good.as_ref(), damaged.as_ref()]).output().unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success() && printed.contains("Building indexes"), "{printed}");
    assert!(printed.lines().last().unwrap().contains("b.osm.pbf is damaged"), "{printed}");
    assert_eq!(state(&database), before);
}

#[needs(tools)]
#[test]
fn a_kill_just_before_the_swap_changes_nothing_and_the_next_import_succeeds() {
    let database = Database::with(Extract::new("a", CAFE_AND_BANK));
    let (before, newer) = (state(&database), Extract::new("a", BAR_AND_PUB));
    let reader = Running::long_reader(&database);
    drop(Running::import(&database, &newer, "Waiting for other transactions"));
    drop(reader);
    assert_eq!(state(&database), before);
    import(&database, &[&newer]);
    assert_eq!(served(&database), "n2 amenity.bar, n3 amenity.pub");
}

/// A container's first process is not killed by a signal, so it has to exit by itself.
#[needs(tools)]
#[test]
fn an_import_that_is_told_to_stop_exits_by_itself_and_changes_nothing() {
    let database = Database::with(Extract::new("a", CAFE_AND_BANK));
    let (before, newer) = (state(&database), Extract::new("a", BAR_AND_PUB));
    let reader = Running::long_reader(&database);
    for (signal, status) in [("TERM", 143), ("INT", 130)] {
        let import = Running::import(&database, &newer, "Waiting for other transactions");
        assert_eq!(import.stop(signal), Some(status));
    }
    drop(reader);
    assert_eq!(state(&database), before);
}

#[needs(tools)]
#[test]
fn imports_take_turns_and_a_node_serves_on_while_they_wait() {
    let database = Database::with(Extract::new("a", CAFE_AND_BANK));
    let server = database.serve(&["--cache-size", "0"]);
    let names = || ids(&server.features("/collections/pois/items"));
    let (second, third) = (Extract::new("a", BAR_AND_PUB), Extract::new("a", "n4 Tshop=bakery x20 y60"));

    let reader = Running::long_reader(&database);
    let second = Running::import(&database, &second, "Waiting for other transactions");
    let third = Running::import(&database, &third, "Waiting for another import");
    assert_eq!(names(), ["n1", "n2"]);
    drop(reader);
    assert!(second.succeeds() && third.succeeds());
    assert_eq!(names(), ["n4"]);
    assert_eq!(served(&database), "n4 shop.bakery");
}

#[needs(tools)]
#[test]
fn a_role_that_may_only_create_a_schema_can_import() {
    let database = Database::new();
    let role = &database.name;
    database.sql(&format!(
        "CREATE EXTENSION postgis; CREATE ROLE {role}; GRANT CREATE ON DATABASE {role} TO {role}"
    ));
    for opl in [CAFE_AND_BANK, BAR_AND_PUB] {
        run(database
            .command("import")
            .env("PGOPTIONS", format!("-c role={role}"))
            .arg(Extract::new("a", opl).as_ref()));
    }
    assert_eq!(served(&database), "n2 amenity.bar, n3 amenity.pub");
    let owners = database.sql("SELECT DISTINCT tableowner FROM pg_tables WHERE schemaname = 'quadrat'");
    database.sql(&format!("DROP OWNED BY {role}; DROP ROLE {role}"));
    assert_eq!(&owners, role);
}
