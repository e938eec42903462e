//! Content codings.

use std::io::Read;

use crate::harness::Server;

const ITEMS: &str = "/collections/buildings/items?limit=100";

fn decoded(coding: &str, packed: &[u8]) -> Vec<u8> {
    let mut decoder: Box<dyn Read> = match coding {
        "gzip" => Box::new(flate2::read::GzDecoder::new(packed)),
        "zstd" => Box::new(ruzstd::decoding::StreamingDecoder::new(packed).unwrap()),
        "br" => Box::new(brotli::Decompressor::new(packed, 4096)),
        _ => Box::new(packed),
    };
    let mut plain = Vec::new();
    decoder.read_to_end(&mut plain).unwrap();
    plain
}

#[test]
fn each_client_gets_a_coding_that_it_accepts_and_the_same_bytes() {
    let server = Server::sample(&[]);
    let csv = format!("{ITEMS}&f=csv");
    for (path, accepted, coding) in [
        (ITEMS, "zstd", "zstd"),
        (ITEMS, "br", "br"),
        (ITEMS, "gzip, deflate, br, zstd", "gzip"),
        (ITEMS, "gzip;q=0.5, zstd", "zstd"),
        (ITEMS, "identity;q=0", ""),
        (&csv, "gzip, deflate, br, zstd", "zstd"),
        (&csv, "gzip, br", "gzip"),
        ("/api", "*", "gzip"),
        ("/assets/site.css", "br", "br"),
        ("/health", "gzip, br, zstd", ""),
    ] {
        let (plain, packed) =
            (server.get(path), server.request("GET", path, &[("Accept-Encoding", accepted)]));
        assert_eq!((packed.status, packed.header("content-encoding")), (200, coding), "{path} {accepted}");
        assert!(decoded(coding, &packed.body) == plain.body, "{path} {accepted}");
        if !coding.is_empty() {
            assert!(packed.body.len() < plain.body.len() / 2, "{path} {accepted}");
            assert_eq!(packed.header("content-length"), packed.body.len().to_string(), "{path} {accepted}");
            assert!(packed.header("vary").contains("Accept-Encoding"), "{path} {accepted}");
        }
    }
}
