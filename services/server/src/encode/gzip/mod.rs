//! Gzip for GeoJSON, which is most of what is served. tower-http compresses everything else.

mod codes;
mod geojson;

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor};

thread_local! {
    static COMPRESSOR: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(1).expect("1 is the fastest level")));
}

pub(crate) fn of_geojson(text: &[u8]) -> Vec<u8> {
    if geojson::suits(text) { geojson::gzip(text) } else { with_libdeflate(text) }
}

fn with_libdeflate(text: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut packed = vec![0; compressor.gzip_compress_bound(text.len())];
        let length = compressor.gzip_compress(text, &mut packed).expect("there is room for the worst case");
        packed.truncate(length);
        packed
    })
}
