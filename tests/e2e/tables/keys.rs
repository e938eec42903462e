//! Keys that no constraint guards.

use super::{Logged, PATIENCE, as_reader, config, database, with_and_without_the_cache};
use crate::harness::{Server, eventually, ids};
use crate::items::check;

#[needs(tools)]
#[test]
fn a_key_is_trusted_as_far_as_it_is_unique() {
    let database = database(
        "CREATE TABLE things (id int PRIMARY KEY, at geometry(Point, 4326));
        CREATE TABLE bins () INHERITS (things); CREATE TABLE seats () INHERITS (things);
        INSERT INTO bins VALUES (5, 'POINT(1 1)'); INSERT INTO seats VALUES (5, 'POINT(1 1)');
        CREATE VIEW joined AS SELECT 40 + id AS owner_id, id, at FROM bins;
        CREATE MATERIALIZED VIEW kept AS SELECT 3 AS kind_id, 700 + id AS code, at FROM bins;
        CREATE UNIQUE INDEX ON kept (code)",
    );
    for server in with_and_without_the_cache(&database, "things,joined,kept") {
        check(&server, "things?limit=1&bbox=0,0,2,2", &["(bins,5)", "(seats,5)"]);
        assert_eq!(server.json("/collections/things/items/(seats,5)")["id"], "(seats,5)");
        for misspelt in ["(seats,x)", "(seats)", "5"] {
            assert_eq!(server.get(&format!("/collections/things/items/{misspelt}")).status, 404);
        }
        check(&server, "joined?limit=1", &["5"]);
        check(&server, "kept?limit=1", &["705"]);
    }
}

#[needs(tools)]
#[test]
fn a_key_that_the_role_can_read_only_a_part_of_is_none() {
    let database = database(
        "CREATE TABLE rooms (floor int, door int, PRIMARY KEY (floor, door)); INSERT INTO rooms VALUES (1, 1), (1, 2)",
    );
    let reader = as_reader(&database, "GRANT SELECT (floor) ON rooms TO {role}");
    check(&Server::spawn(reader().args(["--table", "rooms"])), "rooms?limit=1", &["1", "2"]);
}

#[needs(tools)]
#[test]
fn a_key_that_comes_to_repeat_is_given_up() {
    let database = database(
        "CREATE TABLE calls (caller_id int, at geometry(Point, 4326)); INSERT INTO calls VALUES (8, 'POINT(1 1)');
        CREATE VIEW seen AS TABLE calls",
    );
    let file = config("[tables.named]\ntable = 'seen'\nid_column = 'caller_id'");
    let node =
        Logged::spawn(database.command("serve").args(["--table", "seen", "--config"]).arg(file.path()));
    let server = &node.server;
    check(server, "seen?limit=1", &["8"]);
    database.sql("INSERT INTO calls VALUES (8, 'POINT(2 2)')");
    eventually(PATIENCE, || {
        let found = ids(&server.features("/collections/seen/items"));
        let status = server.get("/collections/named").status;
        if found == ["1", "2"] && status == 404 { Ok(()) } else { Err(format!("{found:?} and {status}")) }
    });
    node.has_said(&["has repeats or nulls in 'caller_id'", "choose another id_column"]);
}
