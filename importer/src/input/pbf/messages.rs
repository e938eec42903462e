//! The fields of `fileformat.proto` and `osmformat.proto` that the importer reads.
//!
//! See <https://wiki.openstreetmap.org/wiki/PBF_Format>. Text is kept as bytes, as it may not be UTF-8.

use prost::Message;
use prost::bytes::Bytes;

#[derive(Message)]
pub(super) struct BlobHeader {
    #[prost(bytes = "vec", tag = 1)]
    pub(super) kind: Vec<u8>,
    #[prost(int32, optional, tag = 3)]
    pub(super) data_size: Option<i32>,
}

#[derive(Message)]
pub(super) struct Blob {
    #[prost(bytes = "bytes", optional, tag = 1)]
    pub(super) raw: Option<Bytes>,
    #[prost(int32, optional, tag = 2)]
    pub(super) raw_size: Option<i32>,
    #[prost(bytes = "bytes", optional, tag = 3)]
    pub(super) zlib: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 4)]
    pub(super) lzma: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 5)]
    pub(super) bzip2: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 6)]
    pub(super) lz4: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 7)]
    pub(super) zstd: Option<Bytes>,
}

#[derive(Message)]
pub(super) struct HeaderBlock {
    #[prost(bytes = "vec", repeated, tag = 4)]
    pub(super) required_features: Vec<Vec<u8>>,
    #[prost(int64, optional, tag = 32)]
    pub(super) replication_timestamp: Option<i64>,
    #[prost(int64, optional, tag = 33)]
    pub(super) replication_sequence: Option<i64>,
    #[prost(bytes = "vec", optional, tag = 34)]
    pub(super) replication_url: Option<Vec<u8>>,
}

#[derive(Message)]
pub(super) struct PrimitiveBlock {
    #[prost(message, required, tag = 1)]
    pub(super) table: StringTable,
    #[prost(message, repeated, tag = 2)]
    pub(super) groups: Vec<PrimitiveGroup>,
    #[prost(int32, optional, tag = 17)]
    pub(super) granularity: Option<i32>,
    #[prost(int32, optional, tag = 18)]
    pub(super) date_granularity: Option<i32>,
    #[prost(int64, tag = 19)]
    pub(super) lat_offset: i64,
    #[prost(int64, tag = 20)]
    pub(super) lon_offset: i64,
}

#[derive(Message)]
pub(super) struct StringTable {
    #[prost(bytes = "bytes", repeated, tag = 1)]
    pub(super) strings: Vec<Bytes>,
}

#[derive(Message)]
pub(super) struct PrimitiveGroup {
    #[prost(message, repeated, tag = 1)]
    pub(super) nodes: Vec<Node>,
    #[prost(message, optional, tag = 2)]
    pub(super) dense: Option<DenseNodes>,
    /// Each a [`Way`]. They are decoded one at a time, and only as far as needed.
    #[prost(bytes = "bytes", repeated, tag = 3)]
    pub(super) ways: Vec<Bytes>,
    #[prost(message, repeated, tag = 4)]
    pub(super) relations: Vec<Relation>,
}

#[derive(Message)]
pub(super) struct Info {
    #[prost(int32, tag = 1)]
    pub(super) version: i32,
    #[prost(int64, tag = 2)]
    pub(super) timestamp: i64,
    #[prost(bool, optional, tag = 6)]
    pub(super) visible: Option<bool>,
}

#[derive(Message)]
pub(super) struct Node {
    #[prost(sint64, tag = 1)]
    pub(super) id: i64,
    #[prost(uint32, repeated, tag = 2)]
    pub(super) keys: Vec<u32>,
    #[prost(uint32, repeated, tag = 3)]
    pub(super) values: Vec<u32>,
    #[prost(message, required, tag = 4)]
    pub(super) info: Info,
    #[prost(sint64, optional, tag = 8)]
    pub(super) lat: Option<i64>,
    #[prost(sint64, optional, tag = 9)]
    pub(super) lon: Option<i64>,
}

#[derive(Message)]
pub(super) struct DenseNodes {
    #[prost(sint64, repeated, tag = 1)]
    pub(super) id_deltas: Vec<i64>,
    #[prost(message, required, tag = 5)]
    pub(super) info: DenseInfo,
    #[prost(sint64, repeated, tag = 8)]
    pub(super) lat_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = 9)]
    pub(super) lon_deltas: Vec<i64>,
    /// Each node's keys and values in turn, and then a 0. Empty if no node has tags.
    #[prost(uint32, repeated, tag = 10)]
    pub(super) tags: Vec<u32>,
}

#[derive(Message)]
pub(super) struct DenseInfo {
    #[prost(int32, repeated, tag = 1)]
    pub(super) versions: Vec<i32>,
    #[prost(sint64, repeated, tag = 2)]
    pub(super) timestamp_deltas: Vec<i64>,
    #[prost(bool, repeated, tag = 6)]
    pub(super) visible: Vec<bool>,
}

#[derive(Message)]
pub(super) struct Way {
    #[prost(int64, tag = 1)]
    pub(super) id: i64,
    #[prost(uint32, repeated, tag = 2)]
    pub(super) keys: Vec<u32>,
    #[prost(uint32, repeated, tag = 3)]
    pub(super) values: Vec<u32>,
    #[prost(message, required, tag = 4)]
    pub(super) info: Info,
    #[prost(sint64, repeated, tag = 8)]
    pub(super) node_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = 9)]
    pub(super) lat_deltas: Vec<i64>,
    #[prost(sint64, repeated, tag = 10)]
    pub(super) lon_deltas: Vec<i64>,
}

/// The fields of a [`Way`] that say which copy of it counts.
#[derive(Message)]
pub(super) struct WayOutline {
    #[prost(int64, tag = 1)]
    pub(super) id: i64,
    #[prost(uint32, repeated, tag = 2)]
    pub(super) keys: Vec<u32>,
    #[prost(message, required, tag = 4)]
    pub(super) info: Info,
}

#[derive(Message)]
pub(super) struct Relation {
    #[prost(int64, tag = 1)]
    pub(super) id: i64,
    #[prost(uint32, repeated, tag = 2)]
    pub(super) keys: Vec<u32>,
    #[prost(uint32, repeated, tag = 3)]
    pub(super) values: Vec<u32>,
    #[prost(message, required, tag = 4)]
    pub(super) info: Info,
    #[prost(sint64, repeated, tag = 9)]
    pub(super) member_deltas: Vec<i64>,
    #[prost(int32, repeated, tag = 10)]
    pub(super) member_types: Vec<i32>,
}

/// The member type of a way.
pub(super) const WAY_MEMBER: i32 = 1;
