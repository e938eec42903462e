//! A node among failing databases, crowds and bad clients.

mod access;
mod clients;
mod connecting;
mod hosted;
#[cfg(unix)]
mod https;
mod memory;
mod observing;
mod outages;
mod overload;
mod postgres;
mod replicas;
mod servers;
#[cfg(target_os = "linux")]
mod soak;

use std::io::Write;
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use tempfile::NamedTempFile;

use postgres::Postgres;

use crate::harness::{Database, Server, eventually, quadrat, run};

/// For what takes a moment on an idle machine.
const PATIENCE: Duration = Duration::from_secs(20);

/// A bin at each whole degree east from 1 to 50.
const BINS: &str = "CREATE EXTENSION postgis;
    CREATE TABLE bins (id int PRIMARY KEY, state int, geom geometry(Point, 4326));
    INSERT INTO bins SELECT n, 0, ST_Point(n, 50, 4326) FROM generate_series(1, 50) AS n";

fn bins() -> Database {
    let database = Database::new();
    database.sql(BINS);
    run(database.command("trigger").arg("bins"));
    database
}

fn server_with_bins() -> Postgres {
    let server = Postgres::new();
    server.start();
    server.sql(BINS);
    run(quadrat().args(["trigger", "bins", "--database-url", &server.url()]));
    server
}

fn serving_bins(url: &str) -> Command {
    let mut command = quadrat();
    command.args(["serve", "--table", "bins", "--database-url", url]);
    command
}

fn bin(id: u32) -> String {
    format!("/collections/bins/items?bbox={}.999,49.999,{id}.001,50.001", id - 1)
}

#[track_caller]
fn state(node: &Server, id: u32) -> u64 {
    node.json(&bin(id))["features"][0]["properties"]["state"].as_u64().unwrap()
}

#[track_caller]
fn until<T: PartialEq<U> + std::fmt::Debug, U>(expected: U, look: impl Fn() -> T) {
    eventually(PATIENCE, || {
        Some(look()).filter(|it| *it != expected).map_or(Ok(()), |it| Err(format!("{it:?}")))
    });
}

fn cache_status(node: &Server, target: &str) -> String {
    node.get(target).header("cache-status").into()
}

/// `series` is a name without `quadrat_`, and any labels.
#[track_caller]
fn metric(node: &Server, series: &str) -> f64 {
    let text = node.get(&format!("{}/metrics", node.internal_url)).text();
    let value = text.lines().find_map(|line| line.strip_prefix(&format!("quadrat_{series} ")));
    value.unwrap_or_else(|| panic!("no {series} in {text}")).parse().unwrap()
}

/// A node, and a way to read its log so far.
fn logged(command: &mut Command) -> (Server, impl Fn() -> String + use<>) {
    let file = NamedTempFile::new().unwrap();
    let node = Server::spawn(command.stderr(file.reopen().unwrap()));
    (node, move || std::fs::read_to_string(&file).unwrap())
}

/// A connection on which `text` has been sent.
fn sending(node: &Server, text: &str) -> TcpStream {
    let mut socket = TcpStream::connect(node.url.trim_start_matches("http://")).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.write_all(text.as_bytes()).unwrap();
    socket
}

fn asking(node: &Server, target: &str) -> TcpStream {
    sending(node, &format!("GET {target} HTTP/1.1\r\nHost: test\r\n\r\n"))
}

fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// A size in the status of the node's process, such as `VmHWM:`.
#[cfg(target_os = "linux")]
fn mebibytes(node: &Server, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", node.process.id())).unwrap();
    let value = status.lines().find_map(|line| line.strip_prefix(field)).expect("the node has ended");
    value.trim().trim_end_matches(" kB").parse::<f64>().unwrap() / 1024.0
}
