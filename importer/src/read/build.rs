//! Makes objects of tagged elements, and a warning for each that falls short.

use geo::{LineString, MultiLineString};
use quadrat_model::osm::{OsmId, OsmObject, Shape, Tags};

use super::remains;
use crate::input::packed::Body;
use crate::input::{Element, Node, Relation, Way};
use crate::location::Location;
use crate::report::{Reason, Warning};
use crate::{Clip, Report, area};

/// How many relations are built at a time, which bounds the memory. A block has thousands, and a route may have
/// more points than a block of nodes.
pub(crate) const MAX_BATCH_RELATIONS: usize = 200;

/// The positions along a way, of which some may be unknown.
pub(crate) type Path = Vec<Location>;

/// What some elements give. Imports and updates both build through this, and so agree.
pub(crate) struct Batch {
    clip: Option<Clip>,
    pub(crate) objects: Vec<OsmObject>,
    warnings: Vec<Warning>,
}

impl Batch {
    pub(crate) fn new(clip: Option<Clip>) -> Self {
        Self { clip, objects: Vec::new(), warnings: Vec::new() }
    }

    pub(crate) fn report(&self) -> Report {
        Report::of(&self.objects, &self.warnings)
    }

    pub(crate) fn add_node(&mut self, node: Element<Node>) {
        let location = node.body.0.known().ok_or(Reason::NoLocation);
        self.add(node, |_| Ok((Shape::Point(location?.degrees()), None)), || None);
    }

    pub(crate) fn add_way(&mut self, way: Element<Way>, path: &Path) {
        let center = way.body.center;
        self.add(way, |tags| way_shape(whole(path)?, tags), || remains::shape(&[path], &[], center));
    }

    /// `paths` has one entry for each of the relation's used ways, `None` if that way is missing. `nodes` has the
    /// locations of its used nodes.
    pub(crate) fn add_relation(
        &mut self,
        relation: Element<Relation>,
        paths: &[Option<&Path>],
        nodes: &[Location],
    ) {
        if relation.is_route() {
            return self.add(relation, |_| route_shape(paths), || None);
        }
        let of_area = relation.is_area().then_some(paths).ok_or(Reason::OtherType);
        let center = relation.body.center.filter(|_| relation.is_poi());
        let remains = || remains::shape(&Vec::from_iter(paths.iter().copied().flatten()), nodes, center);
        self.add(relation, |_| Ok((area_shape(of_area?)?, None)), remains);
    }

    pub(crate) fn skip<B: Body>(&mut self, element: &Element<B>, reason: Reason) {
        if element.has_tags {
            self.warnings.push(Warning { osm_type: B::TYPE, id: element.id, reason });
        }
    }

    /// Adds an element if it has tags. `shape` gives its geometry, and any warning that this calls for. Failing that,
    /// `remains` gives the part of it that a POI is put on.
    fn add<B: Body>(
        &mut self,
        element: Element<B>,
        shape: impl FnOnce(&Tags) -> Result<(Shape, Option<Reason>), Reason>,
        remains: impl FnOnce() -> Option<Shape>,
    ) {
        if element.tags.is_empty() {
            return;
        }
        let warning = |reason| Warning { osm_type: B::TYPE, id: element.id, reason };
        let Some(id) = OsmId::new(B::TYPE, element.id) else {
            return self.warnings.push(warning(Reason::IdOutOfRange));
        };
        let pairs = element.tags.len();
        let tags = Tags::new(element.tags);
        let bad_text = element.bad_text.then_some(Reason::BadText);
        let repeated_key = (tags.iter().len() < pairs).then_some(Reason::RepeatedKey);
        let object_of = |tags, shape| OsmObject::new(id, element.version, element.updated, tags, shape);
        let (object, reasons) = match shape(&tags) {
            Ok((shape, mended)) => (object_of(tags, shape), [None, mended]),
            Err(reason) => match remains().and_then(|shape| object_of(tags, shape).into_poi()) {
                Some(poi) => (poi, [Some(reason), Some(Reason::KeptAsPoi)]),
                None => return self.warnings.push(warning(reason)),
            },
        };
        if self.clip.is_some_and(|clip| !clip.meets(&object.extent)) {
            return self.warnings.push(warning(Reason::Outside));
        }
        self.warnings.extend(reasons.into_iter().chain([bad_text, repeated_key]).flatten().map(warning));
        self.objects.push(object);
    }
}

fn whole(path: &Path) -> Result<&[Location], Reason> {
    if path.contains(&Location::UNKNOWN) { Err(Reason::MissingNodes) } else { Ok(path) }
}

fn way_shape(path: &[Location], tags: &Tags) -> Result<(Shape, Option<Reason>), Reason> {
    if !has_length(path) {
        return Err(Reason::NoLength);
    }
    let meant_as_area = path.first() == path.last() && area::describes_area(tags);
    if meant_as_area && let Ok(area) = area::assemble(&[path]) {
        return Ok((Shape::Area(area), None));
    }
    Ok((Shape::Line(line(path)), meant_as_area.then_some(Reason::KeptAsLine)))
}

fn area_shape(paths: &[Option<&Path>]) -> Result<Shape, Reason> {
    let paths = paths.iter().map(|path| whole(path.ok_or(Reason::MissingWays)?));
    area::assemble(&paths.collect::<Result<Vec<_>, _>>()?).map(Shape::Area)
}

/// A line for each stretch of a way whose nodes are all there. A gap is never bridged.
fn route_shape(paths: &[Option<&Path>]) -> Result<(Shape, Option<Reason>), Reason> {
    if paths.is_empty() {
        return Err(Reason::NoWays);
    }
    let stretches =
        paths.iter().flatten().flat_map(|path| path.split(|location| *location == Location::UNKNOWN));
    let lines: MultiLineString = stretches.filter(|stretch| has_length(stretch)).map(line).collect();
    let gap = paths.iter().find_map(|path| path.ok_or(Reason::MissingWays).and_then(whole).err());
    if lines.0.is_empty() {
        return Err(gap.unwrap_or(Reason::NoLength));
    }
    Ok((Shape::Route(lines), gap.map(|_| Reason::KeptInPart)))
}

fn has_length(path: &[Location]) -> bool {
    path.iter().any(|location| *location != path[0])
}

fn line(path: &[Location]) -> LineString {
    path.chunk_by(Location::eq).map(|same| same[0].degrees()).collect()
}
