//! Gathers elements from the tags of an `<osm>` or `<osmChange>` document.

use quadrat_model::Timestamp;

use super::attributes::{Attributes, XmlError};
use crate::input::{Block, Element, Node, Relation, Way};
use crate::location::Location;

/// What an open tag is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Extract,
    Changes,
    /// `<create>`, `<modify>` or `<delete>`.
    Action {
        deletes: bool,
    },
    Node,
    Way,
    Relation,
    /// A way in a relation, with its id. Overpass's `out geom` gives its positions there.
    Member(i64),
    Remark,
    /// Bounds, notes, changesets and the like.
    Other,
}

#[derive(Default)]
pub(super) struct Document {
    /// From the root inwards.
    pub(super) open: Vec<Place>,
    /// The last of each kind is still being read while its tag is open.
    pub(super) block: Block,
    pub(super) timestamp: Option<Timestamp>,
    member_path: Vec<Location>,
}

impl Document {
    pub(super) fn enter(&mut self, attributes: &Attributes) -> Result<(), XmlError> {
        let Self { open, block, .. } = self;
        let parent = open.last().copied();
        let deletes = parent == Some(Place::Action { deletes: true });
        let place = match (parent, attributes.tag) {
            (None, "osm") => {
                self.timestamp = attributes.time("timestamp").unwrap_or(None);
                Place::Extract
            }
            (None, _) => Place::Changes,
            (Some(Place::Changes), "create" | "modify") => Place::Action { deletes: false },
            (Some(Place::Changes), "delete") => Place::Action { deletes: true },
            (Some(Place::Extract | Place::Changes), "remark" | "error") => Place::Remark,
            (Some(Place::Extract), "meta") => {
                self.timestamp = attributes.time("osm_base").unwrap_or(None);
                Place::Other
            }
            (Some(Place::Extract | Place::Action { .. }), "node") => {
                add(&mut block.nodes, attributes.element(Node(attributes.location()?))?, deletes);
                Place::Node
            }
            (Some(Place::Extract | Place::Action { .. }), "way") => {
                add(&mut block.ways, attributes.element(Way::default())?, deletes);
                Place::Way
            }
            (Some(Place::Extract | Place::Action { .. }), "relation") => {
                add(&mut block.relations, attributes.element(Relation::default())?, deletes);
                Place::Relation
            }
            (Some(Place::Node), "tag") => add_tag(last(&mut block.nodes), attributes)?,
            (Some(Place::Way), "tag") => add_tag(last(&mut block.ways), attributes)?,
            (Some(Place::Relation), "tag") => add_tag(last(&mut block.relations), attributes)?,
            (Some(Place::Way), "nd") => {
                let way = &mut last(&mut block.ways).body;
                way.nodes.extend(attributes.whole::<i64>("ref")?);
                way.locations.push(attributes.location()?);
                Place::Other
            }
            (Some(Place::Relation), "member") if attributes.require("type")?.trim() == "way" => {
                let id = attributes.id("ref")?;
                last(&mut block.relations).body.ways.push(id);
                Place::Member(id)
            }
            (Some(Place::Relation), "member") if attributes.require("type")?.trim() == "node" => {
                last(&mut block.relations).body.nodes.extend(attributes.id("ref").ok());
                Place::Other
            }
            (Some(Place::Member(_)), "nd") => {
                self.member_path.push(attributes.location()?);
                Place::Other
            }
            // Passing over these would lose data unseen.
            (_, tag) if ["node", "way", "relation"].iter().any(|kind| tag.eq_ignore_ascii_case(kind)) => {
                return Err(format!(
                    "<{tag}> cannot be here, as in an augmented diff or after an unclosed tag"
                ));
            }
            (Some(Place::Extract | Place::Action { .. }), tag @ ("tag" | "nd" | "member")) => {
                return Err(format!("<{tag}> is outside any element"));
            }
            _ => Place::Other,
        };
        self.open.push(place);
        Ok(())
    }

    pub(super) fn leave(&mut self) -> Result<Option<Place>, XmlError> {
        let place = self.open.pop();
        match place {
            Some(Place::Way) => {
                let Element { id, body: way, .. } = last(&mut self.block.ways);
                let is_located = way.locations.iter().any(|location| location.known().is_some());
                if way.nodes.len() != way.locations.len() && !(way.nodes.is_empty() && is_located) {
                    return Err(format!("an <nd> of way {id} has no ref"));
                }
                if !is_located {
                    way.locations = Vec::new();
                }
            }
            Some(Place::Member(id)) if !self.member_path.is_empty() => {
                let way = Way { nodes: Vec::new(), locations: std::mem::take(&mut self.member_path) };
                self.block.ways.push(Element::bare(id, way));
            }
            _ => {}
        }
        Ok(place)
    }
}

fn add<Body>(elements: &mut Vec<Element<Body>>, element: Element<Body>, deletes: bool) {
    elements.push(Element { deleted: element.deleted || deletes, ..element });
}

fn add_tag<Body>(element: &mut Element<Body>, attributes: &Attributes) -> Result<Place, XmlError> {
    element.add_tag(attributes.require("k")?.as_bytes(), attributes.require("v")?.as_bytes());
    Ok(Place::Other)
}

fn last<T>(elements: &mut [T]) -> &mut T {
    elements.last_mut().expect("an element stays in the block while its tag is open")
}
