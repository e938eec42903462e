//! Decodes unpacked blocks with `osmpbf`, and makes elements of what it gives.

use std::io::Read;

use osmpbf::{BlobReader, HeaderBlock, RelMemberType};
use prost::Message;

use super::blob::BlobHeader;
use super::normalize::{self, NO_VALUE, Units};
use super::wire::{BlockError, Writer, describe};
use crate::input::element::timestamp;
use crate::input::{Block, Detail, Element, Node, Relation, Way};
use crate::location::Location;

pub(super) fn decode_header(bytes: &[u8]) -> Result<HeaderBlock, BlockError> {
    raw_blob(normalize::header(bytes)?)?.to_headerblock().map_err(describe)
}

pub(super) fn decode(bytes: &[u8], detail: Detail) -> Result<Block, BlockError> {
    let (normalized, units) = normalize::block(bytes, detail)?;
    let decoded = raw_blob(normalized)?.to_primitiveblock().map_err(describe)?;
    let context = Context { strings: decoded.raw_stringtable(), units, detail };
    let mut block = Block::default();
    for group in decoded.groups() {
        extend(&mut block.nodes, group.nodes(), |node| context.node(node))?;
        extend(&mut block.nodes, group.dense_nodes(), |node| context.dense_node(node))?;
        extend(&mut block.ways, group.ways(), |way| context.way(way))?;
        extend(&mut block.relations, group.relations(), |relation| context.relation(relation))?;
    }
    Ok(block)
}

/// `osmpbf` takes a block only from a file, so this reads it as a file of one raw blob.
fn raw_blob(block: Vec<u8>) -> Result<osmpbf::Blob, BlockError> {
    let mut blob_start = Writer::default();
    blob_start.start_bytes(1, block.len());
    let size = i32::try_from(blob_start.0.len() + block.len()).map_err(describe)?;
    // The kind is required, but has no bearing on how a blob is decoded.
    let header = BlobHeader { kind: b"OSMData".into(), data_size: Some(size) }.encode_to_vec();
    let frame = [&(header.len() as u32).to_be_bytes()[..], &header, &blob_start.0].concat();
    let mut blobs = BlobReader::new(frame.as_slice().chain(block.as_slice()));
    blobs.next().ok_or("it holds no data")?.map_err(describe)
}

fn extend<Decoded, Body>(
    elements: &mut Vec<Element<Body>>,
    decoded: impl ExactSizeIterator<Item = Decoded>,
    convert: impl Fn(&Decoded) -> Result<Element<Body>, BlockError>,
) -> Result<(), BlockError> {
    elements.reserve(decoded.len());
    for element in decoded {
        elements.push(convert(&element)?);
    }
    Ok(())
}

/// What a block's elements share.
struct Context<'a> {
    strings: &'a [Vec<u8>],
    units: Units,
    detail: Detail,
}

impl Context<'_> {
    fn node(&self, node: &osmpbf::Node) -> Result<Element<Node>, BlockError> {
        let location = self.location(node.nano_lon(), node.nano_lat());
        let mut element = self.element(node.id(), &node.info(), Node(location));
        self.add_tags(&mut element, node.raw_tags(), self.detail)?;
        Ok(element)
    }

    fn dense_node(&self, node: &osmpbf::DenseNode) -> Result<Element<Node>, BlockError> {
        let location = self.location(node.nano_lon(), node.nano_lat());
        let mut element = Element::bare(node.id(), Node(location));
        if let Some(info) = node.info() {
            self.add_metadata(&mut element, info.version(), info.milli_timestamp());
            element.deleted = info.deleted();
        }
        if node.raw_tags().any(|(_, value)| value == NO_VALUE) {
            return Err("a key has no value".into());
        }
        let tags = node.raw_tags().map(|(key, value)| (key as u32, value as u32));
        self.add_tags(&mut element, tags, self.detail)?;
        Ok(element)
    }

    fn way(&self, way: &osmpbf::Way) -> Result<Element<Way>, BlockError> {
        let locations = way.node_locations().map(|at| self.location(at.nano_lon(), at.nano_lat()));
        let body = Way { nodes: way.refs().collect(), locations: locations.collect(), center: None };
        let mut element = self.element(way.id(), &way.info(), body);
        self.add_tags(&mut element, way.raw_tags(), self.detail)?;
        Ok(element)
    }

    fn relation(&self, relation: &osmpbf::Relation) -> Result<Element<Relation>, BlockError> {
        let ids_of =
            |kind| relation.members().filter(|it| it.member_type == kind).map(|it| it.member_id).collect();
        let body =
            Relation { ways: ids_of(RelMemberType::Way), nodes: ids_of(RelMemberType::Node), center: None };
        let mut element = self.element(relation.id(), &relation.info(), body);
        self.add_tags(&mut element, relation.raw_tags(), Detail::Full)?;
        Ok(element)
    }

    fn element<Body>(&self, id: i64, info: &osmpbf::Info, body: Body) -> Element<Body> {
        let mut element = Element::bare(id, body);
        self.add_metadata(&mut element, info.version().unwrap_or(0), info.milli_timestamp().unwrap_or(0));
        element.deleted = info.deleted();
        element
    }

    fn add_metadata<Body>(&self, element: &mut Element<Body>, version: i32, time: i64) {
        element.version = version.try_into().unwrap_or(0);
        element.updated = timestamp(time.saturating_mul(self.units.date_granularity) / 1000);
    }

    /// Takes places in the string table, since `osmpbf`'s own `tags` stop at text that is not UTF-8.
    fn add_tags<Body>(
        &self,
        element: &mut Element<Body>,
        tags: impl ExactSizeIterator<Item = (u32, u32)>,
        detail: Detail,
    ) -> Result<(), BlockError> {
        element.has_tags = tags.len() > 0;
        if detail == Detail::Full {
            let string = |index: u32| self.strings.get(index as usize).ok_or("a tag's text is missing");
            element.tags.reserve_exact(tags.len());
            for (key, value) in tags {
                element.add_tag(string(key)?, string(value)?);
            }
        }
        Ok(())
    }

    fn location(&self, lon: i64, lat: i64) -> Location {
        let Units { granularity, lon_offset, lat_offset, .. } = self.units;
        let scale = |value: i64, offset: i64| value.saturating_mul(granularity).saturating_add(offset) / 100;
        Location::new(scale(lon, lon_offset), scale(lat, lat_offset))
    }
}
