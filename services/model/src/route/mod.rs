//! A route, and where things lie beside it.
//!
//! Between its points a route follows great circles, as PostGIS's `geography` does. It is cut into pieces that are
//! short enough to be straight in space.

mod measure;
mod parse;

use geo::Coord;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};

pub use measure::Position;
pub use parse::{MAX_METRES, MAX_POINTS, RouteError};

use crate::distance::{MAX_RADIUS, METRES_NORTH};
use crate::space::{Vector, dot, minus, normal_at, on_ellipsoid};
use crate::{BBox, Region};

/// Such a chord is at most 1.3 mm below the ground.
const MAX_PIECE_METRES: f64 = 250.0;

/// More than a piece bulges out of the box of its ends, short of the poles.
const SLACK_METRES: f64 = 1.0;

/// Beyond this latitude a box takes in all longitudes.
const POLAR: f64 = 89.0;

/// A line of travel.
///
/// ```
/// use quadrat_model::{Geometry, Route};
///
/// let route = Route::parse("LINESTRING(10 0, 10.01 0)")?;
/// let position = route.locate(&Geometry::point((10.005, 0.0005).into()), 100.0).unwrap();
/// assert_eq!(position.along.metres().round(), 557.0);
/// assert_eq!(position.distance.metres().round(), 55.0);
/// # Ok::<(), quadrat_model::RouteError>(())
/// ```
#[derive(Debug)]
pub struct Route {
    /// The ends of the pieces, of which there is at least one.
    vertices: Vec<Vertex>,
    /// Each with the index of its first vertex.
    pieces: RTree<GeomWithData<Line<Vector>, u32>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Vertex {
    /// The longitude goes on beyond 180°, so that it never jumps.
    at: Coord,
    in_space: Vector,
    /// Metres from the start.
    along: f64,
}

impl PartialEq for Route {
    fn eq(&self, other: &Self) -> bool {
        self.vertices == other.vertices
    }
}

impl Route {
    /// There are at least two points, and all are on Earth.
    fn through(points: &[Coord]) -> Result<Self, RouteError> {
        let mut from = normal_at(points[0]);
        let mut vertices = vec![Vertex { at: points[0], in_space: on_ellipsoid(from), along: 0.0 }];
        for &point in &points[1..] {
            let to = normal_at(point);
            let chord = MAX_RADIUS * dot(minus(to, from), minus(to, from)).sqrt();
            let angle = 2.0 * (chord / MAX_RADIUS / 2.0).min(1.0).asin();
            if chord > MAX_METRES {
                return Err(RouteError::TooLong);
            }
            let pieces = (MAX_RADIUS * angle / MAX_PIECE_METRES).ceil();
            for step in 1..pieces as u32 {
                let turned = angle * f64::from(step) / pieces;
                let [a, b] = [angle - turned, turned].map(|part| part.sin() / angle.sin());
                let normal @ [x, y, z] = [0, 1, 2].map(|axis| a * from[axis] + b * to[axis]);
                let at = Coord { x: y.atan2(x).to_degrees(), y: z.atan2(x.hypot(y)).to_degrees() };
                extend(&mut vertices, at, normal)?;
            }
            extend(&mut vertices, point, to)?;
            from = to;
        }
        let pieces = vertices.windows(2).zip(0..);
        let pieces = pieces
            .map(|(ends, index)| GeomWithData::new(Line::new(ends[0].in_space, ends[1].in_space), index));
        Ok(Self { pieces: RTree::bulk_load(pieces.collect()), vertices })
    }

    /// Its length.
    pub fn metres(&self) -> f64 {
        self.vertices[self.vertices.len() - 1].along
    }

    /// About `max_boxes` boxes or fewer, which hold all that is within `radius` of the stretch between `from` and
    /// `to` metres.
    pub fn corridor(&self, from: f64, to: f64, radius: f64, max_boxes: u32) -> Vec<BBox> {
        let last = self.vertices.len() - 1;
        let start =
            self.vertices.partition_point(|vertex| vertex.along < from - SLACK_METRES).saturating_sub(1);
        let end = self.vertices.partition_point(|vertex| vertex.along <= to + SLACK_METRES).min(last);
        let stretch = &self.vertices[start.min(last - 1)..=end.max(1)];
        let metres = stretch[stretch.len() - 1].along - stretch[0].along;
        let step = (metres / f64::from(max_boxes)).max(2.0 * radius);

        let mut boxes = Vec::new();
        let mut first = stretch[0];
        let mut bounds = BBox::at(first.at);
        for (index, vertex) in stretch.iter().enumerate().skip(1) {
            bounds = bounds.union(BBox::at(vertex.at));
            if vertex.along - first.along > step || index == stretch.len() - 1 {
                boxes.extend(widened(bounds, radius));
                first = *vertex;
                bounds = BBox::at(vertex.at);
            }
        }
        boxes
    }
}

fn extend(vertices: &mut Vec<Vertex>, at: Coord, normal: Vector) -> Result<(), RouteError> {
    let previous = vertices[vertices.len() - 1];
    let in_space = on_ellipsoid(normal);
    let step = minus(in_space, previous.in_space);
    let along = previous.along + dot(step, step).sqrt();
    let x = at.x - 360.0 * ((at.x - previous.at.x) / 360.0).round();
    vertices.push(Vertex { at: Coord { x, y: at.y }, in_space, along });
    if along > MAX_METRES { Err(RouteError::TooLong) } else { Ok(()) }
}

/// One box, or two across 180°.
fn widened(bounds: BBox, metres: f64) -> Vec<BBox> {
    let latitudes = (metres + SLACK_METRES) / METRES_NORTH;
    let (south, north) = (bounds.south - latitudes, bounds.north + latitudes);
    let highest = north.max(-south);
    let region = if highest > POLAR {
        let bulge = MAX_PIECE_METRES / METRES_NORTH;
        Region::from_edges(-180.0, south - bulge, 180.0, north + bulge)
    } else {
        let longitudes = latitudes / highest.to_radians().cos();
        Region::from_edges(bounds.west - longitudes, south, bounds.east + longitudes, north)
    };
    if let Ok(Region::Boxes(boxes)) = region { boxes } else { vec![BBox::WORLD] }
}
