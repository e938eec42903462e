//! HEAD, ranges and paths, which tools that treat a URL as a file rely on.

use std::process::Command;

use crate::clients::read_with_pyogrio;
use crate::harness::{Database, Server, run};

const SMALL: &str = "/collections/notes/items?limit=200";
const STREAMED: &str = "/collections/notes/items?limit=1000";

/// A thousand features, which take just over the megabyte from which a page is streamed.
fn notes() -> (Database, Server) {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE notes (id int PRIMARY KEY, note text, geom geometry(Point, 4326));
        INSERT INTO notes SELECT n, repeat(md5(n::text), 36), ST_Point(n / 100.0, 0) FROM generate_series(1, 1000) AS n",
    );
    let server = database.serve(&["--table", "notes"]);
    (database, server)
}

#[needs(tools)]
#[test]
fn head_gives_the_length_and_a_range_its_bytes() {
    let (_database, server) = notes();
    assert_eq!(server.get(STREAMED).header("transfer-encoding"), "chunked");
    for target in [SMALL, STREAMED, &format!("{STREAMED}&f=fgb"), "/api"] {
        let whole = server.get(target).body;
        let length = whole.len();
        let head = server.request("HEAD", target, &[]);
        assert_eq!(
            (head.header("content-length"), head.header("accept-ranges")),
            (&*length.to_string(), "bytes")
        );
        let get = |range: &str| {
            server.request("GET", target, &[("Range", range), ("Accept-Encoding", "gzip, zstd")])
        };
        for (range, bytes) in [
            ("0-0", 0..1),
            ("9000-", 9000..length),
            ("100-9999", 100..10_000),
            ("-7", length - 7..length),
            ("5-999999999", 5..length),
        ] {
            let part = get(&format!("bytes={range}"));
            let description = format!("bytes {}-{}/{length}", bytes.start, bytes.end - 1);
            assert_eq!((part.status, part.header("content-range")), (206, &*description), "{target}");
            assert!(part.body == whole[bytes], "{range} of {target}");
        }
        let beyond = get(&format!("bytes={length}-"));
        assert_eq!((beyond.status, beyond.header("content-range")), (416, &*format!("bytes */{length}")));
        for headers in [
            &[("Range", "bytes=0-1,5-6")][..],
            &[("Range", "pages=1-2")],
            &[("Range", "bytes=0-1"), ("If-Range", head.header("etag"))],
        ] {
            let reply = server.request("GET", target, headers);
            assert!(reply.status == 200 && reply.body == whole, "{headers:?}");
        }
    }
    assert_eq!(server.request("GET", "/collections/nothing", &[("Range", "bytes=0-1")]).status, 404);
}

#[needs(tools)]
#[test]
fn gdal_opens_a_large_page_as_a_file() {
    let (_database, server) = notes();
    for (target, count) in [(SMALL, 200), (STREAMED, 1000), (&format!("{STREAMED}&f=fgb"), 1000)] {
        let source = format!("/vsicurl/{}{target}", server.url);
        let summary =
            run(Command::new("ogrinfo").env("no_proxy", "127.0.0.1").args(["-ro", "-so", "-al", &source]));
        assert!(summary.contains(&format!("Feature Count: {count}\n")), "{summary}");
        assert_eq!(read_with_pyogrio(&source)["points"][count - 1][0], count as f64 / 100.0, "{target}");
    }
}

#[test]
fn a_304_has_no_length() {
    let server = Server::sample(&[]);
    for target in ["/collections", "/collections/pois/items", "/collections/pois/items/n168?f=html"] {
        let whole = server.get(target);
        for method in ["HEAD", "GET"] {
            let reply = server.request(method, target, &[("If-None-Match", whole.header("etag"))]);
            assert_eq!((reply.status, reply.header("content-length")), (304, ""), "{method} {target}");
        }
    }
}

#[test]
fn a_path_may_end_with_a_slash() {
    let server = Server::sample(&[]);
    for (path, query) in [
        ("/collections", ""),
        ("/conformance", "?f=html"),
        ("/collections/pois", ""),
        ("/collections/pois/items", "?limit=2"),
        ("/collections/pois/items/n168", ""),
    ] {
        let reply = server.get(&format!("{path}/{query}"));
        assert_eq!(reply.status, 200, "{path}");
        assert_eq!(reply.header("etag"), server.get(&format!("{path}{query}")).header("etag"), "{path}");
    }
}
