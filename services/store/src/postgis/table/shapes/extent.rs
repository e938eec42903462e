//! SQL that turns `native`, a geometry as it is stored, into the one that is served.
//!
//! Nearly all are *plain*: moving their vertices is enough. The others need *care*, and the SQL for that takes longer
//! to plan than a page takes to read. So a table starts with SQL that raises an error for them, and
//! [`super::oddities`] switches it over.

use quadrat_model::GeometryType::{MultiLineString, MultiPoint, MultiPolygon, Polygon};

use super::{Shapes, Surface};
use crate::postgis::params::{all_of, seldom};

/// Degrees by which a line or an area may overshoot the world, as rounding makes many do.
const OVERSHOOT: f64 = 1e-9;

/// Geography of more degrees than this gets vertices along its great circles, this many metres apart.
const MAX_FLAT_DEGREES: f64 = 10.0;
const STEP_METRES: f64 = 25_000.0;

/// On a map, a shape of that many degrees is traced only if it reaches this latitude, or has to be cut.
const POLAR_LATITUDE: f64 = 75.0;

/// It then gets vertices at these parts of its size, and so does geography at that latitude.
const STEPS_ACROSS: f64 = 128.0;

/// A longitude beyond this is no mistake of one turn.
const MAX_LONGITUDE: f64 = 540.0;

/// Raises an internal error, as PostGIS's own failures do. It is no constant, or the planner would run it.
const RAISE: &str = "ST_GeomFromText('odd geometry ' || ST_SRID(moved))";

impl Shapes {
    /// The geometry in CRS84, or NULL if it is empty or stands for no place.
    pub(in crate::postgis::table) fn extent(&self) -> String {
        let oddities = self.oddities.read();
        let extent = self.extent_with(oddities.needs_care);
        match oddities.is_known_to_fail() {
            Some(fails) => format!("CASE WHEN NOT {fails} THEN {extent} END"),
            None => extent,
        }
    }

    /// The same geometry in the table's own CRS.
    pub(in crate::postgis::table) fn original(&self) -> String {
        self.finished(&self.simple())
    }

    pub(super) fn extent_with(&self, is_careful: bool) -> String {
        let otherwise = match (is_careful, self.are_points()) {
            (false, _) => RAISE.into(),
            (true, true) => wrapped_point("moved"),
            (true, false) => self.with_care(),
        };
        let mut conditions = vec![self.is_plain("drawn", "moved"), self.is_finite()];
        if !self.is_simple {
            conditions.push(
                "(GeometryType(moved) <> 'GEOMETRYCOLLECTION' OR strpos(ST_AsText(moved), 'EMPTY') = 0)"
                    .into(),
            );
        }
        let stray = self.unguarded_srid().map(|srid| format!("WHEN ST_SRID(drawn) <> {srid} THEN {RAISE}"));
        let placed = format!(
            "CASE {} WHEN {} THEN moved ELSE {otherwise} END",
            stray.unwrap_or_default(),
            all_of(conditions)
        );
        let moved = if self.srid == Some(4326) { "drawn" } else { "ST_Transform(drawn, 4326)" };
        format!(
            "(SELECT {} FROM (
                SELECT drawn, {moved} AS moved FROM (SELECT {} AS drawn OFFSET 0) AS drawn
                WHERE NOT ST_IsEmpty(drawn) OFFSET 0
            ) AS moved)",
            self.finished(&placed),
            self.simple()
        )
    }

    /// About the longest edge that a row may have in degrees, from the columns `native` and `extent`.
    pub(super) fn longest_edge(&self) -> String {
        // The edges of a shape that is traced are far shorter than it is.
        format!(
            "CASE WHEN ST_NumGeometries(native) > 1 OR {} THEN ST_Length(ST_BoundingDiagonal(extent))
                ELSE (ST_YMax(extent) - ST_YMin(extent)) / 16 END",
            self.is_plain("native", "extent")
        )
    }

    /// With an SRID, and without curves, measures or empty members.
    fn simple(&self) -> String {
        let mut shape = String::from("native");
        if let Some(srid) = self.assumed_srid {
            shape = format!("CASE ST_SRID(native) WHEN 0 THEN ST_SetSRID(native, {srid}) ELSE native END");
        }
        if !self.is_simple {
            shape = format!("ST_ForceSFS({shape})");
        }
        if self.may_be(&[MultiPoint, MultiLineString, MultiPolygon]) {
            let members = format!("ST_CollectionExtract({shape}, ST_Dimension(native) + 1)");
            shape = format!("CASE WHEN GeometryType(native) LIKE 'MULTI%' THEN {members} ELSE {shape} END");
        }
        format!("CASE WHEN ST_Zmflag(native) < 2 THEN ST_Force2D({shape}) ELSE ST_Force3DZ({shape}) END")
    }

    /// With the winding of RFC 7946, and of the collection's type.
    fn finished(&self, shape: &str) -> String {
        // `ST_ForcePolygonCCW` would reverse lines too.
        let wound = format!("ST_Reverse(ST_ForcePolygonCW(ST_Reverse({shape})))");
        let wound = if self.may_be(&[Polygon, MultiPolygon]) { wound } else { shape.into() };
        if self.makes_multi { format!("ST_Multi({wound})") } else { wound }
    }

    /// Whether the straight edges between the vertices of `moved` stand for those of `drawn`.
    fn is_plain(&self, drawn: &str, moved: &str) -> String {
        let is_in_world = self.is_in_world(moved);
        if self.are_points() {
            return is_in_world;
        }
        let width = |shape: &str| format!("(ST_XMax({shape}) - ST_XMin({shape}))");
        let is_whole = match self.surface {
            Surface::Degrees if self.srid == Some(4326) => return is_in_world,
            Surface::Degrees => format!("abs({} - {}) < 1", width(moved), width(drawn)),
            Surface::Cylinder(turn) => format!("abs({} - {} * 360 / {turn}) < 1", width(moved), width(drawn)),
            Surface::Globe => {
                format!(
                    "greatest({}, ST_YMax({moved}) - ST_YMin({moved})) <= {MAX_FLAT_DEGREES}",
                    width(moved)
                )
            }
            // A pole has no longitude of its own.
            Surface::Map => format!(
                "ST_SRID({drawn}) = 4326 OR {} <= CASE
                    WHEN greatest(ST_YMax({moved}), -ST_YMin({moved})) < {POLAR_LATITUDE} THEN 180
                    WHEN greatest(ST_YMax({moved}), -ST_YMin({moved})) < 90 - {OVERSHOOT} THEN {MAX_FLAT_DEGREES}
                    ELSE -1
                END",
                width(moved)
            ),
        };
        format!("{is_in_world} AND (ST_Dimension({moved}) = 0 OR {is_whole})")
    }

    /// False for NaN too.
    pub(super) fn is_in_world(&self, shape: &str) -> String {
        if self.are_points() {
            return format!("(abs(ST_X({shape})) <= 180 AND abs(ST_Y({shape})) <= 90)");
        }
        format!(
            "(greatest(ST_XMax({shape}), -ST_XMin({shape})) <= 180 + {OVERSHOOT}
                AND greatest(ST_YMax({shape}), -ST_YMin({shape})) <= 90 + {OVERSHOOT})"
        )
    }

    /// A bounding box passes over a vertex that is NaN, but a length does not.
    fn is_finite(&self) -> String {
        if self.are_points() {
            return "true".into();
        }
        let through_points = " + ST_Length(ST_LineFromMultiPoint(ST_Multi(ST_CollectionExtract(moved, 1))))";
        let through_points = if self.may_be(&[MultiPoint]) { through_points } else { "" };
        format!("ST_Length(moved) + ST_Perimeter(moved){through_points} < 'Infinity'")
    }

    /// Takes `drawn` apart. A part that is plain keeps its vertices.
    fn with_care(&self) -> String {
        let size = "greatest(ST_XMax(part) - ST_XMin(part), ST_YMax(part) - ST_YMin(part), 1e-9)";
        let (traced, jumps) = match self.surface {
            Surface::Degrees if self.srid == Some(4326) => ("part".into(), "false"),
            Surface::Globe => {
                let outline = "ST_Length(part::geography, false) + ST_Perimeter(part::geography, false)";
                let step = format!(
                    "CASE WHEN greatest(ST_YMax(part), -ST_YMin(part)) < {POLAR_LATITUDE} THEN {STEP_METRES}
                        ELSE least({STEP_METRES}, greatest({outline}, 1) / 4 / {STEPS_ACROSS}) END"
                );
                (format!("ST_Segmentize(part::geography, {step})::geometry"), "true")
            }
            _ => (format!("ST_Segmentize(part, {size} / {STEPS_ACROSS})"), "true"),
        };
        let cut = include_str!("../sql/cut.sql");
        let piece = format!(
            "CASE WHEN {} THEN vertices WHEN dimension = 0 THEN {} ELSE (
                SELECT CASE WHEN {} AND ST_XMax(traced) - ST_XMin(traced) <= 180 THEN traced ELSE ({cut}) END
                FROM (SELECT ST_Transform({traced}, 4326) AS traced, {jumps} AS jumps OFFSET 0) AS traced
            ) END",
            self.is_plain("part", "vertices"),
            wrapped_point("vertices"),
            self.is_in_world("traced"),
        );
        let whole = "CASE WHEN GeometryType(drawn) = 'GEOMETRYCOLLECTION' THEN ST_ForceCollection(whole)
            WHEN ST_NumGeometries(whole) = 1 AND NOT ST_IsCollection(drawn) THEN ST_GeometryN(whole, 1) ELSE whole END";
        let collected = format!(
            "SELECT {whole} FROM (
                SELECT ST_Collect(piece.geom ORDER BY parts.path, piece.path) AS whole
                FROM (
                    SELECT path, geom AS part, ST_Transform(geom, 4326) AS vertices, ST_Dimension(geom) AS dimension
                    FROM ST_Dump(drawn) WHERE NOT ST_IsEmpty(geom) OFFSET 0
                ) AS parts, ST_Dump({piece}) AS piece
                WHERE NOT ST_IsEmpty(piece.geom)
            ) AS collected"
        );
        let collected = seldom(&collected, "geometry", "drawn");
        let reach = "greatest(ST_XMax(moved), -ST_XMin(moved), ST_YMax(moved), -ST_YMin(moved))";
        format!("CASE WHEN {} AND {reach} <= {MAX_LONGITUDE} THEN {collected} END", self.is_finite())
    }
}

fn wrapped_point(point: &str) -> String {
    format!(
        "CASE WHEN abs(ST_X({point})) <= {MAX_LONGITUDE} AND abs(ST_Y({point})) <= 90
            THEN ST_Translate({point}, -360 * sign(ST_X({point})), 0) END"
    )
}
