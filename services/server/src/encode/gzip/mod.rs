//! Gzip for GeoJSON, which is most of what is served, and for tiles, which are kept so. tower-http compresses everything else.

mod codes;
mod geojson;

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor, Decompressor};

thread_local! {
    static COMPRESSOR: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(1).expect("1 is the fastest level")));
}

pub(crate) fn of_geojson(text: &[u8]) -> Vec<u8> {
    if geojson::suits(text) { geojson::gzip(text) } else { pack(text) }
}

pub(crate) fn pack(text: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut packed = vec![0; compressor.gzip_compress_bound(text.len())];
        let length = compressor.gzip_compress(text, &mut packed).expect("there is room for the worst case");
        packed.truncate(length);
        packed
    })
}

/// Undoes [`pack`].
pub(crate) fn unpack(packed: &[u8]) -> Vec<u8> {
    let length =
        packed.last_chunk().map(|bytes| u32::from_le_bytes(*bytes)).expect("gzip ends in the length");
    let mut bytes = vec![0; length as usize];
    Decompressor::new().gzip_decompress(packed, &mut bytes).expect("it was packed here");
    bytes
}
