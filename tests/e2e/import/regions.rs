//! `quadrat regions`.

use super::site::Folder;
use super::stored::{last_change, relations, served};
use super::{BAR_AND_PUB, CAFE_AND_BANK};
use crate::harness::{Database, error_line, quadrat, run};

#[needs(tools)]
#[test]
fn regions_are_listed_and_removing_one_keeps_what_another_holds() {
    let (database, folder) = (Database::new(), Folder::new());
    assert!(run(&mut database.command("regions")).starts_with("There are no regions"));
    assert!(
        error_line(database.command("regions").args(["remove", "a"])).contains("nothing has been imported")
    );
    assert_eq!(database.sql("SELECT to_regnamespace('quadrat')"), "");

    run(database.command("import").arg(folder.osm("a.osm.pbf", CAFE_AND_BANK)));
    let with_a = relations(&database);
    let header =
        ["osmosis_replication_timestamp=2020-01-01T00:00:00Z", "osmosis_replication_sequence_number=7"];
    run(database.command("import").arg("--updatable").arg(folder.with_header(
        "b.osm.pbf",
        BAR_AND_PUB,
        &header,
    )));
    let listing = run(&mut database.command("regions"));
    let rows: Vec<String> =
        listing.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        rows[0],
        "REGION OBJECTS POINTS LINES AREAS POIS EXTENT DATA FROM AGE UPDATABLE SEQUENCE ROUTES"
    );
    assert_eq!(rows[1], "a 2 1 0 0 1 10.0000,50.0000,10.0000,50.0000 - - no - 0");
    assert!(
        rows[2].starts_with("b 2 2 0 0 2 12.0000,52.0000,13.0000,53.0000 2020-01-01T00:00:00Z "),
        "{listing}"
    );
    assert!(rows[2].ends_with(" days yes 7 0"), "{listing}");

    assert!(error_line(database.command("regions").args(["remove", "c"])).contains("choose from a, b"));
    run(quadrat().args(["regions", "remove", "b", "--database-url", &database.url]));
    assert_eq!(served(&database), "n1 amenity.cafe, n2 amenity.bank");
    assert_eq!(last_change(&database), "{{11,51,11,51},{12,52,13,53}}");
    assert_eq!(relations(&database), with_a);
    run(database.command("regions").args(["remove", "a"]));
    assert_eq!(served(&database), "");
}

#[needs(tools)]
#[test]
fn if_missing_imports_only_the_regions_that_are_not_there() {
    let (database, folder) = (Database::new(), Folder::new());
    let import = |arguments: &[&str]| {
        run(database.command("import").arg("--if-missing").args(arguments).current_dir(folder.path()))
    };
    folder.osm("a.osm.pbf", "n1 Tamenity=cafe x1 y1");
    folder.osm("b.osm.pbf", "n2 Tamenity=bar x2 y2");
    assert!(import(&["a.osm.pbf"]).starts_with("Imported region a"));

    folder.write("a.osm.pbf", "This would fail if it were read.");
    let printed = import(&["a.osm.pbf", "b.osm.pbf"]);
    assert!(printed.starts_with("Kept region a, which is there already\nImported region b"), "{printed}");
    assert_eq!(
        import(&["--region", "b", "a.osm.pbf", "c.osm.pbf"]),
        "Kept region b, which is there already\n"
    );
    assert_eq!(served(&database), "n1 amenity.cafe, n2 amenity.bar");
}
