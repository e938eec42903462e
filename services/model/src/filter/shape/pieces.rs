//! A geometry taken apart by dimension, without its empty parts.

use geo::{LineString, MultiLineString, MultiPoint, MultiPolygon, Polygon};

use crate::Geometry;
use crate::geometry::{Part, Path};

pub(super) struct Pieces {
    pub(super) points: MultiPoint,
    pub(super) lines: MultiLineString,
    pub(super) polygons: MultiPolygon,
}

impl Pieces {
    pub(super) fn of(geometry: &Geometry) -> Self {
        let mut points = Vec::new();
        let mut lines = Vec::new();
        let mut polygons = Vec::new();
        let line = |path: Path| Some(LineString(path.coords().collect())).filter(|line| !line.0.is_empty());
        for part in geometry.parts() {
            match part {
                Part::Point(at) => points.push(at.into()),
                Part::Line(path) => lines.extend(line(path)),
                Part::Polygon(mut rings) => {
                    let shell = rings.next().and_then(line);
                    polygons.extend(shell.map(|shell| Polygon::new(shell, rings.filter_map(line).collect())));
                }
            }
        }
        Self { points: MultiPoint(points), lines: MultiLineString(lines), polygons: MultiPolygon(polygons) }
    }

    /// The pieces of the highest dimension.
    pub(super) fn into_geometry(self) -> geo::Geometry {
        match (self.polygons.0.is_empty(), self.lines.0.is_empty()) {
            (false, _) => self.polygons.into(),
            (true, false) => self.lines.into(),
            (true, true) => self.points.into(),
        }
    }
}

/// The shell and then the holes.
pub(super) fn rings(polygon: &Polygon) -> impl Iterator<Item = &LineString> {
    std::iter::once(polygon.exterior()).chain(polygon.interiors())
}
