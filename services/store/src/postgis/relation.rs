//! A layer as statements see it, whether imported or the user's own.
//!
//! Every relation has the columns `key`, `id`, `extent` (in SRID 4326), and `p0`, `p1`
//! and so on for the fields of its schema. They hold exactly the values that features are served with:
//! `boolean`, an integer, `float8`, `numeric`, `text`, `date`, `timestamptz`, `text[]`, or JSON.
//! An imported layer also has `tags`, `types`, `stored_types`, `stored_keys` and `unlisted`, and the indexed `terms`,
//! `name`, `updated` and `importance`.

use std::sync::Arc;

use quadrat_model::filter::Lookup;
use quadrat_model::osm::TypeRule;
use quadrat_model::{BBox, Feature, FeatureKey, Filter, Geometry, Layer, Query, Region, Selection, TypeSet};
use sqlx::postgres::PgRow;

use super::params::{Params, all_of, any_of};
use super::statistics::Statistics;
use super::table::{Table, is_from_postgis};
use super::{imported, log, lookup};

/// About two kilometres.
const SMALL_DEGREES: f64 = 0.02;

/// The index of terms lists this many features of a type in a few milliseconds.
const QUICKLY_LISTED: usize = 30_000;

/// How much of its rows a statement takes.
#[derive(Clone, Copy)]
pub(super) enum Demand {
    First,
    All,
}

/// More than the rounding of any box in a spatial index.
const ROUNDING_DEGREES: f64 = 4e-5;

#[derive(Clone, Copy)]
pub(super) enum Relation<'a> {
    Imported {
        layer: Layer,
        rules: &'a [TypeRule],
        statistics: &'a Statistics,
        /// Whether types are tested rather than looked up, however rare they are.
        tests_types: bool,
    },
    Table {
        table: &'a Table,
        /// Whether boxes are transformed into the table's SRID, so that its index is used.
        transforms_boxes: bool,
    },
}

impl Relation<'_> {
    /// What follows `FROM`.
    pub(super) fn source(self, params: &mut Params) -> String {
        match self {
            Self::Imported { layer, rules, .. } => imported::source(layer, rules, params),
            Self::Table { table, .. } => table.source(),
        }
    }

    /// The same for a statement that reads all that the indexes leave of a selection.
    pub(super) fn source_of(self, selection: &Selection, params: &mut Params) -> String {
        match self {
            Self::Imported { layer, rules, .. } if self.is_found_by_terms(selection) => {
                imported::source_for_terms(layer, rules, params)
            }
            Self::Table { table, .. } if selection.region == Region::Everywhere => table.lazy_source(),
            _ => self.source(params),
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
    pub(super) fn version(self, params: &mut Params) -> String {
        match self {
            Self::Imported { .. } => log::version_of(&params.value(log::IMPORTS)),
            Self::Table { table, .. } => table.change_tracker.version(params),
        }
    }

    /// A condition for a lookup, which is made from the rules for types. A table has no such indexes.
    pub(super) fn lookup(self, lookup: impl FnOnce(&[TypeRule]) -> Lookup, params: &mut Params) -> String {
        match self {
            Self::Imported { layer, rules, .. } => params.lookup(layer, &lookup(rules)),
            Self::Table { .. } => "true".into(),
        }
    }

    /// A condition with which indexes find what may pass the filters of a selection.
    pub(super) fn may_pass(self, selection: &Selection, params: &mut Params) -> String {
        match self {
            Self::Imported { .. } => self.lookup(|rules| Lookup::of_filters(selection, rules), params),
            Self::Table { table, .. } => {
                all_of(selection.filters.iter().map(|filter| table.may_pass(filter.condition(), params)))
            }
        }
    }

    /// True for the row with this key.
    pub(super) fn has_key(self, key: &FeatureKey, params: &mut Params) -> String {
        match self {
            Self::Imported { .. } => format!("key = {}", params.key(key)),
            Self::Table { table, .. } => table.has_key(key, params),
        }
    }

    /// What orders a query's rows by key, and a condition for those whose key follows its cursor's.
    pub(super) fn key_order(self, query: &Query, params: &mut Params) -> (String, String) {
        let last = query.after.as_ref().map(|cursor| &cursor.key);
        match self {
            Self::Imported { .. } => {
                ("key".into(), last.map_or("true".into(), |last| format!("key > {}", params.key(last))))
            }
            Self::Table { table, .. } => table.key_order(
                last,
                query.is_by_key() && query.selection.region == Region::Everywhere,
                params,
            ),
        }
    }

    /// What is worth looking up of a selection's types and filters, if all its features are wanted.
    pub(super) fn lookup_of(self, selection: &Selection) -> Lookup {
        let Self::Imported { rules, .. } = self else { return Lookup::EVERYTHING };
        if self.are_common(&selection.types, Demand::All) {
            Lookup::of_filters(selection, rules)
        } else {
            Lookup::of(selection, rules)
        }
    }

    /// Whether the index of terms narrows a selection down, and no other does.
    pub(super) fn is_found_by_terms(self, selection: &Selection) -> bool {
        selection.region == Region::Everywhere
            && lookup::is_by_terms(selection.layer, &self.lookup_of(selection))
    }

    /// A quick test that rules out most of the rows that fail the filters, before any tag is parsed.
    pub(super) fn prefilter(self, selection: &Selection, params: &mut Params) -> String {
        match self {
            Self::Imported { layer, rules, .. } => {
                params.prefilter(layer, &Lookup::of_filters(selection, rules))
            }
            Self::Table { .. } => "true".into(),
        }
    }

    /// Whether types are so common that it is quicker to test them than to look them up. The index of terms lists
    /// all features of a type before it gives the first, which the planner underrates.
    pub(super) fn are_common(self, types: &TypeSet, demand: Demand) -> bool {
        let Self::Imported { layer, statistics, tests_types, .. } = self else { return false };
        let min_share = match demand {
            Demand::First => 0.01,
            Demand::All => 0.3,
        };
        let counted = statistics.count(layer, types).zip(statistics.share(layer, types));
        tests_types
            || *types == TypeSet::All
            || counted.is_some_and(|(count, share)| count > QUICKLY_LISTED && share > min_share)
    }

    /// The same layer, with all types taken to be that common.
    pub(super) fn testing_types(mut self) -> Self {
        if let Self::Imported { tests_types, .. } = &mut self {
            *tests_types = true;
        }
        self
    }

    /// A condition for the types, if looking them up is worth it.
    pub(super) fn may_have(self, types: &TypeSet, demand: Demand, params: &mut Params) -> String {
        if self.are_common(types, demand) {
            "true".into()
        } else {
            self.lookup(|rules| Lookup::of_types(types, rules), params)
        }
    }

    /// About how many features have the types and how many there are, if that is known.
    pub(super) fn count_and_size(self, types: &TypeSet) -> Option<(usize, usize)> {
        let Self::Imported { layer, statistics, .. } = self else { return None };
        let size = statistics.size(layer);
        Some((statistics.count(layer, types).map_or(size, |count| count.min(size)), size))
    }

    /// Whether the region is so small that the spatial index is the best way in, whatever else is asked.
    pub(super) fn is_small(self, region: &Region) -> bool {
        let (Self::Imported { .. }, Region::Boxes(boxes)) = (self, region) else { return false };
        boxes.iter().all(|bbox| (bbox.east - bbox.west).max(bbox.north - bbox.south) <= SMALL_DEGREES)
    }

    /// True for whatever intersects the region, and for what else an index cannot tell from that.
    pub(super) fn may_meet(self, region: &Region, params: &mut Params) -> String {
        let Region::Boxes(boxes) = region else { return "true".into() };
        let overlaps = match &boxes[..] {
            [bbox] => format!("extent && {}", params.envelope(bbox)),
            _ => format!("extent && ANY({})", params.shapes(boxes)),
        };
        match self {
            Self::Table { table, transforms_boxes: true } => {
                format!("({} AND {overlaps})", table.may_meet(boxes, params))
            }
            _ => overlaps,
        }
    }

    /// True for exactly what intersects the region.
    pub(super) fn meets(self, region: &Region, params: &mut Params) -> String {
        let Region::Boxes(boxes) = region else { return "true".into() };
        any_of(boxes.iter().map(|bbox| match self {
            Self::Imported { .. } if bbox.west < bbox.east || bbox.south < bbox.north => {
                intersects(bbox, params)
            }
            // A table's geometries may be invalid, and plain `ST_Intersects` can raise an error for those.
            // It is also inexact for a point beside a slanting edge. Filters cope with both.
            _ => params.filter(&Filter::intersects(Geometry::of_box(bbox).to_geo())),
        }))
    }

    /// The relation to try again with, if the error may be that of a box outside the table's projection.
    pub(super) fn after(self, error: &sqlx::Error) -> Option<Self> {
        match self {
            Self::Table { table, transforms_boxes: true }
                if table.transforms_boxes() && is_from_postgis(error) =>
            {
                Some(Self::Table { table, transforms_boxes: false })
            }
            _ => None,
        }
    }
}

/// For a valid geometry. Most in a large box are well inside it, which their own boxes show much sooner.
fn intersects(bbox: &BBox, params: &mut Params) -> String {
    let exactly = format!("ST_Intersects(extent, {})", params.geometry(&Geometry::of_box(bbox)));
    let by = ROUNDING_DEGREES;
    let inner = BBox::new(bbox.west + by, bbox.south + by, bbox.east - by, bbox.north - by);
    if inner.west < inner.east && inner.south < inner.north {
        format!("(extent @ {} OR {exactly})", params.envelope(&inner))
    } else {
        exactly
    }
}

pub(super) fn damaged(key: impl std::fmt::Debug, cause: impl std::fmt::Display) -> sqlx::Error {
    sqlx::Error::Decode(format!("the row with key {key:?} is damaged: {cause}").into())
}
