//! Traces a shape drawn on a map in degrees, where its edges bend, cross 180° and may go round a pole.

use geo::{
    BooleanOps, BoundingRect, Coord, Distance, Euclidean, Geometry, GeometryCollection, Intersects, Line,
    LineString, MapCoords, MultiLineString, MultiPolygon, Point, Polygon, Rect, Translate,
};

use super::projection::Projection;

/// In degrees, how far a traced edge may stray from the true one: about a millimetre.
const TOLERANCE: f64 = 1e-8;
/// A shape that would gain more vertices than this is traced more coarsely.
const MAX_ADDED: usize = 4096;
/// An edge that still bends after being halved so often lies on a jump in the map.
const MAX_HALVINGS: u32 = 40;
/// In degrees, how far clipping may move a vertex.
const SNAP: f64 = 1e-6;

/// The shape in CRS84, unless some of it is off the map.
pub(super) fn trace(projection: &Projection, shape: &Geometry) -> Option<Geometry> {
    let mut tolerance = TOLERANCE;
    loop {
        let mut tracer = Tracer { projection, tolerance, added: 0 };
        match tracer.geometry(shape) {
            None if tracer.added > MAX_ADDED && tolerance < 1.0 => tolerance *= 8.0,
            traced => return traced,
        }
    }
}

struct Tracer<'a> {
    projection: &'a Projection,
    tolerance: f64,
    added: usize,
}

impl Tracer<'_> {
    fn geometry(&mut self, shape: &Geometry) -> Option<Geometry> {
        Some(match shape {
            Geometry::Point(_) | Geometry::MultiPoint(_) => {
                shape.try_map_coords(|at| self.projection.inverse(at).ok_or(())).ok()?
            }
            Geometry::Line(line) => self.geometry(&LineString::from(*line).into())?,
            Geometry::LineString(line) => one_or_many(self.line(line)?, MultiLineString),
            Geometry::MultiLineString(lines) => {
                let pieces: Option<Vec<_>> = lines.iter().map(|line| self.line(line)).collect();
                MultiLineString(pieces?.concat()).into()
            }
            Geometry::Rect(rect) => self.geometry(&rect.to_polygon().into())?,
            Geometry::Triangle(triangle) => self.geometry(&triangle.to_polygon().into())?,
            Geometry::Polygon(polygon) => one_or_many(self.polygon(polygon)?, MultiPolygon),
            Geometry::MultiPolygon(polygons) => {
                let pieces: Option<Vec<_>> = polygons.iter().map(|polygon| self.polygon(polygon)).collect();
                MultiPolygon(pieces?.concat()).into()
            }
            Geometry::GeometryCollection(members) => {
                let members: Option<_> = members.iter().map(|member| self.geometry(member)).collect();
                Geometry::GeometryCollection(GeometryCollection(members?))
            }
        })
    }

    fn line(&mut self, line: &LineString) -> Option<Vec<LineString>> {
        let path = self.path(line)?;
        Some(if self.projection.wraps() { cut_at_180(&path) } else { vec![path] })
    }

    fn polygon(&mut self, polygon: &Polygon) -> Option<Vec<Polygon>> {
        let drawn = || std::iter::once(polygon.exterior()).chain(polygon.interiors());
        let mut rings: Vec<LineString> = drawn().map(|ring| self.path(ring)).collect::<Option<_>>()?;
        let is_plain = |(drawn, ring): (&LineString, &LineString)| {
            ring.is_closed()
                && ring.coords().all(|at| at.x.abs() <= 180.0 && at.y.abs() < 90.0 - SNAP)
                && self.poles_within(drawn) != [true, true]
        };
        if !self.projection.wraps() || drawn().zip(&rings).all(is_plain) {
            return Some(vec![Polygon::new(rings.remove(0), rings)]);
        }
        let insides: Option<Vec<_>> =
            drawn().zip(rings).map(|(drawn, ring)| self.inside(drawn, ring)).collect();
        let area = insides?.into_iter().reduce(|area, hole| area.difference(&hole))?;
        let snap = |degrees: f64, limit: f64| {
            if degrees.abs() > limit - SNAP { limit.copysign(degrees) } else { degrees }
        };
        Some(area.map_coords(|at| Coord { x: snap(at.x, 180.0), y: snap(at.y, 90.0) }).0)
    }

    /// What one ring encloses, within the world's box.
    fn inside(&self, drawn: &LineString, mut ring: LineString) -> Option<MultiPolygon> {
        let world = Rect::new((-180.0, -90.0), (180.0, 90.0)).to_polygon();
        let (first, last) = (*ring.0.first()?, *ring.0.last()?);
        let poles = self.poles_within(drawn);
        let goes_round = (first.x - last.x).abs() > 180.0;
        if goes_round {
            let y = match poles {
                [true, false] => -90.0,
                [false, true] => 90.0,
                // The ring runs through the pole, so rounding put that on neither side.
                _ => 90.0_f64
                    .copysign(ring.coords().map(|at| at.y).max_by(|a, b| a.abs().total_cmp(&b.abs()))?),
            };
            ring.0.extend([Coord { x: last.x, y }, Coord { x: first.x, y }]);
        }
        let bounds = ring.bounding_rect().filter(|bounds| bounds.width() <= 720.0)?;
        let unwrapped = Polygon::new(ring, Vec::new());
        let pieces = (turns(bounds.min().x) as i32..=turns(bounds.max().x) as i32)
            .map(|turn| unwrapped.translate(-360.0 * f64::from(turn), 0.0).intersection(&world));
        let area = pieces.reduce(|area, piece| area.union(&piece))?;
        // In degrees, a ring round both poles encloses just what it leaves out on the map.
        Some(if poles == [true, true] && !goes_round { world.difference(&area) } else { area })
    }

    /// For the south pole and the north pole.
    fn poles_within(&self, drawn: &LineString) -> [bool; 2] {
        let area = Polygon::new(drawn.clone(), Vec::new());
        [-90.0, 90.0].map(|y| area.intersects(&self.projection.forward(Coord { x: 0.0, y })))
    }

    /// The path in degrees. Its longitudes run on beyond 180° rather than jump.
    fn path(&mut self, drawn: &LineString) -> Option<LineString> {
        let Some(start) = drawn.0.first() else { return Some(drawn.clone()) };
        let mut path = vec![self.projection.inverse(*start)?];
        for edge in drawn.lines() {
            self.edge(edge, 0, &mut path)?;
        }
        Some(LineString(path))
    }

    /// Continues `path`, which ends at the edge's start.
    fn edge(&mut self, edge: Line, halvings: u32, path: &mut Vec<Coord>) -> Option<()> {
        let start = *path.last()?;
        let place = |at: Coord| {
            let place = self.projection.inverse(at)?;
            let turns = if self.projection.wraps() { turns(place.x - start.x) } else { 0.0 };
            Some(Coord { x: place.x - 360.0 * turns, y: place.y })
        };
        let end = place(edge.end)?;
        let middle = edge.start + edge.delta() / 2.0;
        let strays = |at: Coord| {
            let shrink = at.y.to_radians().cos();
            let on_the_ground = |other: Coord| Coord { x: (other.x - at.x) * shrink, y: other.y - at.y };
            let chord = Line::new(on_the_ground(start), on_the_ground(end));
            Euclidean.distance(&Point::new(0.0, 0.0), &chord) > self.tolerance
        };
        // An edge that bends both ways can have its middle on the chord.
        let bends = strays(place(middle)?) || strays(place(edge.start + edge.delta() / 4.0)?);
        if !bends || halvings == MAX_HALVINGS {
            path.push(end);
            return Some(());
        }
        self.added += 1;
        (self.added <= MAX_ADDED).then_some(())?;
        self.edge(Line::new(edge.start, middle), halvings + 1, path)?;
        self.edge(Line::new(middle, edge.end), halvings + 1, path)
    }
}

/// How many whole turns bring a longitude within ±180°.
fn turns(longitude: f64) -> f64 {
    if longitude.abs() <= 180.0 { 0.0 } else { (longitude / 360.0).round() }
}

fn cut_at_180(path: &LineString) -> Vec<LineString> {
    let shifted = |at: Coord, turns: f64| Coord { x: at.x - 360.0 * turns, y: at.y };
    let mut pieces = Vec::new();
    let mut piece = Vec::from_iter(path.0.first().copied());
    for edge in path.lines() {
        let (from, to) = (turns(edge.start.x), turns(edge.end.x));
        if from != to {
            let x = 180.0 * (from + to);
            let crossing = Coord { x, y: edge.start.y + edge.slope() * (x - edge.start.x) };
            piece.push(shifted(crossing, from));
            pieces.push(LineString(std::mem::replace(&mut piece, vec![shifted(crossing, to)])));
        }
        piece.push(shifted(edge.end, to));
    }
    pieces.push(LineString(piece));
    pieces
}

fn one_or_many<T: Into<Geometry>, M: Into<Geometry>>(pieces: Vec<T>, many: fn(Vec<T>) -> M) -> Geometry {
    match <[T; 1]>::try_from(pieces) {
        Ok([one]) => one.into(),
        Err(pieces) => many(pieces).into(),
    }
}
