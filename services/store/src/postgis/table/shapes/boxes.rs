//! Conditions with which a table's spatial index finds whatever meets some boxes in CRS84.

use quadrat_model::distance::MAX_RADIUS;
use quadrat_model::{BBox, Geometry};

use super::{Shapes, Surface};
use crate::postgis::params::{Params, any_of};

/// A larger box is not transformed into a table's SRID: few projections are good for more.
const MAX_TRANSFORMED_DEGREES: f64 = 20.0;

/// A step along an outline is less than this part of the way across a map.
const SEAM_PARTS: f64 = 30.0;

/// More than the rounding of any box in a spatial index.
const ROUNDING_DEGREES: f64 = 1e-5;

/// More than any datum is from WGS 84.
const DATUM_DEGREES: f64 = 0.02;

impl Shapes {
    /// Whether [`Shapes::may_meet`] transforms boxes, which can fail outside the table's projection.
    pub(in crate::postgis::table) fn transforms_boxes(&self) -> bool {
        self.srid.is_some_and(|srid| srid != 4326) && self.surface != Surface::Globe
    }

    /// True for whatever meets one of the boxes.
    pub(in crate::postgis::table) fn may_meet(&self, boxes: &[BBox], params: &mut Params) -> String {
        match (self.srid, self.surface) {
            (None, _) => "true".into(),
            (_, Surface::Globe) => self.may_meet_on_globe(boxes, params),
            (Some(4326), _) => {
                overlaps(boxes.iter().flat_map(|bbox| [-360.0, 0.0, 360.0].map(|by| moved(bbox, by))), params)
            }
            (Some(srid), _) => self.may_meet_on_map(srid, boxes, params),
        }
    }

    /// True for the rows whose place in an index of degrees is not where they are served.
    pub(in crate::postgis::table) fn is_beyond_180(&self) -> String {
        let beyond =
            "native && ST_MakeEnvelope(180, -90, 540, 90) OR native && ST_MakeEnvelope(-540, -90, -180, 90)";
        format!("({beyond}) AND NOT {}", self.is_in_world("native"))
    }

    fn may_meet_on_map(&self, srid: i32, boxes: &[BBox], params: &mut Params) -> String {
        let padded: Vec<BBox> = boxes.iter().map(|bbox| padded(bbox, size(bbox) / 50.0 + self.sag)).collect();
        if padded.iter().any(|bbox| size(bbox) > MAX_TRANSFORMED_DEGREES) {
            return "true".into();
        }
        let shifts = match self.surface {
            Surface::Degrees => vec![-360.0, 0.0, 360.0],
            Surface::Cylinder(turn) => vec![-turn, 0.0, turn],
            _ => vec![0.0],
        };
        any_of(padded.iter().map(|bbox| {
            let outline = params.geometry(&Geometry::of_box(bbox));
            let step = params.value(size(bbox) / 8.0);
            let image = format!("ST_Transform(ST_Segmentize({outline}, {step}), {srid})");
            // An outline across the map's seam has no vertex on it, and so falls short of the edge by up to a step.
            let image = format!("ST_Expand({image}, ST_Length(ST_BoundingDiagonal({image})) / {SEAM_PARTS})");
            any_of(shifts.iter().map(|by| {
                format!("native && {}", params.constant(format!("ST_Translate({image}, {by}, 0)")))
            }))
        }))
    }

    /// One condition is for an index of the geography, and the other for one of its cast to geometry.
    fn may_meet_on_globe(&self, boxes: &[BBox], params: &mut Params) -> String {
        let datum = if self.srid == Some(4326) { 0.0 } else { DATUM_DEGREES };
        let is_near = any_of(boxes.iter().map(|bbox| {
            let BBox { west, south, east, north } = padded(bbox, self.sag + datum);
            // The way to a corner is at most that along the middle meridian, and then along a parallel.
            let widest = 0_f64.clamp(south, north).to_radians().cos();
            let degrees = (north - south) / 2.0 + (east - west) / 2.0 * widest;
            let x = params.value(bbox.west.midpoint(bbox.east));
            let y = params.value(south.midpoint(north));
            let metres = params.value(degrees.to_radians() * MAX_RADIUS);
            format!(
                "globe && {}",
                params.constant(format!("_ST_Expand(ST_MakePoint({x}, {y})::geography, {metres})"))
            )
        }));
        let boxes = boxes.iter().map(|bbox| padded(bbox, datum));
        let by_vertices = if self.are_points() {
            overlaps(boxes.flat_map(|bbox| [-360.0, 0.0, 360.0].map(|by| moved(&bbox, by))), params)
        } else {
            // A great circle leaves its ends' box towards a pole. If it crosses 180°, that box has the prime meridian.
            let strips = boxes.map(|bbox| BBox::new(bbox.west, -90.0, bbox.east, 90.0));
            overlaps(strips.chain([BBox::new(0.0, -90.0, 0.0, 90.0)]), params)
        };
        format!("({is_near} AND {by_vertices})")
    }
}

fn overlaps(boxes: impl Iterator<Item = BBox>, params: &mut Params) -> String {
    format!("native && ANY({})", params.shapes(&boxes.collect::<Vec<_>>()))
}

fn size(bbox: &BBox) -> f64 {
    (bbox.east - bbox.west).max(bbox.north - bbox.south)
}

/// It stops at the poles, but not at 180°.
fn padded(bbox: &BBox, degrees: f64) -> BBox {
    let by = degrees + ROUNDING_DEGREES;
    BBox::new(bbox.west - by, (bbox.south - by).max(-90.0), bbox.east + by, (bbox.north + by).min(90.0))
}

fn moved(bbox: &BBox, degrees: f64) -> BBox {
    BBox { west: bbox.west + degrees, east: bbox.east + degrees, ..*bbox }
}
