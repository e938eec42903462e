//! The exact test of a geometry against a box. It agrees with `ST_Intersects`, borders included.

use geo::Coord;
use geo::kernels::{Kernel, Orientation, RobustKernel};

use super::{Geometry, Part, Rings};
use crate::BBox;

/// How a geometry meets a box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contact {
    /// They share no point.
    Disjoint,
    /// A vertex or an edge of the geometry is in the box.
    Meets,
    /// The whole box is in the interior of a polygon.
    Surrounds,
}

impl Geometry {
    /// Whether the geometry shares a point with the box.
    pub fn intersects(&self, bbox: &BBox) -> bool {
        self.contact(bbox) != Contact::Disjoint
    }

    /// How the geometry meets the box.
    pub fn contact(&self, bbox: &BBox) -> Contact {
        self.parts()
            .map(|part| match part {
                Part::Point(at) if bbox.covers(&BBox::at(at)) => Contact::Meets,
                Part::Line(path) if path.segments().any(|(a, b)| segment_meets(a, b, bbox)) => Contact::Meets,
                Part::Polygon(rings) => polygon_contact(rings, bbox),
                _ => Contact::Disjoint,
            })
            .find(|contact| *contact != Contact::Disjoint)
            .unwrap_or(Contact::Disjoint)
    }
}

/// A box that no ring meets is wholly inside or outside, so a ray from one corner decides.
fn polygon_contact(rings: Rings, bbox: &BBox) -> Contact {
    let corner = Coord { x: bbox.west, y: bbox.south };
    let mut inside = false;
    for ring in rings {
        for (a, b) in ring.segments() {
            if segment_meets(a, b, bbox) {
                return Contact::Meets;
            }
            if (a.y > corner.y) != (b.y > corner.y) {
                let corner_is_left = RobustKernel::orient2d(a, b, corner) == Orientation::CounterClockwise;
                inside ^= corner_is_left == (b.y > a.y);
            }
        }
    }
    if inside { Contact::Surrounds } else { Contact::Disjoint }
}

/// Only the box's axes or the segment's own line can separate the two.
#[inline]
fn segment_meets(a: Coord, b: Coord, bbox: &BBox) -> bool {
    if (a.x < bbox.west) & (b.x < bbox.west)
        | (a.x > bbox.east) & (b.x > bbox.east)
        | (a.y < bbox.south) & (b.y < bbox.south)
        | (a.y > bbox.north) & (b.y > bbox.north)
    {
        return false;
    }
    if bbox.covers(&BBox::at(a)) || bbox.covers(&BBox::at(b)) {
        return true;
    }
    let [first, rest @ ..] = bbox.corners().map(|corner| RobustKernel::orient2d(a, b, corner));
    first == Orientation::Collinear || rest.iter().any(|side| *side != first)
}

#[cfg(test)]
mod tests {
    use geo::{Intersects, wkt};

    use super::*;

    #[test]
    fn a_box_in_a_hole_is_disjoint_and_one_in_the_flesh_is_surrounded() {
        let frame = wkt!(POLYGON((0. 0.,9. 0.,9. 9.,0. 9.,0. 0.),(3. 3.,3. 6.,6. 6.,6. 3.,3. 3.)));
        let frame = Geometry::from_geo(&frame.into());
        assert_eq!(frame.contact(&BBox::new(4.0, 4.0, 5.0, 5.0)), Contact::Disjoint);
        assert_eq!(frame.contact(&BBox::new(4.0, 4.0, 6.0, 5.0)), Contact::Meets);
        assert_eq!(frame.contact(&BBox::new(1.0, 3.0, 2.0, 6.0)), Contact::Surrounds);
    }

    #[test]
    fn it_agrees_with_the_geo_crate_on_a_lattice_full_of_degenerate_cases() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut coord =
            || Coord { x: f64::from(random.i32(0..9)) / 10.0, y: f64::from(random.i32(0..9)) / 10.0 };
        for round in 0..50_000 {
            let path = geo::LineString(vec![coord(), coord(), coord()]);
            let shape: geo::Geometry =
                if round % 2 == 0 { path.into() } else { geo::Polygon::new(path, vec![]).into() };
            let bbox = BBox::at(coord()).union(BBox::at(coord()));
            let expected = shape.intersects(&Geometry::of_box(&bbox).to_geo());
            assert_eq!(Geometry::from_geo(&shape).intersects(&bbox), expected, "{shape:?} {bbox:?}");
        }
    }
}
