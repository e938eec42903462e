//! Files that osmium cannot be made to write: rare encodings, and damage of every kind.

use std::io::Write;

use prost::Message;
use quadrat_model::osm::OsmObject;

use super::messages::*;
use crate::{Fault, ImportError, Report};

fn frame(kind: &str, blob: Blob) -> Vec<u8> {
    let blob = blob.encode_to_vec();
    let header = BlobHeader { kind: kind.into(), data_size: Some(blob.len() as i32) }.encode_to_vec();
    [&(header.len() as u32).to_be_bytes()[..], &header, &blob].concat()
}

fn raw(message: &impl Message) -> Blob {
    Blob { raw: Some(message.encode_to_vec().into()), ..Blob::default() }
}

fn header(feature: &str) -> Vec<u8> {
    frame(
        "OSMHeader",
        raw(&HeaderBlock { required_features: vec![feature.into()], ..HeaderBlock::default() }),
    )
}

fn file(data: Blob) -> Vec<u8> {
    [header("DenseNodes"), frame("OSMData", data)].concat()
}

/// A café, and a triangle that is a multipolygon, in thousandths of a degree from 10° E, 50° N.
fn town() -> PrimitiveBlock {
    let dense = DenseNodes {
        id_deltas: vec![1, 1, 1],
        lon_deltas: vec![1, 1, 0],
        lat_deltas: vec![2, 0, 1],
        tags: vec![1, 2, 0, 0, 0],
        info: DenseInfo { timestamp_deltas: vec![2, 0, 0], ..DenseInfo::default() },
    };
    let way = Way { id: 1, node_deltas: vec![1, 1, 1, -2], ..Way::default() };
    let relation = Relation {
        id: 1,
        keys: vec![3],
        values: vec![4],
        member_deltas: vec![1, 1],
        member_types: vec![WAY_MEMBER, 7],
        ..Relation::default()
    };
    PrimitiveBlock {
        table: StringTable {
            strings: ["", "amenity", "cafe", "type", "multipolygon"].map(Into::into).into(),
        },
        groups: vec![PrimitiveGroup {
            nodes: vec![],
            dense: Some(dense),
            ways: vec![way.encode_to_vec().into()],
            relations: vec![relation],
        }],
        granularity: Some(1_000_000),
        date_granularity: Some(60_000),
        lon_offset: 10_000_000_000,
        lat_offset: 50_000_000_000,
    }
}

fn read(bytes: &[u8]) -> Result<(Vec<OsmObject>, Report), Fault> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    crate::read_objects(file.path()).map_err(|error| match error {
        ImportError::Input { fault, .. } => fault,
        other => panic!("{other}"),
    })
}

#[test]
fn offsets_and_granularities_are_applied_and_unknown_members_passed_over() {
    let (objects, _) = read(&file(raw(&town()))).unwrap();
    assert_eq!(objects.iter().map(|object| object.id.to_string()).collect::<Vec<_>>(), ["n1", "r1"]);
    assert_eq!(objects[0].poi, Some((10.001, 50.002).into()));
    assert_eq!(objects[0].updated.unwrap().to_string(), "1970-01-01T00:02:00Z");
}

#[test]
fn a_zstd_blob_reads_as_a_raw_one() {
    let plain = town().encode_to_vec();
    let packed = ruzstd::encoding::compress_to_vec(&plain[..], ruzstd::encoding::CompressionLevel::Fastest);
    let blob = Blob { zstd: Some(packed.into()), raw_size: Some(plain.len() as i32), ..Blob::default() };
    assert_eq!(read(&file(blob)).unwrap().0, read(&file(raw(&town()))).unwrap().0);
}

#[test]
fn what_cannot_be_read_is_named() {
    assert!(read(&header("Hexagons")).unwrap_err().to_string().contains("feature \"Hexagons\""));
    let lzma = Blob { lzma: Some("x".into()), ..Blob::default() };
    assert!(read(&file(lzma)).unwrap_err().to_string().contains("LZMA"));
}

#[test]
fn every_cut_inside_a_block_is_seen() {
    let whole = file(raw(&town()));
    for length in (1..whole.len()).filter(|length| *length != header("DenseNodes").len()) {
        assert!(matches!(read(&whole[..length]), Err(Fault::CutShort(_))), "{length} bytes");
    }
}

#[test]
fn stray_bytes_after_the_last_block_are_seen() {
    for stray in [&b"\n"[..], b"\0\0\0", b"\0\0\0\0", b"<html></html>"] {
        assert!(read(&[&file(raw(&town())), stray].concat()).is_err(), "{stray:?}");
    }
}

#[test]
fn damage_gives_one_line_and_never_a_panic() {
    let whole = file(raw(&town()));
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let mut damaged = whole.clone();
        for _ in 0..random.usize(1..4) {
            damaged[random.usize(..whole.len())] = random.u8(..);
        }
        if let Err(fault) = read(&damaged) {
            assert_eq!(fault.to_string().lines().count(), 1, "{fault}");
        }
    }
}
