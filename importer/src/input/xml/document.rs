//! Gathers elements from the tags of an `<osm>` or `<osmChange>` document.

use quadrat_model::Timestamp;

use super::attributes::{Attributes, XmlError};
use crate::input::packed::Body;
use crate::input::{Block, Element, Intents, Node, Relation, Way};
use crate::location::Location;

/// What an open tag is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Extract,
    Changes,
    Action(Action),
    Node,
    Way,
    Relation,
    /// A way in a relation, with its id. Overpass's `out geom` gives its positions there.
    Member(i64),
    Remark,
    /// Bounds, notes, changesets and the like.
    Other,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    Create,
    Modify,
    Delete,
    DeleteIfUnused,
}

#[derive(Default)]
pub(super) struct Document {
    /// From the root inwards.
    pub(super) open: Vec<Place>,
    /// The last of each kind is still being read while its tag is open.
    pub(super) block: Block,
    pub(super) timestamp: Option<Timestamp>,
    pub(super) intents: Intents,
    member_path: Vec<Location>,
}

impl Document {
    pub(super) fn enter(&mut self, attributes: &Attributes) -> Result<(), XmlError> {
        let Self { open, block, intents, .. } = self;
        let parent = open.last().copied();
        let place = match (parent, attributes.tag) {
            (None, "osm") => {
                self.timestamp = attributes.time("timestamp").unwrap_or(None);
                Place::Extract
            }
            (None, _) => Place::Changes,
            (Some(Place::Changes), "create") => Place::Action(Action::Create),
            (Some(Place::Changes), "modify") => Place::Action(Action::Modify),
            // The API goes by the attribute, whatever its value.
            (Some(Place::Changes), "delete") if attributes.get("if-unused").is_some() => {
                Place::Action(Action::DeleteIfUnused)
            }
            (Some(Place::Changes), "delete") => Place::Action(Action::Delete),
            (Some(Place::Extract | Place::Changes), "remark" | "error") => Place::Remark,
            (Some(Place::Extract), "meta") => {
                self.timestamp = attributes.time("osm_base").unwrap_or(None);
                Place::Other
            }
            (Some(Place::Extract | Place::Action(_)), "node") => {
                add(&mut block.nodes, attributes.element(Node(attributes.location()?))?, parent, intents);
                Place::Node
            }
            (Some(Place::Extract | Place::Action(_)), "way") => {
                add(&mut block.ways, attributes.element(Way::default())?, parent, intents);
                Place::Way
            }
            (Some(Place::Extract | Place::Action(_)), "relation") => {
                add(&mut block.relations, attributes.element(Relation::default())?, parent, intents);
                Place::Relation
            }
            (Some(Place::Node), "tag") => add_tag(last(&mut block.nodes), attributes)?,
            (Some(Place::Way), "tag") => add_tag(last(&mut block.ways), attributes)?,
            (Some(Place::Relation), "tag") => add_tag(last(&mut block.relations), attributes)?,
            (Some(Place::Way), "center") => {
                last(&mut block.ways).body.center = attributes.location()?.known();
                Place::Other
            }
            (Some(Place::Relation), "center") => {
                last(&mut block.relations).body.center = attributes.location()?.known();
                Place::Other
            }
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
            (Some(Place::Extract | Place::Action(_)), tag @ ("tag" | "nd" | "member")) => {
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
                let way = Way { locations: std::mem::take(&mut self.member_path), ..Way::default() };
                self.block.ways.push(Element::bare(id, way));
            }
            _ => {}
        }
        Ok(place)
    }
}

fn add<B: Body>(
    elements: &mut Vec<Element<B>>,
    mut element: Element<B>,
    parent: Option<Place>,
    intents: &mut Intents,
) {
    if let Some(Place::Action(action)) = parent {
        element.deleted |= matches!(action, Action::Delete | Action::DeleteIfUnused);
        match action {
            Action::Create if element.id < 0 => _ = intents.new.insert((B::TYPE, element.id)),
            Action::DeleteIfUnused => _ = intents.if_unused.insert((B::TYPE, element.id)),
            _ => {}
        }
    }
    elements.push(element);
}

fn add_tag<B>(element: &mut Element<B>, attributes: &Attributes) -> Result<Place, XmlError> {
    element.add_tag(attributes.require("k")?.as_bytes(), attributes.require("v")?.as_bytes());
    Ok(Place::Other)
}

fn last<T>(elements: &mut [T]) -> &mut T {
    elements.last_mut().expect("an element stays in the block while its tag is open")
}
