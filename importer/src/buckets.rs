//! What an updatable region keeps of its elements, so that a change can rebuild all that depends on it.
//!
//! Elements with neighbouring ids share a row of `quadrat.elements`. A row for each node would take ten
//! times the disk, and longer to load than all the objects.

use quadrat_model::osm::OsmType;

use crate::input::packed::{self, Body};
use crate::input::{Block, Element, Node, Relation, Way};
use crate::location::Location;
use crate::packing::Packer;
use crate::rows;
use crate::writer::RegionId;

/// The bucket of an id. This is part of the database's format.
pub(crate) fn bucket(osm_type: OsmType, id: i64) -> i64 {
    let bits = if osm_type == OsmType::Node { 8 } else { 5 };
    (id >> bits) * 4 + osm_type as i64
}

/// Whether a bucket holds elements of this type.
pub(crate) fn is_of(osm_type: OsmType, bucket: i64) -> bool {
    bucket.rem_euclid(4) == osm_type as i64
}

/// The buckets of some ids, each once and in order.
pub(crate) fn buckets(osm_type: OsmType, ids: impl IntoIterator<Item = i64>) -> Vec<i64> {
    let mut buckets: Vec<i64> = ids.into_iter().map(|id| bucket(osm_type, id)).collect();
    buckets.dedup();
    buckets.sort_unstable();
    buckets.dedup();
    buckets
}

/// A kind of element that is kept.
pub(crate) trait Storable: Body {
    /// The element without what no rebuild needs.
    fn stored_form(element: &Element<Self>) -> Element<Self>;
}

impl Storable for Node {
    /// A node is rebuilt only when a change brings it whole.
    fn stored_form(node: &Element<Self>) -> Element<Self> {
        stub(node, node.body.clone())
    }
}

impl Storable for Way {
    fn stored_form(way: &Element<Self>) -> Element<Self> {
        match way {
            Element { deleted: true, .. } => stub(way, Self::default()),
            _ if way.body.nodes.is_empty() => way.clone(),
            // Locations on a way would hide that its nodes have moved.
            _ => {
                let body =
                    Self { nodes: way.body.nodes.clone(), locations: Vec::new(), center: way.body.center };
                Element { body, ..way.clone() }
            }
        }
    }
}

impl Storable for Relation {
    fn stored_form(relation: &Element<Self>) -> Element<Self> {
        if (relation.is_area() || relation.is_route() || relation.is_poi()) && !relation.deleted {
            let body = Self { nodes: relation.used_nodes().to_vec(), ..relation.body.clone() };
            Element { body, ..relation.clone() }
        } else {
            stub(relation, Self::default())
        }
    }
}

/// Enough to tell whether a change is newer.
fn stub<B>(element: &Element<B>, body: B) -> Element<B> {
    let Element { id, version, deleted, restored, .. } = *element;
    Element { version, deleted, restored, ..Element::bare(id, body) }
}

/// The rows for a block whose elements are in the order of their ids, in COPY's format.
pub(crate) fn encode_block(block: &Block, region: RegionId) -> Vec<u8> {
    fn add<B: Storable>(out: &mut Vec<u8>, elements: &[Element<B>], region: RegionId) {
        encode(out, &elements.iter().map(B::stored_form).collect::<Vec<_>>(), region);
    }
    let mut out = Vec::new();
    add(&mut out, &block.nodes, region);
    add(&mut out, &nodes_on_ways(&block.ways), region);
    add(&mut out, &block.ways, region);
    add(&mut out, &block.relations, region);
    out
}

/// Appends a row for each bucket of the elements, which are in the order of their ids.
pub(crate) fn encode<B: Storable>(out: &mut Vec<u8>, elements: &[Element<B>], region: RegionId) {
    for elements in elements.chunk_by(|a, b| bucket(B::TYPE, a.id) == bucket(B::TYPE, b.id)) {
        let of_type =
            |kind| buckets(kind, elements.iter().flat_map(|element| element.body.members(kind)).copied());
        let members = [OsmType::Way, OsmType::Node].map(of_type).concat();
        let mut packer = Packer::default();
        packed::pack(&mut packer, elements);
        rows::add_bucket(out, bucket(B::TYPE, elements[0].id), region, &members, &packer.bytes);
    }
}

/// A file with locations on ways may leave the nodes out. These have no version, so a real node outranks them.
fn nodes_on_ways(ways: &[Element<Way>]) -> Vec<Element<Node>> {
    let located = ways.iter().flat_map(|way| way.body.nodes.iter().zip(&way.body.locations));
    let mut nodes: Vec<(i64, Location)> = located.filter_map(|(id, at)| Some((*id, at.known()?))).collect();
    nodes.sort_unstable();
    nodes.dedup_by_key(|(id, _)| *id);
    nodes.into_iter().map(|(id, at)| Element::bare(id, Node(at))).collect()
}
