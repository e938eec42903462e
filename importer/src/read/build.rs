//! Makes objects of a block's tagged elements, and a remark for each that falls short.

use foldhash::HashMap;
use quadrat_model::osm::{OsmId, OsmObject, OsmType, Shape, Tags};

use super::index::{BlockNumber, Index};
use super::survey::{Survey, sort_newest_first};
use crate::area;
use crate::input::{Element, Node, Relation, Way};
use crate::location::Location;
use crate::report::{Reason, Remark};

/// The positions along a way, unless some are missing.
pub(super) type Path = Option<Box<[Location]>>;

/// What one block gives.
pub(super) struct Batch<'a> {
    survey: &'a Survey,
    block: BlockNumber,
    pub(super) objects: Vec<OsmObject>,
    pub(super) remarks: Vec<Remark>,
    /// The ways that relations will need.
    pub(super) members: Vec<(i64, Path)>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(survey: &'a Survey, block: BlockNumber) -> Self {
        Self { survey, block, objects: Vec::new(), remarks: Vec::new(), members: Vec::new() }
    }

    pub(super) fn add_nodes(&mut self, nodes: Vec<Element<Node>>) {
        for node in self.current(OsmType::Node, nodes, &self.survey.nodes) {
            let location = node.body.0.known().ok_or(Reason::NoLocation);
            self.add(OsmType::Node, node, |_| Ok((Shape::Point(location?.degrees()), None)));
        }
    }

    pub(super) fn add_ways(&mut self, ways: Vec<Element<Way>>) {
        for way in self.current(OsmType::Way, ways, &self.survey.ways) {
            let (id, path) = (way.id, self.path(&way.body));
            self.add(OsmType::Way, way, |tags| way_shape(path.as_deref().ok_or(Reason::MissingNodes)?, tags));
            if self.survey.members.contains(&id) {
                self.members.push((id, path));
            }
        }
    }

    pub(super) fn add_relations(&mut self, relations: Vec<Element<Relation>>, members: &HashMap<i64, Path>) {
        for mut relation in self.current(OsmType::Relation, relations, &self.survey.relations) {
            let ways = std::mem::take(&mut relation.body.ways);
            let ways = relation.is_area().then_some(ways).ok_or(Reason::NotAnArea);
            self.add(OsmType::Relation, relation, |_| Ok((relation_shape(ways?, members)?, None)));
        }
    }

    /// Leaves out the elements that are deleted, or of which another copy counts.
    fn current<Body>(
        &mut self,
        osm_type: OsmType,
        mut elements: Vec<Element<Body>>,
        index: &Index<impl Copy>,
    ) -> Vec<Element<Body>> {
        sort_newest_first(&mut elements);
        let mut previous = None;
        elements.retain(|&Element { id, deleted, ref tags, .. }| {
            let repeated = previous.replace(id) == Some(id) || !index.is_newest(id, self.block);
            if (repeated || deleted) && !tags.is_empty() {
                let reason = if repeated { Reason::Repeated } else { Reason::Deleted };
                self.remarks.push(Remark { osm_type, id, reason });
            }
            !(repeated || deleted)
        });
        elements
    }

    fn path(&self, way: &Way) -> Path {
        let mut path = Vec::with_capacity(way.nodes.len());
        for (position, node) in way.nodes.iter().enumerate() {
            let on_way = way.locations.get(position).and_then(|location| location.known());
            path.push(on_way.or_else(|| self.survey.nodes.get(*node)?.known())?);
        }
        Some(path.into())
    }

    /// Adds an element if it has tags. `shape` gives its geometry, and any remark that this calls for.
    fn add<Body>(
        &mut self,
        osm_type: OsmType,
        element: Element<Body>,
        shape: impl FnOnce(&Tags) -> Result<(Shape, Option<Reason>), Reason>,
    ) {
        if element.tags.is_empty() {
            return;
        }
        let remark = |reason| Remark { osm_type, id: element.id, reason };
        let pairs = element.tags.len();
        let tags = Tags::new(element.tags);
        let id = OsmId::new(osm_type, element.id).ok_or(Reason::IdOutOfRange);
        match id.and_then(|id| Ok((id, shape(&tags)?))) {
            Ok((id, (shape, mended))) => {
                let bad_text = element.bad_text.then_some(Reason::BadText);
                let repeated_key = (tags.iter().len() < pairs).then_some(Reason::RepeatedKey);
                self.remarks.extend([mended, bad_text, repeated_key].into_iter().flatten().map(remark));
                self.objects.push(OsmObject::new(id, element.version, element.updated, tags, shape));
            }
            Err(reason) => self.remarks.push(remark(reason)),
        }
    }
}

fn way_shape(path: &[Location], tags: &Tags) -> Result<(Shape, Option<Reason>), Reason> {
    if path.iter().all(|location| *location == path[0]) {
        return Err(Reason::NoLength);
    }
    let meant_as_area = path.first() == path.last() && area::describes_area(tags);
    if meant_as_area && let Ok(area) = area::assemble(&[path]) {
        return Ok((Shape::Area(area), None));
    }
    let line = path.chunk_by(Location::eq).map(|same| same[0].degrees()).collect();
    Ok((Shape::Line(line), meant_as_area.then_some(Reason::KeptAsLine)))
}

fn relation_shape(mut ways: Vec<i64>, members: &HashMap<i64, Path>) -> Result<Shape, Reason> {
    // A way that is listed twice would cancel itself out.
    ways.sort_unstable();
    ways.dedup();
    let path = |way| members.get(way).ok_or(Reason::MissingWays)?.as_deref().ok_or(Reason::MissingNodes);
    let paths: Vec<_> = ways.iter().map(path).collect::<Result<_, _>>()?;
    area::assemble(&paths).map(Shape::Area)
}
