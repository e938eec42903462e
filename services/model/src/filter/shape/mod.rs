//! Geometry literals, prepared once for testing many features against them.

mod edges;
mod lattice;
mod pieces;
mod validity;

use std::sync::OnceLock;

use geo::{BoundingRect, Coord, Intersects, LineString, MakeValid, MultiPolygon, Relate};

use self::edges::{Edges, surrounds};
pub use self::lattice::STEPS_PER_DEGREE;
use self::pieces::Pieces;
use crate::geometry::{Part, Path, Rings};
use crate::{BBox, Geometry};

/// How a feature's geometry lies to a shape, as Simple Features defines it. All imply that they intersect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "these are the standard's names")]
pub enum Topology {
    Intersects,
    Equals,
    Touches,
    Crosses,
    Overlaps,
    Within,
    Contains,
}

impl Topology {
    pub(super) fn converse(self) -> Self {
        match self {
            Self::Within => Self::Contains,
            Self::Contains => Self::Within,
            symmetric => symmetric,
        }
    }

    pub(super) fn is_reflexive(self) -> bool {
        !matches!(self, Self::Touches | Self::Crosses | Self::Overlaps)
    }
}

/// A valid set of points, of lines or of polygons that is not empty.
#[derive(Clone, Debug)]
pub struct Shape {
    packed: Geometry,
    unpacked: geo::Geometry,
    snapped: OnceLock<Option<geo::Geometry>>,
    edges: Edges,
    /// A vertex of each part, and the part's box.
    anchors: Vec<(Coord, BBox)>,
    bounds: BBox,
}

impl PartialEq for Shape {
    fn eq(&self, other: &Self) -> bool {
        self.packed == other.packed
    }
}

/// How a geometry meets a shape.
#[derive(PartialEq)]
enum Contact {
    Disjoint,
    Meets,
    /// It is wholly in the interior of the shape's polygons.
    Inside,
}

impl Shape {
    /// One shape, or several whose union is the geometry if it is a collection that cannot be one.
    /// The error continues a sentence about the geometry.
    pub(super) fn of(geometry: geo::Geometry) -> Result<Vec<Self>, &'static str> {
        let is_collection = matches!(geometry, geo::Geometry::GeometryCollection(_));
        let pieces = Pieces::of(&Geometry::from_geo(&geometry));
        let areas = match validity::of_area(&pieces.polygons) {
            Ok(()) => vec![pieces.polygons.clone()],
            Err(fault) if !is_collection => return Err(fault),
            Err(_) => {
                let alone = |polygon: &geo::Polygon| MultiPolygon(vec![polygon.clone()]);
                let areas: Vec<MultiPolygon> = pieces.polygons.iter().map(alone).collect();
                areas.iter().try_for_each(validity::of_area)?;
                areas
            }
        };
        validity::of_lines(&pieces.lines)?;
        Some(Self::all(pieces, areas)).filter(|shapes| !shapes.is_empty()).ok_or("is empty")
    }

    /// Shapes whose union is the geometry, whatever is wrong with it.
    pub(super) fn repaired(geometry: geo::Geometry) -> Vec<Self> {
        let mut pieces = Pieces::of(&Geometry::from_geo(&geometry));
        let mut areas = Vec::new();
        for polygon in std::mem::take(&mut pieces.polygons.0) {
            let area = MultiPolygon(vec![polygon]);
            if validity::of_area(&area).is_ok() {
                areas.push(area);
            } else {
                // Its outline stands in for the parts that have no area.
                pieces.lines.0.extend(pieces::rings(&area.0[0]).cloned());
                areas.extend(area.make_valid().ok());
            }
        }
        pieces.points.0.extend(
            pieces
                .lines
                .0
                .extract_if(.., |line| validity::is_point(line))
                .flat_map(|line| line.into_points()),
        );
        Self::all(pieces, areas)
    }

    fn all(pieces: Pieces, areas: Vec<MultiPolygon>) -> Vec<Self> {
        let others = [pieces.points.into(), pieces.lines.into()];
        others.into_iter().chain(areas.into_iter().map(geo::Geometry::from)).filter_map(Self::new).collect()
    }

    /// For a geometry that is known to be valid.
    pub(super) fn new(unpacked: geo::Geometry) -> Option<Self> {
        let packed = Geometry::from_geo(&unpacked);
        let anchor = |part: Part| {
            let path = match part {
                Part::Point(at) => return Some((at, BBox::at(at))),
                Part::Line(path) => path,
                Part::Polygon(mut rings) => rings.next()?,
            };
            path.coords().next().zip(path.coords().map(BBox::at).reduce(BBox::union))
        };
        let anchors = packed.parts().filter_map(anchor).collect();
        Some(Self {
            bounds: packed.bounds()?,
            edges: Edges::of(&packed),
            anchors,
            packed,
            unpacked,
            snapped: OnceLock::new(),
        })
    }

    /// A MultiPoint, a MultiLineString or a MultiPolygon.
    pub fn geometry(&self) -> &Geometry {
        &self.packed
    }

    /// 0 for points, 1 for lines and 2 for polygons.
    pub fn dimension(&self) -> u8 {
        match self.unpacked {
            geo::Geometry::MultiPoint(_) => 0,
            geo::Geometry::MultiLineString(_) => 1,
            _ => 2,
        }
    }

    /// A vertex of each part. If no edges meet, a part is inside a polygon exactly when its vertex is.
    pub fn anchors(&self) -> Geometry {
        Geometry::from_geo(&geo::MultiPoint::from_iter(self.anchors.iter().map(|(at, _)| *at)).into())
    }

    /// The shape with its coordinates in [`STEPS_PER_DEGREE`], rounded, unless that makes it invalid.
    pub fn snapped(&self) -> Option<&geo::Geometry> {
        self.snapped.get_or_init(|| lattice::snapped(&self.packed)).as_ref()
    }

    pub(super) fn boxes(&self) -> impl Iterator<Item = BBox> {
        self.anchors.iter().map(|(_, bbox)| *bbox)
    }

    /// Whether `geometry` lies to this shape in that way.
    ///
    /// Any geometry can intersect it: a point is in a polygon if its shell surrounds it and no hole does. The
    /// other relations are unknown for an intersecting geometry that is not valid or is a collection, as they
    /// have no agreed meaning there. `is_valid` says that it is known to be neither. Unless it is wholly inside
    /// the shape, both are snapped first, and must still be valid.
    pub fn relates(&self, geometry: &Geometry, topology: Topology, is_valid: bool) -> Option<bool> {
        // A POI in a district takes one search of the edges here, and otherwise two.
        if topology == Topology::Intersects
            && self.dimension() == 2
            && let mut parts = geometry.parts()
            && let (Some(Part::Point(at)), None) = (parts.next(), parts.next())
        {
            return Some(self.bounds.covers(&BBox::at(at)) && self.edges.cover(at));
        }
        let contact = self.contact(geometry);
        if contact == Contact::Disjoint || topology == Topology::Intersects {
            return Some(contact != Contact::Disjoint);
        }
        if !is_valid && !validity::is_valid_and_no_collection(geometry) {
            return None;
        }
        if contact == Contact::Inside {
            return Some(topology == Topology::Within);
        }
        let shape = self.snapped()?;
        let matrix = without_far_lines(lattice::snapped(geometry)?, shape).relate(shape);
        Some(match topology {
            Topology::Intersects => matrix.is_intersects(),
            Topology::Equals => matrix.is_equal_topo(),
            Topology::Touches => matrix.is_touches(),
            Topology::Crosses => matrix.is_crosses(),
            Topology::Overlaps => matrix.is_overlaps(),
            Topology::Within => matrix.is_within(),
            Topology::Contains => matrix.is_contains(),
        })
    }

    /// Reads the geometry in place, with exact predicates.
    fn contact(&self, geometry: &Geometry) -> Contact {
        let mut has_inside = false;
        let mut has_outside = false;
        let mut note = |at: Coord| {
            let is_inside =
                self.dimension() == 2 && self.bounds.covers(&BBox::at(at)) && self.edges.surround(at);
            *(if is_inside { &mut has_inside } else { &mut has_outside }) = true;
        };
        let meets = |(a, b): (Coord, Coord)| {
            self.bounds.intersects(&BBox::at(a).union(BBox::at(b))) && self.edges.meet(a, b)
        };
        for part in geometry.parts() {
            let (line, rings) = match part {
                Part::Point(at) if meets((at, at)) => return Contact::Meets,
                Part::Point(at) => {
                    note(at);
                    continue;
                }
                Part::Line(path) => (Some(path), None),
                Part::Polygon(rings) => (None, Some(rings)),
            };
            for path in line.into_iter().chain(rings.into_iter().flatten()) {
                if path.segments().any(meets) {
                    return Contact::Meets;
                }
                path.coords().take(1).for_each(&mut note);
            }
            if rings.is_some_and(|rings| self.has_piece_in(rings)) {
                return Contact::Meets;
            }
        }
        match (has_inside, has_outside) {
            (false, _) => Contact::Disjoint,
            (true, true) => Contact::Meets,
            (true, false) => Contact::Inside,
        }
    }

    /// Whether a part or a hole is inside a polygon, none of whose edges meet this shape's.
    fn has_piece_in(&self, rings: Rings) -> bool {
        let Some(bounds) = rings.flat_map(Path::coords).map(BBox::at).reduce(BBox::union) else {
            return false;
        };
        let polygons = if let geo::Geometry::MultiPolygon(area) = &self.unpacked { &area.0[..] } else { &[] };
        let holes = polygons.iter().flat_map(geo::Polygon::interiors).map(|hole| hole[0]);
        let mut vertices = self.anchors.iter().map(|(at, _)| *at).chain(holes);
        let is_in_flesh =
            |at: Coord| rings.enumerate().all(|(index, ring)| surrounds(ring.segments(), at) == (index == 0));
        vertices.any(|at| bounds.covers(&BBox::at(at)) && is_in_flesh(at))
    }
}

/// Relating nodes every line of a geometry, and a route has hundreds. Those beyond the shape's box only show that the
/// geometry reaches outside the shape, and one of them is enough for that.
fn without_far_lines(mut geometry: geo::Geometry, shape: &geo::Geometry) -> geo::Geometry {
    if let geo::Geometry::MultiLineString(lines) = &mut geometry
        && let Some(bounds) = shape.bounding_rect()
    {
        let is_far = |line: &mut LineString| !line.bounding_rect().is_some_and(|own| own.intersects(&bounds));
        let witness = lines.0.extract_if(.., is_far).last();
        lines.0.extend(witness);
    }
    geometry
}
