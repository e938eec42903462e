//! The spatial functions as SQL, step for step as [`Shape::relates`] decides them.

use quadrat_model::filter::{STEPS_PER_DEGREE, Shape, Topology};
use quadrat_model::{BBox, Geometry};

use super::scalar::given;
use crate::postgis::params::{Params, seldom};

/// GEOS may raise an error for any other geometry.
const IS_VALID: &str = "(GeometryType(extent) <> 'GEOMETRYCOLLECTION' AND ST_IsValid(extent, 0))";

/// A double this large has no fraction, so adding it rounds. `ST_SnapToGrid` would also drop parts that collapse.
const ROUNDER: u64 = 3 << 51;

impl Params {
    pub(super) fn spatial(&mut self, topology: Topology, shape: &Shape, is_feature_valid: bool) -> String {
        let literal = self.geometry(shape.geometry());
        let relation = self.relation(topology, shape);
        let mut cases = String::from("WHEN extent IS NULL THEN NULL");
        if !is_feature_valid {
            let intersects = self.intersects_piece_by_piece(shape, &literal);
            let outcome = if relation.is_some() { format!("nullif({intersects}, true)") } else { intersects };
            cases += &format!(" WHEN NOT {IS_VALID} THEN {outcome}");
        }
        let intersects = intersects("extent", &literal, shape);
        let Some(relation) = relation else {
            return format!("extent && {literal} AND CASE {cases} ELSE {intersects} END");
        };
        // These two use an index of the literal, which the full relation has to build for each row.
        cases += &format!(" WHEN NOT {intersects} THEN false");
        if shape.dimension() == 2 {
            cases += &format!(
                " WHEN ST_ContainsProperly({literal}, extent) THEN {}",
                topology == Topology::Within
            );
        }
        format!("extent && {literal} AND CASE {cases} ELSE {relation} END")
    }

    /// The box is in the table's own coordinates, whatever SRID it is sent with.
    pub(super) fn original_intersects(&mut self, bbox: &BBox) -> String {
        let shape = self.geometry(&Geometry::of_box(bbox));
        format!(
            "native && {shape} AND CASE WHEN extent IS NOT NULL
                THEN ST_Intersects(ST_ForceCollection(ST_SetSRID(original, 4326)), {shape}) END"
        )
    }

    /// Relates the two on the lattice. Intersection needs none of this.
    fn relation(&mut self, topology: Topology, shape: &Shape) -> Option<String> {
        let (function, pattern) = match topology {
            Topology::Intersects => return None,
            Topology::Equals => ("ST_Relate", ", 'T*F**FFF*'"),
            Topology::Within => ("ST_Relate", ", 'T*F**F***'"),
            Topology::Contains => ("ST_Relate", ", 'T*****FF*'"),
            Topology::Touches => ("ST_Touches", ""),
            Topology::Crosses => ("ST_Crosses", ""),
            Topology::Overlaps => ("ST_Overlaps", ""),
        };
        let literal = shape
            .snapped()
            .map_or("NULL::geometry".into(), |shape| self.geometry(&Geometry::from_geo(shape)));
        let scaled = format!("ST_Scale(extent, {STEPS_PER_DEGREE}, {STEPS_PER_DEGREE})");
        Some(given(
            &format!(
                "ST_Translate(ST_Translate({scaled}, {ROUNDER}, {ROUNDER}), -{ROUNDER}, -{ROUNDER}) AS a"
            ),
            &format!("CASE WHEN ST_IsValid(a, 0) THEN {function}(a, {literal}{pattern}) END"),
        ))
    }

    /// For an invalid geometry or a collection. Its vertices, its lines and each ring alone are safe to test.
    fn intersects_piece_by_piece(&mut self, shape: &Shape, literal: &str) -> String {
        let anchors = self.geometry(&shape.anchors());
        let vertices = intersects("ST_Points(extent)", literal, shape);
        let query = format!(
            "SELECT {vertices} OR EXISTS (
                SELECT FROM ST_Dump(extent) AS part WHERE CASE ST_Dimension(part.geom)
                    WHEN 1 THEN ST_Intersects(part.geom, {literal})
                    WHEN 2 THEN ST_Intersects(ST_Boundary(part.geom), {literal}) OR EXISTS (
                        SELECT FROM ST_Dump({anchors}) AS anchor, ST_DumpRings(part.geom) AS ring
                        WHERE ST_Intersects(ring.geom, ST_ForceCollection(anchor.geom))
                        GROUP BY anchor.path HAVING max(ring.path[1]) = 0
                    )
                END
            )"
        );
        seldom(&query, "boolean", "extent")
    }
}

/// PostGIS has a test of its own for points in polygons, which rounds, and so errs beside a slanting
/// edge. Points in a collection go to GEOS, whose test is exact.
fn intersects(geometry: &str, literal: &str, shape: &Shape) -> String {
    match shape.dimension() {
        0 => format!("ST_Intersects(ST_ForceCollection({literal}), {geometry})"),
        1 => format!("ST_Intersects({literal}, {geometry})"),
        _ => format!(
            "ST_Intersects({literal},
                CASE WHEN ST_Dimension({geometry}) = 0 THEN ST_ForceCollection({geometry}) ELSE {geometry} END)"
        ),
    }
}
