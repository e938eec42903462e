//! Turns a block's messages into elements: undoes the deltas, the scaling and the string table.

use std::borrow::Cow;

use prost::Message;
use prost::bytes::Bytes;

use super::messages::{self, DenseNodes, Info, PrimitiveBlock, WAY_MEMBER};
use crate::input::element::timestamp;
use crate::input::{Block, Detail, Element, Node, Relation, Way};
use crate::location::Location;

/// What is wrong with a block.
type Damage = Cow<'static, str>;

pub(super) fn decode(bytes: Bytes, detail: Detail) -> Result<Block, Damage> {
    let message = PrimitiveBlock::decode(bytes).map_err(|error| error.to_string())?;
    let context = Context { message: &message, detail };
    let mut block = Block::default();
    for group in &message.groups {
        for node in &group.nodes {
            block.nodes.push(context.node(node)?);
        }
        if let Some(dense) = &group.dense {
            context.dense_nodes(dense, &mut block.nodes)?;
        }
        block.ways.reserve(group.ways.len());
        let (mut way, mut outline) = Default::default();
        for bytes in &group.ways {
            block.ways.push(match detail {
                Detail::Full => context.way(decode_over(&mut way, bytes)?)?,
                Detail::Outline => context.way_outline(decode_over(&mut outline, bytes)?),
            });
        }
        for relation in &group.relations {
            block.relations.push(context.relation(relation)?);
        }
    }
    Ok(block)
}

/// Keeps the memory of the message's lists.
fn decode_over<'m, M: Message>(message: &'m mut M, bytes: &[u8]) -> Result<&'m M, Damage> {
    message.clear();
    message.merge(bytes).map_err(|error| error.to_string())?;
    Ok(message)
}

/// What a block's elements share.
struct Context<'a> {
    message: &'a PrimitiveBlock,
    detail: Detail,
}

impl Context<'_> {
    fn node(&self, node: &messages::Node) -> Result<Element<Node>, Damage> {
        let location = node.lon.zip(node.lat).map_or(Location::UNKNOWN, |(lon, lat)| self.location(lon, lat));
        let mut element = self.element(node.id, &node.info, Node(location));
        element.has_tags = !node.keys.is_empty();
        if self.detail == Detail::Full {
            self.add_tags(&mut element, &node.keys, &node.values)?;
        }
        Ok(element)
    }

    fn dense_nodes(&self, dense: &DenseNodes, nodes: &mut Vec<Element<Node>>) -> Result<(), Damage> {
        let count = dense.id_deltas.len();
        if dense.lon_deltas.len() != count || dense.lat_deltas.len() != count {
            return Err("its nodes and their positions differ in number".into());
        }
        nodes.reserve(count);
        let mut timestamps = sums(&dense.info.timestamp_deltas);
        let mut tags = &dense.tags[..];
        let locations = self.locations(&dense.lon_deltas, &dense.lat_deltas);
        for (index, (id, location)) in sums(&dense.id_deltas).zip(locations).enumerate() {
            let info = Info {
                version: dense.info.versions.get(index).copied().unwrap_or(0),
                timestamp: timestamps.next().unwrap_or(0),
                visible: dense.info.visible.get(index).copied(),
            };
            let mut node = self.element(id, &info, Node(location));
            while let Some(&key @ 1..) = tags.split_off_first() {
                let value = tags.split_off_first().ok_or("a key has no value")?;
                node.has_tags = true;
                if self.detail == Detail::Full {
                    self.add_tag(&mut node, key, *value)?;
                }
            }
            nodes.push(node);
        }
        Ok(())
    }

    fn way_outline(&self, way: &messages::WayOutline) -> Element<Way> {
        Element { has_tags: !way.keys.is_empty(), ..self.element(way.id, &way.info, Way::default()) }
    }

    fn way(&self, way: &messages::Way) -> Result<Element<Way>, Damage> {
        let located = way.lon_deltas.len();
        if located != way.lat_deltas.len() || located != 0 && located != way.node_deltas.len() {
            return Err("a way's nodes and their positions differ in number".into());
        }
        let nodes = sums(&way.node_deltas).collect();
        let locations = self.locations(&way.lon_deltas, &way.lat_deltas).collect();
        let mut element = self.element(way.id, &way.info, Way { nodes, locations });
        self.add_tags(&mut element, &way.keys, &way.values)?;
        Ok(element)
    }

    fn relation(&self, relation: &messages::Relation) -> Result<Element<Relation>, Damage> {
        if relation.member_deltas.len() != relation.member_types.len() {
            return Err("a relation's members and their types differ in number".into());
        }
        let members = sums(&relation.member_deltas).zip(&relation.member_types);
        let ways = members.filter(|(_, kind)| **kind == WAY_MEMBER).map(|(id, _)| id).collect();
        let mut element = self.element(relation.id, &relation.info, Relation { ways });
        self.add_tags(&mut element, &relation.keys, &relation.values)?;
        Ok(element)
    }

    fn element<Body>(&self, id: i64, info: &Info, body: Body) -> Element<Body> {
        let milliseconds =
            info.timestamp.saturating_mul(self.message.date_granularity.unwrap_or(1000).into());
        Element {
            version: info.version.try_into().unwrap_or(0),
            updated: timestamp(milliseconds / 1000),
            deleted: info.visible == Some(false),
            ..Element::bare(id, body)
        }
    }

    fn add_tags<Body>(
        &self,
        element: &mut Element<Body>,
        keys: &[u32],
        values: &[u32],
    ) -> Result<(), Damage> {
        if keys.len() != values.len() {
            return Err("an element's keys and values differ in number".into());
        }
        element.tags.reserve_exact(keys.len());
        keys.iter().zip(values).try_for_each(|(key, value)| self.add_tag(element, *key, *value))
    }

    fn add_tag<Body>(&self, element: &mut Element<Body>, key: u32, value: u32) -> Result<(), Damage> {
        let strings = &self.message.table.strings;
        let string = |index: u32| strings.get(index as usize).ok_or("a tag's text is missing");
        element.add_tag(string(key)?, string(value)?);
        Ok(())
    }

    fn locations(&self, lon_deltas: &[i64], lat_deltas: &[i64]) -> impl Iterator<Item = Location> {
        sums(lon_deltas).zip(sums(lat_deltas)).map(|(lon, lat)| self.location(lon, lat))
    }

    fn location(&self, lon: i64, lat: i64) -> Location {
        let granularity = self.message.granularity.unwrap_or(100).into();
        let scale = |value: i64, offset: i64| value.saturating_mul(granularity).saturating_add(offset) / 100;
        Location::new(scale(lon, self.message.lon_offset), scale(lat, self.message.lat_offset))
    }
}

/// The running sums. They wrap as the writer's subtraction did.
fn sums(deltas: &[i64]) -> impl Iterator<Item = i64> {
    let mut sum = 0_i64;
    deltas.iter().map(move |delta| {
        sum = sum.wrapping_add(*delta);
        sum
    })
}
