//! Files that osmium cannot be made to write: rare encodings, and damage of every kind.
//!
//! They are written field by field, with the numbers of `fileformat.proto` and `osmformat.proto`.

use std::io::Write;

use prost::encoding::{bytes, fixed32, int64, sint64};
use quadrat_model::osm::OsmObject;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::{Fault, ImportError, Report};

/// An encoded message.
#[derive(Clone, Default)]
struct Message(Vec<u8>);

impl AsRef<[u8]> for Message {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Message {
    fn int(mut self, number: u32, value: i64) -> Self {
        int64::encode(number, &value, &mut self.0);
        self
    }

    fn sint(mut self, number: u32, value: i64) -> Self {
        sint64::encode(number, &value, &mut self.0);
        self
    }

    fn ints(mut self, number: u32, values: &[i64]) -> Self {
        int64::encode_packed(number, values, &mut self.0);
        self
    }

    fn sints(mut self, number: u32, values: &[i64]) -> Self {
        sint64::encode_packed(number, values, &mut self.0);
        self
    }

    fn fixed(mut self, number: u32) -> Self {
        fixed32::encode(number, &0, &mut self.0);
        self
    }

    fn bytes(mut self, number: u32, value: impl AsRef<[u8]>) -> Self {
        bytes::encode(number, &value.as_ref().to_vec(), &mut self.0);
        self
    }
}

fn message() -> Message {
    Message::default()
}

fn frame(kind: &str, blob: Message) -> Vec<u8> {
    let header = message().bytes(1, kind).int(3, blob.0.len() as i64);
    [&(header.0.len() as u32).to_be_bytes()[..], &header.0, &blob.0].concat()
}

fn raw(block: Message) -> Message {
    message().bytes(1, block)
}

fn header(feature: &str) -> Vec<u8> {
    frame("OSMHeader", raw(message().bytes(4, feature)))
}

fn file(blob: Message) -> Vec<u8> {
    [header("DenseNodes"), frame("OSMData", blob)].concat()
}

const NODE: u32 = 1;
const DENSE: u32 = 2;
const WAY: u32 = 3;
const RELATION: u32 = 4;

/// In thousandths of a degree from 10° E, 50° N, and in minutes.
fn block(group: Message) -> Message {
    let strings = ["", "amenity", "cafe", "type", "multipolygon"];
    let table = strings.iter().fold(message(), |table, string| table.bytes(1, string));
    let block = message().bytes(1, table).bytes(2, group);
    block.int(17, 1_000_000).int(18, 60_000).int(19, 50_000_000_000).int(20, 10_000_000_000)
}

/// A file with one element, or one set of dense nodes.
fn file_of(kind: u32, element: Message) -> Vec<u8> {
    file(raw(block(message().bytes(kind, element))))
}

fn cafe() -> Message {
    message().sint(1, 1).ints(2, &[1]).ints(3, &[2])
}

fn three_nodes() -> Message {
    message().sints(1, &[1, 1, 1]).sints(8, &[2, 0, 1]).sints(9, &[1, 1, 0])
}

fn triangle() -> Message {
    message().int(1, 1).sints(8, &[1, 1, 1, -2])
}

/// Its second member is of an unknown type, and neither has a role.
fn multipolygon() -> Message {
    message().int(1, 1).ints(2, &[3]).ints(3, &[4]).sints(9, &[1, 1]).ints(10, &[1, 7])
}

/// A café, and a triangle that is a multipolygon.
fn town() -> Message {
    let nodes = three_nodes().ints(10, &[1, 2, 0, 0, 0]).bytes(5, message().sints(2, &[2, 0, 0]));
    block(message().bytes(DENSE, nodes).bytes(WAY, triangle()).bytes(RELATION, multipolygon()))
}

fn read(bytes: &[u8]) -> Result<(Vec<OsmObject>, Report), Fault> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    crate::read_objects(file.path()).map_err(|error| match error {
        ImportError::Input { fault, .. } => fault,
        other => panic!("{other}"),
    })
}

fn objects(bytes: &[u8]) -> Vec<OsmObject> {
    read(bytes).unwrap().0
}

#[track_caller]
fn assert_refused(bytes: &[u8], cause: &str) {
    let fault = read(bytes).expect_err("the file is accepted").to_string();
    assert!(fault.contains(cause), "{fault}");
}

#[test]
fn offsets_and_granularities_are_applied_and_unknown_members_passed_over() {
    let objects = objects(&file(raw(town())));
    assert_eq!(objects.iter().map(|object| object.id.to_string()).collect::<Vec<_>>(), ["n1", "r1"]);
    assert_eq!(objects[0].poi, Some((10.001, 50.002).into()));
    assert_eq!(objects[0].updated.unwrap().to_string(), "1970-01-01T00:02:00Z");
}

#[test]
fn dense_nodes_keep_whatever_metadata_they_have() {
    let info = message().ints(1, &[7, 8]).sints(2, &[2]);
    let nodes = three_nodes().ints(10, &[1, 2, 0].repeat(3)).bytes(5, info);
    let metadata = |node: &OsmObject| (node.version, node.updated.map(|time| time.unix_micros()));
    let found: Vec<_> = objects(&file_of(DENSE, nodes)).iter().map(metadata).collect();
    assert_eq!(found, [(7, Some(120_000_000)), (8, None), (0, None)]);
}

#[test]
fn nodes_that_are_not_visible_are_left_out() {
    let nodes = three_nodes().ints(10, &[1, 2, 0].repeat(3)).bytes(5, message().ints(6, &[0, 1, 0]));
    let ids: Vec<_> = objects(&file_of(DENSE, nodes)).iter().map(|node| node.id.to_string()).collect();
    assert_eq!(ids, ["n2"]);
}

#[test]
fn arrays_may_be_unpacked_or_in_pieces() {
    let whole = three_nodes().ints(10, &[0, 0, 1, 2, 0]);
    let first = message().sint(1, 1).sints(1, &[1, 1]).sints(8, &[2, 0]).ints(10, &[0, 0, 1]);
    let second = message().sint(8, 1).sints(9, &[1, 1, 0]).int(10, 2);
    let pieces = objects(&file(raw(block(message().bytes(DENSE, first).bytes(DENSE, second)))));
    assert_eq!(pieces.len(), 1);
    assert_eq!(pieces, objects(&file_of(DENSE, whole)));
}

#[test]
fn a_node_without_a_position_or_with_one_that_overflows_is_skipped() {
    assert_eq!(objects(&file_of(NODE, cafe().sint(8, 0).sint(9, 0))).len(), 1);
    // Times the granularity, 2⁵⁸ wraps round to 0.
    for node in [cafe(), cafe().sint(8, 0), cafe().sint(8, 1 << 58).sint(9, 0)] {
        assert_eq!(objects(&file_of(NODE, node)), []);
    }
}

#[test]
fn a_time_that_overflows_is_unknown() {
    let node = cafe().sint(8, 0).sint(9, 0).bytes(4, message().int(2, (1 << 59) + 1));
    assert_eq!(objects(&file_of(NODE, node))[0].updated, None);
}

#[test]
fn faults_in_fields_that_are_not_read_do_no_harm() {
    let header = message().bytes(1, message().sint(1, 0)).bytes(16, b"caf\xe9");
    let users = message().ints(1, &[1; 3]).sints(2, &[0; 3]).sints(3, &[i64::MAX; 3]).sints(4, &[1 << 40; 3]);
    let nodes = three_nodes().ints(10, &[1, 2]).bytes(5, users);
    let data = block(message().bytes(DENSE, nodes).bytes(5, message()));
    assert_eq!(objects(&[frame("OSMHeader", raw(header)), frame("OSMData", raw(data))].concat()).len(), 1);
}

#[test]
fn a_zstd_blob_reads_as_a_raw_one() {
    let packed = compress_to_vec(town().as_ref(), CompressionLevel::Fastest);
    let blob = message().bytes(7, packed).int(2, town().0.len() as i64);
    assert_eq!(objects(&file(blob)), objects(&file(raw(town()))));
}

#[test]
fn what_cannot_be_read_is_named() {
    assert_refused(&header("Hexagons"), "feature \"Hexagons\"");
    assert_refused(&header("HistoricalInformation"), "is a history file");
    assert_refused(&file(message().bytes(4, "x")), "LZMA");
    assert_refused(&file(message().bytes(5, "x")), "bzip2");
}

#[test]
fn damaged_frames_are_refused() {
    let after_header = |bytes: &[u8]| [&header("DenseNodes"), bytes].concat();
    assert_refused(&frame("OSMData", raw(town())), "is not OpenStreetMap data");
    assert_refused(&after_header(&frame("OSMDada", raw(town()))), "its kind is \"OSMDada\"");
    assert_refused(&after_header(&[0, 1, 0, 1]), "these bytes do not start a block");
    assert_refused(&after_header(&[0, 0, 0, 1, 0xff]), "it has no valid header");
}

#[test]
fn damaged_blobs_are_refused() {
    let zstd = compress_to_vec(town().as_ref(), CompressionLevel::Fastest);
    assert_refused(&file(message()), "it holds no data");
    assert_refused(&file(message().bytes(3, "x")), "its compressed data is corrupt");
    assert_refused(&file(message().bytes(6, [0xff])), "is damaged");
    assert_refused(&file(message().bytes(7, &zstd).int(2, 1 << 30)), "it is too large");
    assert_refused(&file(message().bytes(7, &zstd).int(2, 1)), "it does not unpack to its stated size");
    let mut wrong_checksum = zstd;
    *wrong_checksum.last_mut().unwrap() ^= 1;
    assert_refused(&file(message().bytes(7, wrong_checksum)), "its checksum is wrong");
}

#[test]
fn dense_nodes_need_one_position_each() {
    for longer in [1, 8, 9] {
        let nodes = three_nodes().sints(longer, &[1]);
        assert_refused(&file_of(DENSE, nodes), "its nodes and their positions differ in number");
    }
}

#[test]
fn a_way_needs_a_position_for_each_node_or_for_none() {
    for (lats, lons) in [(4, 0), (0, 4), (4, 5), (5, 4), (3, 3), (5, 5)] {
        let way = triangle().sints(9, &vec![1; lats]).sints(10, &vec![1; lons]);
        assert_refused(&file_of(WAY, way), "a way's nodes and their positions differ in number");
    }
}

#[test]
fn members_need_one_type_each() {
    for longer in [9, 10] {
        let relation = multipolygon().ints(longer, &[1]);
        assert_refused(&file_of(RELATION, relation), "members and their types differ in number");
    }
}

#[test]
fn keys_need_one_value_each() {
    for kind in [NODE, WAY, RELATION] {
        for longer in [2, 3] {
            assert_refused(&file_of(kind, cafe().ints(longer, &[1])), "keys and values differ in number");
        }
    }
    for tags in [&[1][..], &[1, 2, 1], &[0, 0, 1]] {
        assert_refused(&file_of(DENSE, three_nodes().ints(10, tags)), "a key has no value");
    }
}

#[test]
fn tags_must_be_in_the_string_table() {
    for (key, value) in [(5, 1), (1, 5)] {
        for kind in [NODE, WAY, RELATION] {
            let element = cafe().ints(2, &[key]).ints(3, &[value]);
            assert_refused(&file_of(kind, element), "a tag's text is missing");
        }
        assert_refused(&file_of(DENSE, three_nodes().ints(10, &[key, value])), "a tag's text is missing");
    }
    assert_refused(&file_of(DENSE, three_nodes().ints(10, &[-1, 1])), "a tag's text is missing");
}

#[test]
fn fields_of_the_wrong_wire_type_are_refused() {
    let check = |numbers: &[u32], file_with: &dyn Fn(Message) -> Vec<u8>| {
        for number in numbers {
            assert_refused(&file_with(message().fixed(*number)), "wire type");
        }
    };
    check(&[4, 32, 33, 34], &|header| frame("OSMHeader", raw(header)));
    check(&[1, 2, 17, 18, 19, 20], &|block| file(raw(block)));
    check(&[1], &|strings| file(raw(message().bytes(1, strings))));
    check(&[NODE, DENSE, WAY, RELATION], &|group| file(raw(block(group))));
    check(&[1, 2, 3, 4, 8, 9], &|node| file_of(NODE, node));
    check(&[1, 5, 8, 9, 10], &|nodes| file_of(DENSE, nodes));
    check(&[1, 2, 3, 4, 8, 9, 10], &|way| file_of(WAY, way));
    check(&[1, 2, 3, 4, 9, 10], &|relation| file_of(RELATION, relation));
    check(&[1, 2, 6], &|info| file_of(WAY, triangle().bytes(4, info)));
    check(&[1, 2, 6], &|info| file_of(DENSE, three_nodes().bytes(5, info)));
}

#[test]
fn what_is_not_protobuf_is_refused() {
    let cut_field = Message(vec![0x42, 5, 1]);
    let field_zero = Message(vec![0, 0]);
    let cut_number = message().bytes(8, [0x80]);
    let endless_number = message().bytes(8, [&[0xff; 10][..], &[1]].concat());
    for way in [cut_field, field_zero, cut_number, endless_number] {
        assert_refused(&file_of(WAY, way), "is damaged in the block at byte");
    }
}

#[test]
fn deltas_that_overflow_are_refused() {
    for deltas in [[i64::MAX, 1, 0], [i64::MIN, -1, 0], [1 << 62; 3]] {
        let overflowing = |arrays: [u32; 3], number| {
            let values = |array| if array == number { &deltas } else { &[1; 3] };
            arrays.into_iter().fold(message(), |element, array| element.sints(array, values(array)))
        };
        let mut files = vec![
            file_of(DENSE, three_nodes().bytes(5, message().sints(2, &deltas))),
            file_of(RELATION, message().sints(9, &deltas).ints(10, &[1; 3])),
        ];
        files.extend([1, 8, 9].map(|number| file_of(DENSE, overflowing([1, 8, 9], number))));
        files.extend([8, 9, 10].map(|number| file_of(WAY, overflowing([8, 9, 10], number))));
        for file in files {
            assert_refused(&file, "overflow 64 bits");
        }
    }
    assert_refused(&file_of(WAY, message().sints(8, &[1 << 47; 1 << 16])), "overflow 64 bits");
}

#[test]
fn every_cut_inside_a_block_is_seen() {
    let whole = file(raw(town()));
    for length in (1..whole.len()).filter(|length| *length != header("DenseNodes").len()) {
        assert!(matches!(read(&whole[..length]), Err(Fault::CutShort(_))), "{length} bytes");
    }
}

#[test]
fn stray_bytes_after_the_last_block_are_seen() {
    for stray in [&b"\n"[..], b"\0\0\0", b"\0\0\0\0", b"<html></html>"] {
        assert!(read(&[&file(raw(town())), stray].concat()).is_err(), "{stray:?}");
    }
}

#[test]
fn damage_gives_one_line_and_never_a_panic() {
    let whole = file(raw(town()));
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

#[test]
fn a_field_may_not_run_on_into_a_repeat_of_its_message() {
    let table = message().bytes(1, "amenity").0;
    let (first, second) = table.split_at(4);
    let block = message().bytes(1, first).bytes(1, second);
    assert_refused(&file(raw(block)), "a field is longer than its message");
}
