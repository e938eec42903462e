//! Databases that others run: behind a pooler, with few rights, read-only for a while, or being vacuumed.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::{Child, Command};

use tempfile::NamedTempFile;

use super::postgres::Postgres;
use super::{BINS, PATIENCE, server_with_bins, serving_bins, until};
use crate::harness::{Database, Extract, Server, error_line, eventually, quadrat, run};

/// A command that is meant to keep trying. It is killed with the test.
struct Waiter(Child, NamedTempFile);

impl Waiter {
    fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let file = log.reopen().unwrap();
        Self(command.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap(), log)
    }

    #[track_caller]
    fn await_phrases(&self, phrases: [&str; 2]) {
        let log = || std::fs::read_to_string(&self.1).unwrap();
        until(None, || Some(log()).filter(|log| !phrases.iter().all(|phrase| log.contains(phrase))));
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// Answers as PgBouncer does while its database is down.
fn pooler_without_database() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://osm@{}/osm?sslmode=disable", listener.local_addr().unwrap());
    let fields = b"SFATAL\0C08P01\0Mno server connection\0\0";
    let error = [b"E", &(fields.len() as u32 + 4).to_be_bytes()[..], fields].concat();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            _ = client.read(&mut [0; 1024]).and_then(|_| client.write_all(&error));
        }
    });
    url
}

#[needs(tools)]
#[test]
fn a_node_waits_for_a_database_that_is_down_behind_a_pooler() {
    let flags = ["--wait-for-database", "--listen", "127.0.0.1:0", "--internal-listen", "127.0.0.1:0"];
    let node = Waiter::spawn(serving_bins(&pooler_without_database()).args(flags));
    node.await_phrases(["waiting for the database", "no server connection"]);
}

#[needs(tools)]
#[test]
fn following_goes_on_after_the_database_was_read_only() {
    let database = Database::new();
    let extract = Extract::new("one", "n1 v1 Tamenity=cafe x1 y1");
    run(database.command("import").arg("--updatable").arg(extract.as_ref()));
    let feed = extract.as_ref().parent().unwrap();
    std::fs::create_dir_all(feed.join("000/000")).unwrap();
    let publish = |sequence: u32, amenity: &str| {
        let time = format!("2030-01-0{sequence}T00:00:00Z");
        let change = format!("n1 v{} t{time} Tamenity={amenity} x1 y1\n", sequence + 1);
        std::fs::write(feed.join("change.opl"), change).unwrap();
        let diff = format!("000/000/00{sequence}");
        run(Command::new("osmium")
            .args(["cat", "change.opl", "-o", &format!("{diff}.osc.gz")])
            .current_dir(feed));
        for name in [&format!("{diff}.state.txt"), "state.txt"] {
            std::fs::write(feed.join("new"), format!("sequenceNumber={sequence}\ntimestamp={time}\n"))
                .unwrap();
            std::fs::rename(feed.join("new"), feed.join(name)).unwrap();
        }
    };
    let set_read_only = |state| {
        database.sql(&format!(
            "SET default_transaction_read_only = off; ALTER DATABASE {} SET default_transaction_read_only = {state}",
            database.name
        ))
    };
    publish(1, "bar");
    let flags = ["--region", "one", "--follow", "--interval", "1", "--from-sequence", "1"];
    let follower = Waiter::spawn(database.command("update").arg(feed).args(flags));
    follower.await_phrases(["Region one has data", "at sequence 1"]);
    set_read_only("on");
    publish(2, "pub");
    follower.await_phrases(["read-only", "trying again"]);
    set_read_only("off");
    until("amenity.pub", || database.sql("SELECT category FROM quadrat.pois"));
}

#[needs(tools)]
#[test]
fn a_role_with_few_rights_is_told_which_grant_it_lacks() {
    let server = Postgres::new();
    server.start();
    server.sql(
        "CREATE SCHEMA extensions; CREATE EXTENSION postgis SCHEMA extensions;
        CREATE USER importer PASSWORD 'secret'; GRANT CREATE ON DATABASE postgres TO importer;
        CREATE USER owner PASSWORD 'secret';
        CREATE TABLE bins (id int PRIMARY KEY, geom extensions.geometry(Point, 4326)); ALTER TABLE bins OWNER TO owner;
        CREATE FUNCTION forbid() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN RAISE insufficient_privilege; END $$;
        CREATE EVENT TRIGGER as_on_azure ON ddl_command_start WHEN TAG IN ('CREATE EXTENSION') EXECUTE FUNCTION forbid()",
    );
    let grant_what_it_asks_for = |command: &mut Command| {
        let line = error_line(command);
        server.sql(
            line.split('`').nth(1).filter(|it| it.starts_with("GRANT")).unwrap_or_else(|| panic!("{line}")),
        );
    };
    let url = |role: &str| server.url_for(&format!("{role}:secret@127.0.0.1"));

    let extract = Extract::new("one", "n1 Tamenity=cafe x1 y1");
    let mut import = quadrat();
    grant_what_it_asks_for(import.args(["import", "--database-url", &url("importer")]).arg(extract.as_ref()));
    run(&mut import);

    let mut trigger = quadrat();
    grant_what_it_asks_for(trigger.args(["trigger", "bins", "--database-url", &url("owner")]));
    run(&mut trigger);
    grant_what_it_asks_for(serving_bins(&url("owner")).args(["--listen", "127.0.0.1:0"]));
    assert_eq!(Server::spawn(&mut serving_bins(&url("owner"))).get("/collections/bins/items").status, 200);
}

#[needs(tools)]
#[test]
fn the_server_is_asked_for_keepalives() {
    let database = Database::new();
    database.sql(BINS);
    database.sql(
        "CREATE VIEW probes AS SELECT id, geom, current_setting('tcp_keepalives_idle') AS idle FROM bins",
    );
    for (query, idle) in [("", "60"), ("?keepalives_idle=7", "7")] {
        let node =
            Server::spawn(serving_bins(&format!("{}{query}", database.url)).args(["--table", "probes"]));
        assert_eq!(node.json("/collections/probes/items/1")["properties"]["idle"], idle);
    }
}

#[needs(tools, all)]
#[test]
fn a_second_import_goes_ahead_of_autovacuum() {
    let server = server_with_bins();
    let nodes: String = (1..20_000).map(|id| format!("n{id} Tamenity=cafe x1 y1\n")).collect();
    let extract = Extract::new("one", &nodes);
    let mut import = quadrat();
    run(import.args(["import", "--database-url", &server.url()]).arg(extract.as_ref()));
    for setting in ["naptime = 1", "vacuum_cost_delay = 100", "vacuum_cost_limit = 1"] {
        server.sql(&format!("ALTER SYSTEM SET autovacuum_{setting}"));
    }
    // Only the objects are due, so that no worker is kept busy elsewhere.
    server.sql("VACUUM ANALYZE");
    server.sql("UPDATE quadrat.objects SET updated = now(); SELECT pg_reload_conf()");
    let vacuums = "SELECT count(*) > 0 FROM pg_stat_activity WHERE query ~ '^autovacuum.*quadrat.objects'";
    until("t", || server.sql(vacuums));
    let mut second = Waiter::spawn(&mut import);
    let status = eventually(PATIENCE, || second.0.try_wait().unwrap().ok_or("it waits".into()));
    assert!(status.success() && server.log().contains("canceling autovacuum task"));
}
