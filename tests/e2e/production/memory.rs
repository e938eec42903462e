//! Large responses, and the resident size that they may cause.

use std::io::Read;
use std::process::Command;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use serde_json::Value;

use super::{asking, metric, until};
use crate::harness::{Database, Server, await_whole, run};

/// Rows of a kilobyte, 100 to a line and 0.0001° apart.
fn notes(count: usize, cache_size: &str) -> (Database, Server) {
    let database = Database::new();
    database.sql(&format!(
        "CREATE EXTENSION postgis;
        CREATE TABLE notes AS SELECT n AS id, repeat(md5(n::text), 30) AS note,
            ST_Point(10 + n % 100 / 1e4, n / 100 / 1e4, 4326)::geometry(Point, 4326) AS geom
        FROM generate_series(0, {count} - 1) AS n;
        ALTER TABLE notes ADD PRIMARY KEY (id); CREATE INDEX ON notes USING gist (geom); ANALYZE notes"
    ));
    let node =
        database.serve(&["--table", "notes", "--table-expiry", "4000000000", "--cache-size", cache_size]);
    (database, node)
}

fn lines(first: usize, count: usize) -> String {
    let [south, north] = [first, first + count].map(|line| (line as f64 - 0.5) / 1e4);
    format!("/collections/notes/items?limit=10000&bbox=10,{south:.5},10.00995,{north:.5}")
}

#[needs(tools)]
#[test]
fn a_large_page_is_streamed_and_is_the_sum_of_small_ones() {
    let (_database, node) = notes(2500, "64MiB");
    for query in ["", "&near=10,0", "&crs=http://www.opengis.net/def/crs/EPSG/0/3857&properties=note"] {
        let target = |limit| format!("/collections/notes/items?limit={limit}{query}");
        let (whole, small) = (node.get(&target(10_000)), node.get(&target(250)));
        assert_eq!([whole.header("transfer-encoding"), small.header("transfer-encoding")], ["chunked", ""]);
        assert_eq!(whole.json()["features"], Value::from(node.features(&target(250))));

        let (packed, mut unpacked) =
            (node.request("GET", &target(10_000), &[("Accept-Encoding", "gzip")]), Vec::new());
        flate2::read::GzDecoder::new(&packed.body[..]).read_to_end(&mut unpacked).unwrap();
        assert!(unpacked == whole.body);
        assert_eq!(
            node.request("GET", &target(10_000), &[("If-None-Match", whole.header("etag"))]).status,
            304
        );
    }
    for (format, heading) in [("csv", 1), ("geojsonseq", 0)] {
        let text = |query: &str| node.get(&format!("/collections/notes/items?f={format}&{query}")).text();
        let (whole, last) = (text("limit=10000"), text("limit=250&offset=2250"));
        assert_eq!(whole.lines().count(), 2500 + heading);
        assert!(whole.starts_with(&text("limit=250")));
        assert!(whole.lines().skip(2250 + heading).eq(last.lines().skip(heading)));
    }
    let file = tempfile::Builder::new().suffix(".fgb").tempfile().unwrap();
    std::fs::write(&file, node.get("/collections/notes/items?limit=10000&f=fgb").body).unwrap();
    let read = run(Command::new("ogrinfo").args(["-ro", "-al"]).arg(file.path()));
    assert!(read.contains("Feature Count: 2500") && read.contains("(10.009900, 0.002400)"));
    assert_eq!(read.matches("POINT (").count(), 2500);
    until(0.0, || metric(&node, "large_page_bytes"));
}

#[needs(tools)]
#[test]
#[cfg(target_os = "linux")]
fn resident_size_keeps_its_bound_with_a_small_cache() {
    check_resident_size(8, 6);
}

#[needs(tools, all)]
#[test]
#[cfg(target_os = "linux")]
fn resident_size_keeps_its_bound_in_a_crowd() {
    check_resident_size(32, 16);
}

/// On data ten times the cache, with so many clients of 10,000-feature pages, and as many that never read theirs.
#[cfg(target_os = "linux")]
fn check_resident_size(cache_mebibytes: usize, clients: usize) {
    let all_lines = cache_mebibytes * 105;
    let (_database, node) = notes(all_lines * 100, &format!("{cache_mebibytes}MiB"));
    for first in (0..all_lines).step_by(25).take(cache_mebibytes) {
        assert_eq!(node.get(&lines(first, 5)).status, 200);
    }
    assert!(metric(&node, "cache_evictions_total") > 0.0);

    let page = |number: usize| lines(number * 137 % (all_lines - 100), 100);
    let stalled: Vec<_> = (0..clients).map(|number| asking(&node, &page(number))).collect();
    let shed = AtomicUsize::new(0);
    let fetch = |number: usize| {
        let format = ["json", "csv", "json", "fgb"][number % 4];
        let target = format!("{}&f={format}", page(number));
        let mut replies = std::iter::repeat_with(|| node.get(&target)).take(60);
        let reply = replies.find(|reply| reply.status != 503 || shed.fetch_add(1, Relaxed) == usize::MAX);
        let reply = reply.expect("it is shed for ever");
        match format {
            "json" => assert_eq!(reply.text().matches(r#""Point""#).count(), 10_000),
            _ => assert_eq!(reply.header("ogc-numberreturned"), "10000"),
        }
    };
    thread::scope(|scope| (clients..2 * clients).for_each(|number| _ = scope.spawn(move || fetch(number))));
    drop(stalled);

    let peak = peak_mebibytes(&node);
    let bound = cache_mebibytes * 5 / 4 + 100;
    println!("peak {peak} MiB of {bound} allowed; {shed:?} requests were shed and sent again");
    assert!(peak <= bound);
}

#[needs(tools)]
#[test]
#[cfg(target_os = "linux")]
fn resident_size_keeps_its_bound_while_a_peer_sends_large_excerpts() {
    let (database, owner) = notes(5000, "64MiB");
    let flags = ["--table", "notes", "--table-expiry", "4000000000", "--cache-size", "0"];
    let entry = owner.joined_by(database.command("serve").args(flags));
    await_whole([&owner, &entry]);
    let page = lines(0, 50);
    until("quadrat; hit", || entry.get(&page).header("cache-status").to_owned());

    let fetch = || {
        let reply = std::iter::repeat_with(|| entry.get(&page)).take(60).find(|reply| reply.status != 503);
        assert_eq!(reply.expect("it is shed for ever").text().matches(r#""Point""#).count(), 5000);
    };
    thread::scope(|scope| (0..24).for_each(|_| _ = scope.spawn(fetch)));
    let peak = peak_mebibytes(&entry);
    println!("peak {peak} MiB");
    assert!(peak <= 100);
}

#[cfg(target_os = "linux")]
fn peak_mebibytes(node: &Server) -> usize {
    super::mebibytes(node, "VmHWM:") as usize
}
