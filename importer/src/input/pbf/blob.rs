//! The messages of `fileformat.proto`, and the decompression of a blob.

use std::io::Read;

use libdeflater::DecompressionError;
use prost::Message;
use prost::bytes::Bytes;

use super::Frame;
use crate::Fault;

/// The format's limit on a blob, packed or not. It keeps a damaged size from exhausting memory.
const MAX_BYTES: usize = 32 << 20;

const WRONG_SIZE: &str = "it does not unpack to its stated size";

#[derive(Message)]
pub(super) struct BlobHeader {
    #[prost(bytes = "vec", tag = 1)]
    pub(super) kind: Vec<u8>,
    #[prost(int32, optional, tag = 3)]
    pub(super) data_size: Option<i32>,
}

#[derive(Message)]
struct Blob {
    #[prost(bytes = "bytes", optional, tag = 1)]
    raw: Option<Bytes>,
    #[prost(int32, optional, tag = 2)]
    raw_size: Option<i32>,
    #[prost(bytes = "bytes", optional, tag = 3)]
    zlib: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 4)]
    lzma: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 5)]
    bzip2: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 6)]
    lz4: Option<Bytes>,
    #[prost(bytes = "bytes", optional, tag = 7)]
    zstd: Option<Bytes>,
}

pub(super) fn checked_size(size: i32) -> Option<usize> {
    usize::try_from(size).ok().filter(|size| *size <= MAX_BYTES)
}

pub(super) fn unpack(bytes: Bytes, frame: Frame) -> Result<Bytes, Fault> {
    let blob = Blob::decode(bytes).map_err(|error| frame.damaged(error))?;
    let size = blob.raw_size.map(|size| checked_size(size).ok_or_else(|| frame.damaged("it is too large")));
    let size = size.transpose()?;
    let unpacked = match blob {
        Blob { raw: Some(raw), .. } => return Ok(raw),
        Blob { zlib: Some(data), .. } => inflate(&data, size),
        Blob { lz4: Some(data), .. } => {
            lz4_flex::block::decompress(&data, size.unwrap_or(MAX_BYTES)).map_err(|error| error.to_string())
        }
        Blob { zstd: Some(data), .. } => unzstd(&data, size),
        Blob { lzma: Some(_), .. } => return Err(Fault::Unsupported("LZMA compression".into())),
        Blob { bzip2: Some(_), .. } => return Err(Fault::Unsupported("bzip2 compression".into())),
        _ => return Err(frame.damaged("it holds no data")),
    };
    match unpacked.map_err(|cause| frame.damaged(cause))? {
        bytes if size.map_or(bytes.len() <= MAX_BYTES, |size| size == bytes.len()) => Ok(bytes.into()),
        _ => Err(frame.damaged(WRONG_SIZE)),
    }
}

fn inflate(data: &[u8], size: Option<usize>) -> Result<Vec<u8>, String> {
    let mut bytes = vec![0; size.unwrap_or(MAX_BYTES)];
    let length = libdeflater::Decompressor::new().zlib_decompress(data, &mut bytes);
    bytes.truncate(length.map_err(|error| match error {
        DecompressionError::BadData => "its compressed data is corrupt",
        DecompressionError::InsufficientSpace => WRONG_SIZE,
    })?);
    Ok(bytes)
}

fn unzstd(data: &[u8], size: Option<usize>) -> Result<Vec<u8>, String> {
    let mut stream = ruzstd::decoding::StreamingDecoder::new(data).map_err(|error| error.to_string())?;
    let mut bytes = Vec::with_capacity(size.unwrap_or(0));
    (&mut stream).take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|error| error.to_string())?;
    // The decoder works out the checksum, but leaves the comparison to its caller.
    match stream.decoder.get_checksum_from_data() {
        stated @ Some(_) if stated != stream.decoder.get_calculated_checksum() => {
            Err("its checksum is wrong".into())
        }
        _ => Ok(bytes),
    }
}
