//! Nodes, ways and relations as any format gives them, before they have a geometry.

use std::borrow::Cow;

use foldhash::HashSet;
use quadrat_model::Timestamp;
use quadrat_model::osm::{OsmType, Tags, is_poi_type};

use super::packed;
use crate::location::Location;

/// Elements in the order of the file: a few thousand of an extract, or all of a change file.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Block {
    pub(crate) nodes: Vec<Element<Node>>,
    pub(crate) ways: Vec<Element<Way>>,
    pub(crate) relations: Vec<Element<Relation>>,
}

/// A change file.
#[derive(Default)]
pub(crate) struct Changes {
    pub(crate) elements: Block,
    pub(crate) intents: Intents,
}

/// What an editor's change file says of some elements, beyond what they are to become.
#[derive(Default)]
pub(crate) struct Intents {
    /// Those that it creates with a negative id.
    pub(crate) new: HashSet<(OsmType, i64)>,
    /// Those that it deletes only if nothing uses them.
    pub(crate) if_unused: HashSet<(OsmType, i64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Element<Body> {
    pub(crate) id: i64,
    /// 0 if the file does not say.
    pub(crate) version: u32,
    pub(crate) updated: Option<Timestamp>,
    pub(crate) deleted: bool,
    /// An update deleted this very version, and a later one brought it back.
    pub(crate) restored: bool,
    /// Known even where the tags themselves were left out.
    pub(crate) has_tags: bool,
    pub(crate) tags: Vec<(String, String)>,
    /// Some of the tags' bytes were replaced with U+FFFD.
    pub(crate) bad_text: bool,
    pub(crate) body: Body,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Node(pub(crate) Location);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Way {
    /// None if the file gives only their locations, as Overpass does for the members of a relation.
    pub(crate) nodes: Vec<i64>,
    /// One for each node if the file has locations on ways, and else none.
    pub(crate) locations: Vec<Location>,
    /// From Overpass's `out center`, which leaves the nodes out.
    pub(crate) center: Option<Location>,
}

/// Roles, and members that are relations, have no bearing on an area, a route or a POI.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Relation {
    pub(crate) ways: Vec<i64>,
    pub(crate) nodes: Vec<i64>,
    /// From Overpass's `out center`, which leaves the members out.
    pub(crate) center: Option<Location>,
}

impl Block {
    pub(crate) fn len(&self) -> usize {
        self.nodes.len() + self.ways.len() + self.relations.len()
    }

    pub(crate) fn newest_edit(&self) -> Option<Timestamp> {
        fn newest<Body>(elements: &[Element<Body>]) -> Option<Timestamp> {
            elements.iter().filter_map(|element| element.updated).max()
        }
        newest(&self.nodes).max(newest(&self.ways)).max(newest(&self.relations))
    }
}

impl<Body> Element<Body> {
    /// An element without tags or metadata.
    pub(crate) fn bare(id: i64, body: Body) -> Self {
        Self {
            id,
            version: 0,
            updated: None,
            deleted: false,
            restored: false,
            has_tags: false,
            tags: Vec::new(),
            bad_text: false,
            body,
        }
    }

    pub(crate) fn add_tag(&mut self, key: &[u8], value: &[u8]) {
        let key = text(key);
        let value = text(value);
        self.bad_text |= matches!(key, Cow::Owned(_)) || matches!(value, Cow::Owned(_));
        self.has_tags = true;
        self.tags.push((key.into_owned(), value.into_owned()));
    }
}

impl<B: packed::Body> Element<B> {
    /// Of several copies, that with the highest rank counts. Overpass repeats elements without their tags, and some
    /// extracts cut off the members beyond their edge.
    pub(crate) fn rank(&self) -> u64 {
        let rank = u64::from(self.version) << 1 | u64::from(self.has_tags);
        match B::TYPE {
            // The rank of every node is kept, so it stays short.
            OsmType::Node => rank,
            _ => rank << 16 | self.body.member_count().min(0xffff) as u64,
        }
    }
}

impl Way {
    /// The positions along it, of which some may be unknown. `locate` is asked once for each node, in order.
    pub(crate) fn path(&self, mut locate: impl FnMut(i64) -> Location) -> Vec<Location> {
        let mut path = self.locations.clone();
        path.resize(path.len().max(self.nodes.len()), Location::UNKNOWN);
        for (on_way, node) in path.iter_mut().zip(&self.nodes) {
            *on_way = on_way.known().unwrap_or(locate(*node));
        }
        path
    }
}

impl Element<Relation> {
    pub(crate) fn is_area(&self) -> bool {
        matches!(self.kind(), Some("multipolygon" | "boundary"))
    }

    pub(crate) fn is_route(&self) -> bool {
        self.kind() == Some("route")
    }

    /// Whether it is one place that people look for, as a route is not.
    pub(crate) fn is_poi(&self) -> bool {
        let types = || Tags::new(self.tags.iter().map(|(key, value)| (key, value)).collect()).types();
        let is_one_place = self.is_area() || matches!(self.kind(), Some("site" | "building" | "cluster"));
        is_one_place && types().iter().any(|name| is_poi_type(name))
    }

    /// The ways that it is built from. A route may pass along one twice, but in an area that would cancel it out.
    pub(crate) fn used_ways(&self) -> Vec<i64> {
        if self.is_route() {
            return self.body.ways.clone();
        }
        let mut ways = if self.is_area() || self.is_poi() { self.body.ways.clone() } else { Vec::new() };
        ways.sort_unstable();
        ways.dedup();
        ways
    }

    /// The nodes that its POI may be put on.
    pub(crate) fn used_nodes(&self) -> &[i64] {
        if self.is_poi() { &self.body.nodes } else { &[] }
    }

    fn kind(&self) -> Option<&str> {
        self.tags.iter().find(|(key, _)| key == "type").map(|(_, value)| value.as_str())
    }
}

/// The bytes as text that PostgreSQL and JSON can hold. It is owned only if it had to be changed.
pub(super) fn text(bytes: &[u8]) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(bytes);
    if text.contains('\0') { text.replace('\0', "\u{fffd}").into() } else { text }
}

/// Writers put 0 for a time that they do not know.
pub(super) fn timestamp(seconds: i64) -> Option<Timestamp> {
    if seconds > 0 { Timestamp::from_unix(seconds) } else { None }
}
