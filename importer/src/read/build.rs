//! Makes objects of tagged elements, and a warning for each that falls short.

use quadrat_model::osm::{OsmId, OsmObject, Shape, Tags};

use crate::input::packed::Body;
use crate::input::{Element, Node, Relation, Way};
use crate::location::Location;
use crate::report::{Reason, Warning};
use crate::{Clip, Report, area};

/// The positions along a way, unless some are missing.
pub(crate) type Path = Option<Vec<Location>>;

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
        self.add(node, |_| Ok((Shape::Point(location?.degrees()), None)));
    }

    pub(crate) fn add_way(&mut self, way: Element<Way>, path: &Path) {
        self.add(way, |tags| way_shape(path.as_deref().ok_or(Reason::MissingNodes)?, tags));
    }

    /// `paths` has one entry for each of [`Self::ways_of`] the relation, `None` if that way is missing.
    pub(crate) fn add_relation(&mut self, relation: Element<Relation>, paths: &[Option<&Path>]) {
        let paths = relation.is_area().then_some(paths).ok_or(Reason::NotAnArea);
        self.add(relation, |_| Ok((relation_shape(paths?)?, None)));
    }

    /// The ways that a relation is built from. One that is listed twice would cancel itself out.
    pub(crate) fn ways_of(relation: &Element<Relation>) -> Vec<i64> {
        let mut ways = if relation.is_area() { relation.body.ways.clone() } else { Vec::new() };
        ways.sort_unstable();
        ways.dedup();
        ways
    }

    pub(crate) fn skip<B: Body>(&mut self, element: &Element<B>, reason: Reason) {
        if element.has_tags {
            self.warnings.push(Warning { osm_type: B::TYPE, id: element.id, reason });
        }
    }

    /// Adds an element if it has tags. `shape` gives its geometry, and any warning that this calls for.
    fn add<B: Body>(
        &mut self,
        element: Element<B>,
        shape: impl FnOnce(&Tags) -> Result<(Shape, Option<Reason>), Reason>,
    ) {
        if element.tags.is_empty() {
            return;
        }
        let warning = |reason| Warning { osm_type: B::TYPE, id: element.id, reason };
        let pairs = element.tags.len();
        let tags = Tags::new(element.tags);
        let id = OsmId::new(B::TYPE, element.id).ok_or(Reason::IdOutOfRange);
        match id.and_then(|id| Ok((id, shape(&tags)?))) {
            Ok((id, (shape, mended))) => {
                let bad_text = element.bad_text.then_some(Reason::BadText);
                let repeated_key = (tags.iter().len() < pairs).then_some(Reason::RepeatedKey);
                let object = OsmObject::new(id, element.version, element.updated, tags, shape);
                if self.clip.is_some_and(|clip| !clip.meets(&object.extent)) {
                    return self.warnings.push(warning(Reason::Outside));
                }
                self.warnings.extend([mended, bad_text, repeated_key].into_iter().flatten().map(warning));
                self.objects.push(object);
            }
            Err(reason) => self.warnings.push(warning(reason)),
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

fn relation_shape(paths: &[Option<&Path>]) -> Result<Shape, Reason> {
    let paths =
        paths.iter().map(|path| path.ok_or(Reason::MissingWays)?.as_deref().ok_or(Reason::MissingNodes));
    area::assemble(&paths.collect::<Result<Vec<_>, _>>()?).map(Shape::Area)
}
