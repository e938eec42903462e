//! The first run, and the one line that each way of failing to start prints.

use std::net::TcpListener;
use std::process::Command;

use crate::harness::{Database, Extract, Server, error_line, quadrat, run};

#[track_caller]
fn check(command: &mut Command, phrases: &[&str]) {
    let line = error_line(command.env("QUADRAT_LISTEN", "127.0.0.1:0"));
    assert!(phrases.iter().all(|phrase| line.contains(phrase)) && !line.contains("secret"), "{line}");
}

#[test]
fn every_url_that_the_sample_prints_shows_something() {
    // A database named for other programs is no obstacle.
    let server =
        Server::spawn(quadrat().args(["serve", "--sample"]).env("DATABASE_URL", "mysql://elsewhere"));
    let urls: Vec<&str> = server.greeting.lines().filter_map(|line| line.strip_prefix("  ")).collect();
    assert!(urls.len() >= 3, "{}", server.greeting);
    for url in urls {
        let page = server.json(url);
        assert!(
            page["features"]
                .as_array()
                .or(page["collections"].as_array())
                .is_some_and(|list| !list.is_empty()),
            "{url}"
        );
    }
}

#[test]
fn probes_answer_on_both_ports_and_the_api_on_one() {
    let server = Server::sample(&[]);
    for url in [&server.url, &server.internal_url] {
        assert_eq!(["health", "ready"].map(|probe| server.get(&format!("{url}/{probe}")).status), [200, 200]);
    }
    assert_eq!(server.get(&format!("{}/collections", server.internal_url)).status, 404);
}

#[needs(tools)]
#[test]
fn sigterm_ends_a_node_cleanly() {
    let mut server = Server::sample(&[]);
    server.json("/");
    run(Command::new("kill").arg(server.process.id().to_string()));
    assert!(server.process.wait().unwrap().success());
}

#[needs(tools)]
#[test]
fn a_missing_file_and_one_that_is_not_osm_are_named() {
    let database = Database::new();
    for (file, phrase) in [("nowhere.osm.pbf", "nowhere.osm.pbf"), ("Cargo.lock", "Cargo.lock is not")] {
        check(quadrat().args(["serve", file]), &[phrase]);
        check(database.command("import").arg(file), &[phrase]);
    }
}

#[needs(tools)]
#[test]
fn an_unreachable_database_is_named_without_its_password() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let url = format!("postgres://osm:secret@127.0.0.1:{port}/osm");
    let phrases = ["cannot reach", &format!("osm@127.0.0.1:{port}/osm"), "check that PostgreSQL is running"];
    check(quadrat().arg("serve").env("DATABASE_URL", &url), &phrases);
    let extract = Extract::new("one", "n1 Tamenity=cafe x1 y1");
    check(quadrat().arg("import").arg(extract.as_ref()).env("QUADRAT_DATABASE_URL", &url), &phrases);
    check(
        quadrat().args(["serve", "--database-url", "mysql://osm:secret@localhost/osm"]),
        &["postgres://USER"],
    );
}

#[needs(tools)]
#[test]
fn a_database_that_is_not_ready_says_what_it_lacks() {
    let database = Database::new();
    check(
        quadrat().args(["serve", "--database-url", &format!("{}_absent", database.url)]),
        &["does not exist", "createdb"],
    );
    check(&mut database.command("serve"), &["PostGIS is not enabled", "CREATE EXTENSION postgis"]);
    database.sql("CREATE EXTENSION postgis");
    check(&mut database.command("serve"), &["nothing has been imported", "quadrat import"]);
}

#[needs(tools)]
#[test]
fn a_schema_newer_than_the_binary_is_refused() {
    let extract = Extract::new("one", "n1 Tamenity=cafe x1 y1");
    let database = Database::with(&extract);
    database.sql("INSERT INTO quadrat.migrations VALUES (999, 'later', now(), true, '', 0)");
    check(&mut database.command("serve"), &["schema version 999", "upgrade Quadrat"]);
    check(database.command("import").arg(extract.as_ref()), &["schema version 999", "upgrade Quadrat"]);
}

#[needs(tools)]
#[test]
fn postgis_may_live_in_a_schema_of_its_own() {
    let database = Database::new();
    database.sql("CREATE SCHEMA extensions; CREATE EXTENSION postgis SCHEMA extensions");
    run(database.command("import").arg(Extract::new("one", "n1 Tamenity=cafe x1 y1").as_ref()));
    for size in ["0", "1MiB"] {
        assert_eq!(
            database.serve(&["--cache-size", size]).features("/collections/pois/items?bbox=0,0,2,2").len(),
            1
        );
    }
}

#[test]
fn a_taken_port_names_the_flag_that_changes_it() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    for flag in ["--listen", "--internal-listen"] {
        check(quadrat().args(["serve", "--sample", flag, &address]), &[&address, "already in use", flag]);
    }
}

#[test]
fn serving_nothing_lists_the_choices() {
    check(quadrat().arg("serve"), &["--sample", "--database-url"]);
    check(quadrat().args(["serve", "postgres://osm:secret@localhost/osm"]), &["--database-url"]);
}
