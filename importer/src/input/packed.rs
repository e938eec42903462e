//! Elements as compact bytes. `quadrat.elements` stores these, so the layout is part of the schema.
//!
//! A list starts with its length. An element is its id as a step from the one before, its version, its
//! flags, its time and tags if the flags say so, its body, and a relation's nodes and a centre if the flags say so.

use quadrat_model::osm::OsmType;

use super::element::timestamp;
use super::{Block, Element, Node, Relation, Way};
use crate::location::Location;
use crate::packing::{Packer, Unpacker};

const DELETED: u64 = 1;
const RESTORED: u64 = 2;
const TIMED: u64 = 4;
const TAGGED: u64 = 8;
const BAD_TEXT: u64 = 16;
const WITH_NODES: u64 = 32;
const WITH_CENTER: u64 = 64;

/// What sets one kind of element apart.
pub(crate) trait Body: Clone + PartialEq + Sized {
    const TYPE: OsmType;

    /// The ids of the elements of one type that its geometry comes from.
    fn members(&self, of_type: OsmType) -> &[i64];

    fn member_count(&self) -> usize {
        self.members(OsmType::Node).len() + self.members(OsmType::Way).len()
    }

    fn center(&self) -> Option<Location> {
        None
    }

    /// There is none of a kind that has no centre.
    fn with_center(self, _: Location) -> Option<Self> {
        None
    }

    /// What a relation has beside its packed body.
    fn further_nodes(&self) -> &[i64] {
        &[]
    }

    /// There is none of a kind that has no such nodes.
    fn with_further_nodes(self, _: Vec<i64>) -> Option<Self> {
        None
    }

    fn pack(&self, packer: &mut Packer);

    fn unpack(unpacker: &mut Unpacker) -> Option<Self>;
}

pub(crate) fn pack<B: Body>(packer: &mut Packer, elements: &[Element<B>]) {
    let mut previous = 0;
    packer.list(elements, |packer, element| {
        packer.step(&mut previous, element.id);
        packer.unsigned(element.version.into());
        let flags = [
            (DELETED, element.deleted),
            (RESTORED, element.restored),
            (TIMED, element.updated.is_some()),
            (TAGGED, !element.tags.is_empty()),
            (BAD_TEXT, element.bad_text),
            (WITH_NODES, !element.body.further_nodes().is_empty()),
            (WITH_CENTER, element.body.center().is_some()),
        ];
        packer.unsigned(flags.iter().map(|(flag, is_set)| flag * u64::from(*is_set)).sum());
        if let Some(updated) = element.updated {
            packer.signed(updated.unix_micros() / 1_000_000);
        }
        if !element.tags.is_empty() {
            packer.list(&element.tags, |packer, (key, value)| {
                packer.text(key);
                packer.text(value);
            });
        }
        element.body.pack(packer);
        if !element.body.further_nodes().is_empty() {
            pack_ids(packer, element.body.further_nodes());
        }
        if let Some(center) = element.body.center() {
            packer.location(center);
        }
    });
}

pub(crate) fn unpack<B: Body>(unpacker: &mut Unpacker) -> Option<Vec<Element<B>>> {
    let mut previous = 0;
    unpacker.list(|unpacker| {
        let id = unpacker.step(&mut previous)?;
        let version = unpacker.unsigned()?;
        let flags = unpacker.unsigned()?;
        let has = |flag| flags & flag != 0;
        Some(Element {
            id,
            version: version.try_into().ok()?,
            deleted: has(DELETED),
            restored: has(RESTORED),
            has_tags: has(TAGGED),
            bad_text: has(BAD_TEXT),
            updated: if has(TIMED) { timestamp(unpacker.signed()?) } else { None },
            tags: if has(TAGGED) { unpacker.list(|tag| tag.text().zip(tag.text()))? } else { Vec::new() },
            body: unpack_body(unpacker, flags)?,
        })
    })
}

fn unpack_body<B: Body>(unpacker: &mut Unpacker, flags: u64) -> Option<B> {
    let mut body = B::unpack(unpacker)?;
    if flags & WITH_NODES != 0 {
        body = body.with_further_nodes(unpack_ids(unpacker)?)?;
    }
    if flags & WITH_CENTER != 0 {
        body = body.with_center(unpacker.location()?)?;
    }
    Some(body)
}

impl Block {
    pub(super) fn pack(&self) -> Vec<u8> {
        let mut packer = Packer::default();
        pack(&mut packer, &self.nodes);
        pack(&mut packer, &self.ways);
        pack(&mut packer, &self.relations);
        packer.bytes
    }

    pub(super) fn unpack(bytes: &[u8]) -> Option<Self> {
        let unpacker = &mut Unpacker::new(bytes);
        Some(Self { nodes: unpack(unpacker)?, ways: unpack(unpacker)?, relations: unpack(unpacker)? })
    }
}

impl Body for Node {
    const TYPE: OsmType = OsmType::Node;

    fn members(&self, _: OsmType) -> &[i64] {
        &[]
    }

    fn pack(&self, packer: &mut Packer) {
        packer.location(self.0);
    }

    fn unpack(unpacker: &mut Unpacker) -> Option<Self> {
        unpacker.location().map(Self)
    }
}

impl Body for Way {
    const TYPE: OsmType = OsmType::Way;

    fn members(&self, of_type: OsmType) -> &[i64] {
        if of_type == OsmType::Node { &self.nodes } else { &[] }
    }

    fn member_count(&self) -> usize {
        self.nodes.len().max(self.locations.len())
    }

    fn center(&self) -> Option<Location> {
        self.center
    }

    fn with_center(self, center: Location) -> Option<Self> {
        Some(Self { center: Some(center), ..self })
    }

    fn pack(&self, packer: &mut Packer) {
        pack_ids(packer, &self.nodes);
        packer.list(&self.locations, |packer, location| packer.location(*location));
    }

    fn unpack(unpacker: &mut Unpacker) -> Option<Self> {
        Some(Self {
            nodes: unpack_ids(unpacker)?,
            locations: unpacker.list(Unpacker::location)?,
            center: None,
        })
    }
}

impl Body for Relation {
    const TYPE: OsmType = OsmType::Relation;

    fn members(&self, of_type: OsmType) -> &[i64] {
        match of_type {
            OsmType::Node => &self.nodes,
            OsmType::Way => &self.ways,
            OsmType::Relation => &[],
        }
    }

    fn center(&self) -> Option<Location> {
        self.center
    }

    fn with_center(self, center: Location) -> Option<Self> {
        Some(Self { center: Some(center), ..self })
    }

    fn further_nodes(&self) -> &[i64] {
        &self.nodes
    }

    fn with_further_nodes(self, nodes: Vec<i64>) -> Option<Self> {
        Some(Self { nodes, ..self })
    }

    fn pack(&self, packer: &mut Packer) {
        pack_ids(packer, &self.ways);
    }

    fn unpack(unpacker: &mut Unpacker) -> Option<Self> {
        Some(Self { ways: unpack_ids(unpacker)?, ..Self::default() })
    }
}

fn pack_ids(packer: &mut Packer, ids: &[i64]) {
    let mut previous = 0;
    packer.list(ids, |packer, id| packer.step(&mut previous, *id));
}

fn unpack_ids(unpacker: &mut Unpacker) -> Option<Vec<i64>> {
    let mut previous = 0;
    unpacker.list(|unpacker| unpacker.step(&mut previous))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// If this fails, databases that exist can no longer be updated.
    #[test]
    fn the_layout_stays_as_it_is_stored() {
        let node =
            Element { version: 2, deleted: true, ..Element::bare(-1, Node(Location { x: 64, y: -2 })) };
        let mut way = Element::bare(5, Way { nodes: vec![7, 6], ..Way::default() });
        way.updated = timestamp(3);
        way.add_tag(b"k", b"v");
        let relation =
            Element { restored: true, ..Element::bare(1, Relation { ways: vec![5], ..Relation::default() }) };
        let block = Block { nodes: vec![node], ways: vec![way], relations: vec![relation] };
        let bytes = [
            &[1, 1, 2, 1, 0x80, 1, 3][..],
            &[1, 10, 0, 12, 6, 1, 1, b'k', 1, b'v', 2, 14, 1, 0],
            &[1, 2, 0, 2, 1, 10],
        ]
        .concat();
        assert_eq!(block.pack(), bytes);
        assert_eq!(Block::unpack(&bytes), Some(block));
        assert!((0..bytes.len()).all(|length| Block::unpack(&bytes[..length]).is_none()));
    }
}
