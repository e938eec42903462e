//! `quadrat migrate`, on databases of the first release.

use std::io::Read;
use std::process::Stdio;

use flate2::read::GzDecoder;
use tempfile::TempDir;

use super::Running;
use super::site::Folder;
use super::stored::{check_same, features, sequence, served};
use super::updates::update;
use crate::harness::{Database, Extract, error_line, ids, run, test_data};

const RELEASED: [&str; 2] = [
    include_str!("../../../migrations/0001_objects.sql"),
    include_str!("../../../migrations/0002_table_triggers.sql"),
];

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

/// The schema that the released migrations make, with the data of `source` and a table that has triggers.
fn released_copy_of(source: &Database) -> Database {
    let (database, folder) = (Database::new(), TempDir::new().unwrap());
    let mut script = "CREATE EXTENSION postgis; CREATE SCHEMA quadrat;
        CREATE TABLE quadrat.migrations (
            version bigint PRIMARY KEY, description text NOT NULL, installed_on timestamptz NOT NULL DEFAULT now(),
            success boolean NOT NULL, checksum bytea NOT NULL, execution_time bigint NOT NULL
        );"
    .to_owned();
    for (sql, version) in RELEASED.iter().zip(1..) {
        let checksum = format!("sha384(convert_to($file${sql}$file$, 'UTF8'))");
        script += &format!(
            "{sql}; INSERT INTO quadrat.migrations VALUES ({version}, '', now(), true, {checksum}, 0);"
        );
    }
    script += "CREATE TABLE quadrat.objects_1 PARTITION OF quadrat.objects FOR VALUES IN (1);
        CREATE TABLE quadrat.objects_2 PARTITION OF quadrat.objects FOR VALUES IN (2);
        CREATE TABLE quadrat.elements_1 PARTITION OF quadrat.elements FOR VALUES IN (1);
        ALTER TABLE quadrat.regions ALTER id RESTART 3;\n";
    // The release knew no clubs, and gave neither a peak nor a village a point.
    let objects = "key, updated, region, version, dimension, superseded, array_remove(types, 'club.chess'), \
        array_remove(type_keys, 'club'), tags, extent, CASE WHEN NOT type_keys && '{natural,place}' THEN poi END";
    let tallies = "tallies WHERE layer <> 'markers'";
    for (table, columns, rows) in [
        ("regions", "*", "regions"),
        ("objects", objects, "objects"),
        ("elements", "*", "elements"),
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
    let tables = ["dataset", "elements", "regions"];
    let rows = tables.map(|name| format!("SELECT row::text FROM quadrat.{name} AS row ORDER BY 1;"));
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
    let database = released_copy_of(&fresh);
    database.sql(
        "GRANT SELECT ON quadrat.objects_1 TO PUBLIC; ALTER TABLE quadrat.objects_2 OWNER TO pg_monitor",
    );
    let before = stored(&database);
    assert!(error_line(&mut database.command("serve")).contains("run `quadrat migrate`"));

    let summary = run(&mut database.command("migrate"));
    assert!(summary.contains("from schema version 2 to 5, with 10 objects"), "{summary}");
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
fn the_old_data_is_read_until_the_commit_and_a_killed_migration_changes_nothing() {
    let database = released_copy_of(&current());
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
    assert_eq!((version(&database), stored(&database), indexes(&database)), ("2".into(), before, indexed));

    let migration = waiting();
    drop(reader);
    assert!(migration.succeeds());
    assert_eq!((version(&database), features(&database)), ("5".into(), features(&current())));
}

#[needs(tools)]
#[test]
fn an_import_migrates_first_and_nothing_else_needs_to() {
    let database = released_copy_of(&current());
    run(database.command("import").arg(Extract::new("town", TOWN).as_ref()).arg("--if-missing"));
    assert_eq!(version(&database), "5");

    let only_tables = released_copy_of(&current());
    only_tables.sql("DROP TABLE quadrat.objects_1, quadrat.objects_2; DELETE FROM quadrat.regions");
    assert_eq!(only_tables.serve(&["--table", "trees"]).get("/collections/trees/items").status, 200);

    let empty = Database::new();
    assert!(run(&mut empty.command("migrate")).contains("nothing to migrate"));
    assert_eq!(empty.sql("SELECT to_regnamespace('quadrat') IS NULL"), "t");
}

#[needs(tools)]
#[test]
fn a_publication_of_all_tables_hinders_no_migration_import_update_or_removal() {
    let (migrated, fresh, folder) = (released_copy_of(&current()), Database::new(), Folder::new());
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
    // The release stored nothing of what is only a POI.
    let monaco = "SELECT key, tags, types, extent, poi, unlisted, terms FROM quadrat.objects
        WHERE region = 1 AND dimension >= 0 ORDER BY key";
    check_same(&database.sql(monaco), &fresh.sql(monaco));
}
