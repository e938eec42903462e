//! Drops the vertices that a map at a small scale could not show.

use geo::{Geometry as Geo, LineString, Polygon};

use super::Geometry;

impl Geometry {
    /// A copy without the vertices that are within `degrees` of the last one kept, on both axes. Its rings may
    /// cross or have no area, so it is only for drawing.
    pub(crate) fn coarsened(&self, degrees: f64) -> Self {
        let mut geometry = self.to_geo();
        coarsen(&mut geometry, degrees);
        Self::from_geo(&geometry)
    }
}

fn coarsen(geometry: &mut Geo, degrees: f64) {
    let line = |LineString(vertices): &mut LineString| {
        let end = vertices.pop();
        vertices.dedup_by(|next, kept| (next.x - kept.x).abs().max((next.y - kept.y).abs()) < degrees);
        vertices.extend(end);
    };
    let polygon = |polygon: &mut Polygon| {
        polygon.exterior_mut(line);
        polygon.interiors_mut(|rings| rings.iter_mut().for_each(line));
    };
    match geometry {
        Geo::LineString(one) => line(one),
        Geo::MultiLineString(many) => many.iter_mut().for_each(line),
        Geo::Polygon(one) => polygon(one),
        Geo::MultiPolygon(many) => many.iter_mut().for_each(polygon),
        Geo::GeometryCollection(parts) => parts.iter_mut().for_each(|part| coarsen(part, degrees)),
        _ => {}
    }
}
