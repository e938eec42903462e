//! Schemas that are published whole, and tables that change while a node runs.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::{Logged, PATIENCE, as_reader, config, database};
use crate::harness::{Database, Extract, Server, eventually, run};
use crate::items::check;

fn collections(server: &Server) -> Vec<String> {
    let list = server.json("/collections");
    list["collections"].as_array().unwrap().iter().map(|it| it["id"].as_str().unwrap().to_owned()).collect()
}

/// Waits for the part of a response that a JSON pointer names.
#[track_caller]
fn await_value(server: &Server, target: &str, pointer: &str, expected: &Value) {
    eventually(PATIENCE, || {
        let reply = server.get(target);
        assert_ne!(reply.status, 500, "{target}");
        if reply.json().pointer(pointer) == Some(expected) { Ok(()) } else { Err(reply.text()) }
    });
}

#[needs(tools)]
#[test]
fn a_schema_is_published_as_far_as_it_can_be_and_the_log_says_what_is_left_out() {
    let database = database(
        r#"CREATE SCHEMA "Town"; CREATE SCHEMA other; CREATE SCHEMA closed; SET search_path = "Town", public;
        CREATE TABLE trees (id int PRIMARY KEY, at geometry(Point, 4326));
        CREATE VIEW "old trees" AS TABLE trees; CREATE TABLE renamed (LIKE trees);
        CREATE TABLE lamps (LIKE trees) PARTITION BY HASH (id);
        CREATE TABLE lamps_0 PARTITION OF lamps FOR VALUES WITH (MODULUS 1, REMAINDER 0);
        CREATE TABLE codes (id int); CREATE VIEW unplaced AS SELECT ST_Point(1, 1) AS at;
        CREATE VIEW broken AS SELECT 1 / (count(*) - count(*)) AS id, ST_Point(1, 1, 4326) AS at FROM trees;
        CREATE TABLE other.trees (LIKE trees); CREATE TABLE closed.doors (LIKE trees)"#,
    );
    let reader = as_reader(
        &database,
        r#"GRANT USAGE ON SCHEMA "Town", other TO {role}; GRANT SELECT ON ALL TABLES IN SCHEMA "Town", other, closed TO {role};
        CREATE TABLE "Town".secret (LIKE "Town".trees)"#,
    );
    let file = config("[tables.shrubs]\ntable = 'Town.renamed'");
    let node = Logged::spawn(
        reader().args(["--table", "Town.*,other.*,closed.*,public.*", "--config"]).arg(file.path()),
    );
    assert_eq!(collections(&node.server), ["shrubs", "lamps", "old trees", "trees"]);
    for phrases in [
        ["lamps_0", "is a partition"],
        ["codes", "has no geometry"],
        ["unplaced", "has no SRID"],
        ["broken", "division by zero"],
        ["secret", "GRANT SELECT"],
        ["closed.doors", "GRANT USAGE"],
        ["other.trees", "two tables would be the collection 'trees'"],
    ] {
        node.has_said(&phrases);
    }
}

#[needs(tools)]
#[test]
fn tables_that_appear_change_and_go_are_noticed_by_every_node_and_the_rest_stays_cached() {
    let database = Database::with(Extract::new("one", "n1 Tamenity=cafe x1 y1"));
    database.sql("CREATE SCHEMA city");
    let nodes = database.cluster(2, &["--table", "city.*", "--table-expiry", "4000000000"]);
    let alone = database.serve(&["--table", "city.*"]);
    let cafes = "/collections/pois/items?bbox=0.999,0.999,1.001,1.001";
    alone.json(cafes);
    let ponds = "/collections/ponds/items?bbox=0.999,0.999,1.001,1.001";
    for (change, properties) in [
        (
            "CREATE TABLE city.ponds AS SELECT 1 AS id, 2.5::float8 AS depth, ST_Point(1, 1, 4326) AS at",
            json!({"id": 1, "depth": 2.5}),
        ),
        (
            "ALTER TABLE city.ponds ADD name text DEFAULT 'Mere'",
            json!({"id": 1, "depth": 2.5, "name": "Mere"}),
        ),
        (
            "ALTER TABLE city.ponds DROP depth, ALTER name DROP DEFAULT, ALTER name TYPE int USING 4",
            json!({"id": 1, "name": 4}),
        ),
        ("ALTER TABLE city.ponds ALTER name TYPE int USING 5", json!({"id": 1, "name": 5})),
    ] {
        database.sql(change);
        for node in nodes.iter().chain([&alone]) {
            await_value(node, ponds, "/features/0/properties", &properties);
        }
    }
    assert!(alone.json("/api")["paths"]["/collections/ponds/items"].is_object());
    database.sql("ALTER TABLE city.ponds RENAME TO lakes");
    await_value(&alone, ponds, "/status", &json!(404));
    check(&alone, "lakes?name=5", &["1"]);
    assert_eq!(alone.get(cafes).header("cache-status"), "quadrat; hit");
}

#[needs(tools)]
#[test]
fn a_table_that_is_locked_or_fails_holds_no_other_collection_up() {
    let database = database(
        "CREATE TABLE calm AS SELECT 1 AS id, ST_Point(1, 1, 4326)::geometry(Point, 4326) AS at;
        CREATE TABLE busy (LIKE calm, PRIMARY KEY (id)); INSERT INTO busy TABLE calm;
        CREATE TABLE divisors AS SELECT 1 AS id, 1 AS divisor;
        CREATE VIEW frail AS SELECT id, ST_Point(1 / divisor, 1, 4326)::geometry(Point, 4326) AS at FROM divisors",
    );
    let server = database.serve(&["--table", "busy,frail,calm", "--table-expiry", "1"]);
    await_value(&server, "/collections/busy", "/itemCount", &json!(1));
    let mut locker = Command::new("psql").args([&database.url, "-Xq"]).stdin(Stdio::piped()).spawn().unwrap();
    let mut session = locker.stdin.take().unwrap();
    writeln!(session, "BEGIN; LOCK busy; INSERT INTO busy VALUES (2, NULL);").unwrap();
    let is_locked = "SELECT count(*) FROM pg_locks WHERE relation = 'busy'::regclass AND mode = 'AccessExclusiveLock' AND granted";
    eventually(PATIENCE, || if database.sql(is_locked) == "0" { Err("no lock".into()) } else { Ok(()) });

    database.sql("UPDATE divisors SET divisor = 0; INSERT INTO calm VALUES (2, NULL)");
    await_value(&server, "/collections", "/collections/2/itemCount", &json!(2));
    let list = server.json("/collections");
    assert_eq!(list["collections"][0]["itemCount"], 1);
    assert_eq!(server.get("/collections/frail/items").status, 503);

    writeln!(session, "COMMIT;").unwrap();
    drop(session);
    assert!(locker.wait().unwrap().success());
    await_value(&server, "/collections/busy", "/itemCount", &json!(2));
}

#[needs(tools)]
#[test]
fn a_new_policy_or_a_row_in_a_new_srid_is_noticed() {
    let database = database(
        "CREATE TABLE sites (id int PRIMARY KEY, at geometry); INSERT INTO sites VALUES (1, 'SRID=4326;POINT(1 1)')",
    );
    run(database.command("trigger").arg("sites"));
    let reader = as_reader(
        &database,
        "GRANT SELECT ON sites TO {role}; GRANT USAGE ON SCHEMA quadrat TO {role}; GRANT SELECT ON ALL TABLES IN SCHEMA quadrat TO {role}",
    );
    let server = Server::spawn(reader().args(["--table", "sites"]));
    let sites = "/collections/sites/items";
    database.sql("INSERT INTO sites VALUES (2, 'SRID=3857;POINT(0 0)')");
    await_value(&server, sites, "/features/1/geometry/coordinates", &json!([0.0, 0.0]));
    database.sql("ALTER TABLE sites ENABLE ROW LEVEL SECURITY; CREATE POLICY shown ON sites USING (id = 2)");
    await_value(&server, sites, "/features/0/id", &json!(2));
    database.sql("ALTER POLICY shown ON sites USING (id = 1)");
    await_value(&server, sites, "/features/0/id", &json!(1));
}
