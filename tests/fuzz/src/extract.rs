//! Extracts, from their bytes to the features that they are served as.

use std::fs;

use prost::Message;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::{Target, feature};

#[derive(Message)]
struct BlobHeader {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(uint32, tag = "3")]
    size: u32,
}

#[derive(Message)]
struct Blob {
    #[prost(bytes, optional, tag = "1")]
    raw: Option<Vec<u8>>,
    #[prost(uint32, optional, tag = "2")]
    raw_size: Option<u32>,
    #[prost(bytes, optional, tag = "7")]
    zstd: Option<Vec<u8>>,
}

/// Framing and compression.
pub(crate) fn pbf_file() -> Target {
    let mut seeds =
        ["none", "zlib", "lz4"].map(|form| fs::read(format!("town/{form}.pbf")).unwrap()).to_vec();
    seeds.push(framed(&blocks("none"), |block| Blob {
        raw_size: Some(block.len() as u32),
        zstd: Some(compress_to_vec(block, CompressionLevel::Fastest)),
        raw: None,
    }));
    reading(seeds, <[u8]>::to_vec)
}

/// Blocks in sound frames, which any change of length would otherwise break.
pub(crate) fn pbf_block() -> Target {
    const BETWEEN: &[u8] = b"\xff\xfe";
    let seeds = ["none", "sparse", "located"].map(|form| blocks(form).join(BETWEEN)).to_vec();
    reading(seeds, |input| {
        framed(&crate::split(input, BETWEEN), |block| Blob { raw: Some(block.into()), ..Blob::default() })
    })
}

pub(crate) fn xml() -> Target {
    reading(vec![fs::read("town/town.osm").unwrap()], <[u8]>::to_vec)
}

fn reading(seeds: Vec<Vec<u8>>, to_file: fn(&[u8]) -> Vec<u8>) -> Target {
    let path = format!("town/input-{}", std::process::id());
    Target::new(seeds, move |input| {
        fs::write(&path, to_file(input)).unwrap();
        let read = quadrat_importer::read_objects(path.as_ref());
        fs::remove_file(&path).unwrap();
        let Ok((objects, _)) = read.inspect_err(|error| assert!(!error.to_string().is_empty())) else {
            return false;
        };
        for (_, feature) in objects.iter().flat_map(|object| object.features(&[])) {
            feature::check_text(&feature);
            assert!(feature.bounds().is_some_and(|bounds| quadrat_model::BBox::WORLD.covers(&bounds)));
        }
        !objects.is_empty()
    })
}

/// Those of an uncompressed form of the town.
fn blocks(form: &str) -> Vec<Vec<u8>> {
    let file = fs::read(format!("town/{form}.pbf")).unwrap();
    let mut blocks = Vec::new();
    let mut rest = &file[..];
    while let Some((length, after)) = rest.split_first_chunk() {
        let (header, after) = after.split_at(u32::from_be_bytes(*length) as usize);
        let blob;
        (blob, rest) = after.split_at(BlobHeader::decode(header).unwrap().size as usize);
        blocks.push(Blob::decode(blob).unwrap().raw.unwrap());
    }
    blocks
}

/// The first block is the header.
fn framed(blocks: &[impl AsRef<[u8]>], pack: impl Fn(&[u8]) -> Blob) -> Vec<u8> {
    let frame = |(index, block): (usize, &[u8])| {
        let blob = pack(block).encode_to_vec();
        let kind = if index == 0 { "OSMHeader" } else { "OSMData" };
        let header = BlobHeader { kind: kind.into(), size: blob.len() as u32 }.encode_to_vec();
        [&(header.len() as u32).to_be_bytes()[..], &header, &blob].concat()
    };
    blocks.iter().map(AsRef::as_ref).enumerate().flat_map(frame).collect()
}
