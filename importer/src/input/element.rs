//! Nodes, ways and relations as any format gives them, before they have a geometry.

use quadrat_model::Timestamp;

use crate::location::Location;

/// A few thousand elements in the order of the file.
#[derive(Debug, Default)]
pub(crate) struct Block {
    pub(crate) nodes: Vec<Element<Node>>,
    pub(crate) ways: Vec<Element<Way>>,
    pub(crate) relations: Vec<Element<Relation>>,
}

#[derive(Debug)]
pub(crate) struct Element<Body> {
    pub(crate) id: i64,
    /// 0 if the file does not say.
    pub(crate) version: u32,
    pub(crate) updated: Option<Timestamp>,
    pub(crate) deleted: bool,
    pub(crate) tags: Vec<(String, String)>,
    /// Some of the tags' bytes were replaced with U+FFFD.
    pub(crate) bad_text: bool,
    pub(crate) body: Body,
}

#[derive(Debug)]
pub(crate) struct Node(pub(crate) Location);

#[derive(Debug, Default)]
pub(crate) struct Way {
    pub(crate) nodes: Vec<i64>,
    /// One for each node if the file has locations on ways, and else none.
    pub(crate) locations: Vec<Location>,
}

/// Roles and other members have no bearing on an area.
#[derive(Debug)]
pub(crate) struct Relation {
    pub(crate) ways: Vec<i64>,
}

impl Element<Relation> {
    pub(crate) fn is_area(&self) -> bool {
        let kind = self.tags.iter().find(|(key, _)| key == "type");
        kind.is_some_and(|(_, value)| matches!(value.as_str(), "multipolygon" | "boundary"))
    }
}
