//! A layer as statements see it, whether imported or the user's own.
//!
//! Every relation has the columns `key`, `id`, `extent` (two-dimensional, in SRID 4326), and `p0`, `p1`
//! and so on for the fields of its schema. They hold exactly the values that features are served with:
//! `boolean`, `bigint`, `float8`, `text`, `date`, `timestamptz`, `text[]`, `json` or `jsonb`.
//! An imported layer also has `tags`, `types`, and the indexed `stored_types` and `stored_keys`.

use std::sync::Arc;

use quadrat_model::osm::TypeRule;
use quadrat_model::{BBox, Feature, Filter, Geometry, Region};
use sqlx::postgres::PgRow;

use super::bound::{Bound, any_of};
use super::database::sql_state;
use super::table::Table;
use super::{imported, log};

/// About two kilometres.
const SMALL_DEGREES: f64 = 0.02;

#[derive(Clone, Copy)]
pub(super) enum Relation<'a> {
    Imported {
        layer: &'static str,
        rules: &'a [TypeRule],
    },
    Table {
        table: &'a Table,
        /// Whether boxes are transformed into the table's SRID, so that its index is used.
        transforms_boxes: bool,
    },
}

impl Relation<'_> {
    /// What follows `FROM`.
    pub(super) fn source(self, bound: &mut Bound) -> String {
        match self {
            Self::Imported { layer, rules } => imported::source(layer, rules, bound),
            Self::Table { table, .. } => table.source.clone(),
        }
    }

    /// The columns that a feature is made from.
    pub(super) fn columns(self) -> String {
        match self {
            Self::Imported { .. } => imported::COLUMNS.into(),
            Self::Table { table, .. } => table.columns(),
        }
    }

    /// The select list, over those columns, that [`Relation::feature`] reads. It comes first in a row.
    pub(super) fn select_list(self) -> String {
        match self {
            Self::Imported { .. } => imported::SELECT_LIST.into(),
            Self::Table { table, .. } => table.select_list(),
        }
    }

    /// The row's feature. A statement that found none may return one row without a key.
    pub(super) fn feature(self, row: &PgRow) -> sqlx::Result<Option<Arc<Feature>>> {
        let feature = match self {
            Self::Imported { .. } => imported::feature(row),
            Self::Table { table, .. } => table.feature(row),
        };
        Ok(feature?.map(Arc::new))
    }

    /// The version of the data that the statement reads.
    pub(super) fn version(self, bound: &mut Bound) -> String {
        match self {
            Self::Imported { .. } => log::version_of(&bound.value(log::IMPORTS)),
            Self::Table { table, .. } => table.freshness.version(bound),
        }
    }

    /// The region's boxes, if they are so small that the spatial index is the best way in whatever else is asked.
    pub(super) fn small_boxes(self, region: &Region) -> Option<&[BBox]> {
        let (Self::Imported { .. }, Region::Boxes(boxes)) = (self, region) else { return None };
        let is_small = |bbox: &BBox| (bbox.east - bbox.west).max(bbox.north - bbox.south) <= SMALL_DEGREES;
        boxes.iter().all(is_small).then_some(boxes)
    }

    /// True for whatever intersects the region, and for what else an index cannot tell from that.
    pub(super) fn may_meet(self, region: &Region, bound: &mut Bound) -> String {
        let Region::Boxes(boxes) = region else { return "true".into() };
        let mut overlaps = |column: &str| {
            let shapes: Vec<Vec<u8>> =
                boxes.iter().map(|bbox| Geometry::of_box(bbox).wkb().into_owned()).collect();
            format!("{column} && ANY({}::bytea[]::geometry[])", bound.value(shapes))
        };
        match self {
            Self::Table { table, .. } if table.is_in_degrees() => overlaps("native"),
            Self::Table { table, transforms_boxes: true } => {
                format!("({} AND {})", overlaps("extent"), table.may_meet_natively(boxes, bound))
            }
            _ => overlaps("extent"),
        }
    }

    /// True for exactly what intersects the region.
    pub(super) fn meets(self, region: &Region, bound: &mut Bound) -> String {
        let Region::Boxes(boxes) = region else { return "true".into() };
        // A table's geometries may be invalid, and plain `ST_Intersects` can raise an error for those.
        // It is also inexact for a point beside a slanting edge. Filters cope with both.
        let exactly = any_of(boxes.iter().map(|bbox| match self {
            Self::Imported { .. } if bbox.west < bbox.east || bbox.south < bbox.north => {
                format!("ST_Intersects(extent, {})", bound.geometry(&Geometry::of_box(bbox)))
            }
            _ => bound.filter(&Filter::intersects(Geometry::of_box(bbox).to_geo())),
        }));
        match self {
            Self::Imported { .. } => exactly,
            Self::Table { .. } => format!("({} AND {exactly})", self.may_meet(region, bound)),
        }
    }

    /// The relation to try again with, if the error may be that of a box outside the table's projection.
    pub(super) fn after(self, error: &sqlx::Error) -> Option<Self> {
        match self {
            Self::Table { table, transforms_boxes: true } if sql_state(error) == "XX000" => {
                Some(Self::Table { table, transforms_boxes: false })
            }
            _ => None,
        }
    }
}

pub(super) fn damaged(key: impl std::fmt::Debug, cause: impl std::fmt::Display) -> sqlx::Error {
    sqlx::Error::Decode(format!("the row with key {key:?} is damaged: {cause}").into())
}
