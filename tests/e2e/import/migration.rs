//! `quadrat migrate`, on databases of earlier releases.

use std::io::Read;
use std::process::{Command, Stdio};

use flate2::read::GzDecoder;
use tempfile::TempDir;

use super::Running;
use super::site::Folder;
use super::stored::{check_same, features, sequence, served};
use super::updates::{apply, import_town, update};
use crate::harness::{Database, Extract, error_line, ids, run, test_data};

const RELEASED: [&str; 5] = [
    include_str!("../../../migrations/0001_objects.sql"),
    include_str!("../../../migrations/0002_table_triggers.sql"),
    include_str!("../../../migrations/0003_indexes.sql"),
    include_str!("../../../migrations/0004_markers.sql"),
    include_str!("../../../migrations/0005_table_boxes.sql"),
];

/// The schema versions that releases have had.
const VERSIONS: [usize; 3] = [2, 4, 5];

/// The columns that every release has.
const REGION_COLUMNS: &str = "id, name, updatable, bbox, object_count, imported_at, updated_at, data_timestamp, \
    replication_url, replication_sequence, replication_timestamp";
const ELEMENT_COLUMNS: &str = "bucket, region, members, packed";

/// The others follow from these.
const OBJECT_COLUMNS: &str = "key, updated, region, version, dimension, superseded, tags, extent";

const TOWN: &str = "n1 v1 t2020-01-01T00:00:00Z Tamenity=cafe,name=Café%20%\"É\" x10 y50
    n2 v1 Tshop=books;music x10.001 y50\nn3 v1 Tnote=x x10.001 y50.001
    n4 v1 Tshop=vacant x10 y50.002\nn5 v1 Tclub=chess,natural=peak x10 y50.003
    w1 v1 Tamenity=school,building=yes Nn1,n2,n3,n1\nw2 v1 Thighway=path,name=Lane Nn1,n3
    w3 v1 Tplace=village Nn1,n2,n3,n1";
const SUBURB: &str = "n2 v2 Tshop=gas x10.001 y50\nn9 v1 Tamenity=bar x11 y51";

/// Two regions that overlap, as today's import stores them.
fn current() -> Database {
    let database = Database::new();
    run(database.command("import").arg(Extract::new("town", TOWN).as_ref()).arg("--updatable"));
    run(database.command("import").arg(Extract::new("suburb", SUBURB).as_ref()));
    database
}

/// The schema that the released migrations up to `version` make, with the data of `source` and a table that has triggers.
fn released_copy_of(source: &Database, version: usize) -> Database {
    let (database, folder) = (Database::new(), TempDir::new().unwrap());
    let mut script = "CREATE EXTENSION postgis; CREATE SCHEMA quadrat;
        CREATE TABLE quadrat.migrations (
            version bigint PRIMARY KEY, description text NOT NULL, installed_on timestamptz NOT NULL DEFAULT now(),
            success boolean NOT NULL, checksum bytea NOT NULL, execution_time bigint NOT NULL
        );"
    .to_owned();
    for (sql, version) in RELEASED[..version].iter().zip(1..) {
        let checksum = format!("sha384(convert_to($file${sql}$file$, 'UTF8'))");
        script += &format!(
            "{sql}; INSERT INTO quadrat.migrations VALUES ({version}, '', now(), true, {checksum}, 0);"
        );
    }
    script += "CREATE TABLE quadrat.objects_1 PARTITION OF quadrat.objects FOR VALUES IN (1);
        CREATE TABLE quadrat.objects_2 PARTITION OF quadrat.objects FOR VALUES IN (2);
        CREATE TABLE quadrat.elements_1 PARTITION OF quadrat.elements FOR VALUES IN (1);
        ALTER TABLE quadrat.regions ALTER id RESTART 3;\n";
    // The first release knew no clubs, and gave neither a peak nor a village a point.
    let objects = "key, updated, region, version, dimension, superseded, array_remove(types, 'club.chess'), \
        array_remove(type_keys, 'club'), tags, extent, CASE WHEN NOT type_keys && '{natural,place}' THEN poi END";
    let with_terms = "key, updated, region, version, dimension, superseded, types, type_keys, tags, extent, poi, terms, unlisted";
    let (objects, tallies) =
        if version == 2 { (objects, "tallies WHERE layer <> 'markers'") } else { (with_terms, "tallies") };
    for (table, columns, rows) in [
        ("regions", REGION_COLUMNS, "regions"),
        ("objects", objects, "objects"),
        ("elements", ELEMENT_COLUMNS, "elements"),
        ("tallies", "*", tallies),
    ] {
        let file = folder.path().join(table);
        source.sql(&format!("\\copy (SELECT {columns} FROM quadrat.{rows}) TO '{}'", file.display()));
        script += &format!("\\copy quadrat.{table} FROM '{}'\n", file.display());
    }
    database.sql(&(script + "CREATE TABLE trees (id int PRIMARY KEY, shape geometry(Point, 4326))"));
    run(database.command("trigger").arg("trees"));
    database
}

/// All that a release has stored and that follows from nothing else, and every trigger.
fn stored(database: &Database) -> String {
    let tables = [("dataset", "id"), ("elements", ELEMENT_COLUMNS), ("regions", REGION_COLUMNS)];
    let rows =
        tables.map(|(name, columns)| format!("SELECT ({columns})::text FROM quadrat.{name} ORDER BY 1;"));
    database.sql(&format!(
        "{} SELECT * FROM quadrat.sources WHERE name <> 'osm' ORDER BY 1;
        SELECT * FROM quadrat.changes WHERE source <> 'osm' ORDER BY 1, 2;
        SELECT {OBJECT_COLUMNS} FROM quadrat.objects ORDER BY key, region;
        SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1",
        rows.concat()
    ))
}

fn indexes(database: &Database) -> String {
    database.sql(
        "SELECT indexdef FROM pg_indexes WHERE tablename ~ '^objects' AND schemaname = 'quadrat' ORDER BY 1",
    )
}

fn version(database: &Database) -> String {
    database.sql("SELECT max(version) FROM quadrat.migrations")
}

#[needs(tools)]
#[test]
fn a_migrated_database_is_what_an_import_makes_and_keeps_all_that_it_had() {
    let fresh = current();
    let database = released_copy_of(&fresh, 2);
    database.sql(
        "GRANT SELECT ON quadrat.objects_1 TO PUBLIC; ALTER TABLE quadrat.objects_2 OWNER TO pg_monitor",
    );
    let before = stored(&database);
    assert!(error_line(&mut database.command("serve")).contains("run `quadrat migrate`"));

    let summary = run(&mut database.command("migrate"));
    assert!(summary.contains("from schema version 2 to 7, with 10 objects"), "{summary}");
    assert_eq!(stored(&database), before);
    let derived = "SELECT * FROM quadrat.objects ORDER BY key, region; SELECT row::text FROM quadrat.tallies AS row ORDER BY 1";
    assert_eq!((database.sql(derived), indexes(&database)), (fresh.sql(derived), indexes(&fresh)));
    assert_eq!(database.sql("SELECT touched IS NULL FROM quadrat.changes WHERE source = 'osm'"), "t");
    let rights = "SELECT has_table_privilege('public', 'quadrat.objects_1', 'SELECT'), relowner::regrole
        FROM pg_class WHERE oid = 'quadrat.objects_2'::regclass";
    assert_eq!(database.sql(rights), "t|pg_monitor");
    let node = database.serve(&["--cache-size", "0"]);
    assert_eq!(ids(&node.features("/collections/pois/items?filter=CASEI(name)%20LIKE%20'caf%25'")), ["n1"]);
    assert_eq!(ids(&node.features("/collections/pois/items")), ["n1", "n2", "n5", "n9", "w1"]);
    assert_eq!(ids(&node.features("/collections/places/items")), ["w3"]);

    assert!(run(&mut database.command("migrate")).contains("is up to date"));
    assert_eq!(stored(&database), before);
}

#[needs(tools)]
#[test]
fn a_migration_says_which_regions_lack_routes_until_they_are_imported_again() {
    let fresh = current();
    let objects = "SELECT * FROM quadrat.objects ORDER BY key, region";
    for from in VERSIONS {
        let database = released_copy_of(&fresh, from);
        let before = stored(&database);
        let lacking = || run(&mut database.command("regions")).matches("import again").count();
        assert_eq!(lacking(), 2);
        let summary = run(&mut database.command("migrate"));
        assert!(summary.contains("Region suburb lacks routes"), "{summary}");
        assert!(summary.contains("Region town lacks routes"), "{summary}");
        assert_eq!(stored(&database), before);
        assert_eq!((database.sql(objects), indexes(&database)), (fresh.sql(objects), indexes(&fresh)));

        let routes = || database.sql("SELECT id, ST_AsText(extent) FROM quadrat.routes");
        let bus = "r1 v2 Ttype=route,route=bus Mw2@";
        apply(&database, bus);
        assert_eq!((routes(), lacking()), ("r1|MULTILINESTRING((10 50,10.001 50.001))".into(), 2));
        import_town(&database, Extract::new("town", &format!("{TOWN}\n{bus}")));
        assert_eq!((routes(), lacking()), ("r1|MULTILINESTRING((10 50,10.001 50.001))".into(), 1));
    }
}

#[needs(tools)]
#[test]
fn earlier_releases_neither_read_routes_nor_write_elements() {
    let database = released_copy_of(&current(), 5);
    // Nodes choose a layer by these conditions, or through these views.
    let read = "SELECT key FROM quadrat.objects
        WHERE (dimension IN (0, 1, 2) OR poi IS NOT NULL) AND NOT superseded ORDER BY key;
        SELECT id FROM quadrat.lines UNION ALL SELECT id FROM quadrat.areas UNION ALL SELECT id FROM quadrat.pois ORDER BY 1;
        SELECT layer, sum(count) FROM quadrat.tallies WHERE layer <> 'routes' GROUP BY 1 ORDER BY 1";
    let before = database.sql(read);
    apply(&database, "r1 v2 Ttype=route,route=hiking,tourism=attraction Mw2@");
    assert_eq!(database.sql("SELECT id FROM quadrat.routes"), "r1");
    assert_eq!(database.sql(read), before);

    let write = format!("INSERT INTO quadrat.elements ({ELEMENT_COLUMNS}) VALUES (2, 1, NULL, '')");
    let refusal = Command::new("psql").args([&database.url, "-Xc", &write]).output().unwrap();
    assert!(String::from_utf8(refusal.stderr).unwrap().contains(r#"null value in column "format""#));
}

#[needs(tools)]
#[test]
fn the_old_data_is_read_until_the_commit_and_a_killed_migration_changes_nothing() {
    VERSIONS.into_iter().for_each(check_interruptions);
}

fn check_interruptions(from: usize) {
    let database = released_copy_of(&current(), from);
    let served = || database.sql("SELECT * FROM quadrat.pois ORDER BY key");
    let (before, served_before, indexed) = (stored(&database), served(), indexes(&database));
    let reader = Running::long_reader(&database);
    let waiting = || {
        let mut process = Running(
            database.command("migrate").stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap(),
        );
        Running::await_line(process.0.stderr.as_mut().unwrap(), "Waiting for other transactions");
        process
    };
    let killed = waiting();
    assert_eq!(served(), served_before);
    drop(killed);
    assert_eq!(
        (version(&database), stored(&database), indexes(&database)),
        (from.to_string(), before, indexed)
    );

    let migration = waiting();
    drop(reader);
    assert!(migration.succeeds());
    assert_eq!((version(&database), features(&database)), ("7".into(), features(&current())));
}

#[needs(tools)]
#[test]
fn an_import_migrates_first_and_nothing_else_needs_to() {
    let database = released_copy_of(&current(), 2);
    run(database.command("import").arg(Extract::new("town", TOWN).as_ref()).arg("--if-missing"));
    assert_eq!(version(&database), "7");

    let only_tables = released_copy_of(&current(), 2);
    only_tables.sql("DROP TABLE quadrat.objects_1, quadrat.objects_2; DELETE FROM quadrat.regions");
    assert_eq!(only_tables.serve(&["--table", "trees"]).get("/collections/trees/items").status, 200);

    let empty = Database::new();
    assert!(run(&mut empty.command("migrate")).contains("nothing to migrate"));
    assert_eq!(empty.sql("SELECT to_regnamespace('quadrat') IS NULL"), "t");
}

#[needs(tools)]
#[test]
fn a_publication_of_all_tables_hinders_no_migration_import_update_or_removal() {
    let (migrated, fresh, folder) = (released_copy_of(&current(), 2), Database::new(), Folder::new());
    for database in [&migrated, &fresh] {
        database.sql("CREATE PUBLICATION everything FOR ALL TABLES");
        let import = |name, opl| {
            run(database.command("import").args(["--updatable", "--if-missing"]).arg(folder.osm(name, opl)))
        };
        import("town.osm", TOWN);
        import("suburb.osm", SUBURB);
        run(&mut update(database, folder.osm("edit.osc", "n3 v2 x10.002 y50.002")));
        run(database.command("import").arg(folder.osm("suburb.osm", "n1 v2 Tamenity=pub x10 y50")));
        assert!(served(database).starts_with("n1 amenity.pub, n2 shop.books, n4"));
        run(database.command("regions").args(["remove", "town"]));
        assert_eq!(served(database), "n1 amenity.pub");
    }
}

#[needs(tools, data)]
#[test]
fn what_the_first_release_stored_is_migrated_whole_and_updates_go_on() {
    let data = test_data("");
    let mut dump = String::new();
    GzDecoder::new(std::fs::File::open(data.join("released/0ca20b8.sql.gz")).unwrap())
        .read_to_string(&mut dump)
        .unwrap();
    let database = Database::new();
    database.sql(&dump);
    let before = stored(&database);
    run(&mut database.command("migrate"));
    check_same(&stored(&database), &before);

    let node = database.serve(&["--table", "trees", "--table-expiry", "4000000000"]);
    let trees = || node.features("/collections/trees/items?limit=10000").len();
    assert!(trees() > 0);
    database.sql("DELETE FROM trees");
    crate::harness::eventually(std::time::Duration::from_secs(10), || {
        (trees() == 0).then_some(()).ok_or("trees".into())
    });

    run(database.command("update").arg(data.join("updates/monaco-replication")).args(["--region", "monaco"]));
    assert_eq!(sequence(&database).trim(), "3076");
    let fresh = Database::with(data.join("updates/monaco-after.osm.pbf"));
    // The release stored nothing of what is only a POI, nor of routes.
    let monaco = "SELECT key, tags, types, extent, poi, unlisted, terms FROM quadrat.objects
        WHERE region = 1 AND dimension BETWEEN 0 AND 2 ORDER BY key";
    check_same(&database.sql(monaco), &fresh.sql(monaco));
    let routes = "SELECT id, tags, extent FROM quadrat.routes";
    let (edited, all) = (database.sql(routes), fresh.sql(routes));
    assert!(!edited.is_empty() && edited.lines().all(|route| all.lines().any(|other| other == route)));
}
