//! The account of an import: what was stored, and what was skipped or mended, and why.

use std::collections::BTreeMap;
use std::fmt;

use indicatif::HumanCount;
use quadrat_model::Layer;
use quadrat_model::osm::{OsmObject, OsmType};

/// Why a tagged element is not stored, or not just as it came.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reason {
    MissingNodes,
    MissingWays,
    NoLocation,
    NoLength,
    OpenRing,
    CrossingRings,
    NoArea,
    NotAnArea,
    Deleted,
    IdOutOfRange,
    Repeated,
    KeptAsLine,
    BadText,
    RepeatedKey,
}

impl Reason {
    fn is_skip(self) -> bool {
        !matches!(self, Self::KeptAsLine | Self::BadText | Self::RepeatedKey)
    }

    fn explanation(self) -> &'static str {
        match self {
            Self::MissingNodes => "with nodes missing from the extract",
            Self::MissingWays => "with ways missing from the extract",
            Self::NoLocation => "without a position on Earth",
            Self::NoLength => "with fewer than two different positions",
            Self::OpenRing => "with a ring that is not closed",
            Self::CrossingRings => "with rings that cross, or touch between nodes",
            Self::NoArea => "with no ways that enclose anything",
            Self::NotAnArea => "of a type other than multipolygon or boundary",
            Self::Deleted => "marked as deleted",
            Self::IdOutOfRange => "with an id beyond ±2^60",
            Self::Repeated => "repeated in the input, where the newest copy counts",
            Self::KeptAsLine => "kept as a line, for want of a valid area",
            Self::BadText => "with NUL or bad UTF-8 in a tag, now U+FFFD",
            Self::RepeatedKey => "with a key given twice, where the first value counts",
        }
    }
}

/// What became of one element.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Remark {
    pub(crate) osm_type: OsmType,
    pub(crate) id: i64,
    pub(crate) reason: Reason,
}

/// Counts of what was stored, and of everything else by reason. Displays as a summary of a few lines.
#[derive(Clone, Debug, Default)]
pub struct Report {
    stored: BTreeMap<Layer, u64>,
    /// How many elements, and the id of the first.
    remarks: BTreeMap<(Reason, OsmType), (u64, i64)>,
}

impl Report {
    /// The account of one block.
    pub(crate) fn of(objects: &[OsmObject], remarks: &[Remark]) -> Self {
        let mut report = Self::default();
        for layer in objects
            .iter()
            .flat_map(|object| object.poi.map(|_| Layer::Pois).into_iter().chain([object.layer]))
        {
            *report.stored.entry(layer).or_default() += 1;
        }
        for remark in remarks {
            report.remarks.entry((remark.reason, remark.osm_type)).or_insert((0, remark.id)).0 += 1;
        }
        report
    }

    pub(crate) fn add(&mut self, later: Self) {
        for (layer, count) in later.stored {
            *self.stored.entry(layer).or_default() += count;
        }
        for (kind, (count, first)) in later.remarks {
            self.remarks.entry(kind).or_insert((0, first)).0 += count;
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [points, lines, areas, pois] =
            Layer::OSM.map(|layer| self.stored.get(&layer).copied().unwrap_or(0));
        write!(
            out,
            "Stored {}: {}, {} and {}, with {} among them",
            counted(points + lines + areas, "object"),
            counted(points, "point"),
            counted(lines, "line"),
            counted(areas, "area"),
            counted(pois, "POI"),
        )?;
        for (&(reason, osm_type), &(count, first)) in &self.remarks {
            let verb = if reason.is_skip() { "Skipped" } else { "Mended" };
            let (noun, more) = (osm_type.name(), if count > 1 { ", ..." } else { "" });
            write!(
                out,
                "\n{verb} {} {} ({}{first}{more})",
                counted(count, noun),
                reason.explanation(),
                &noun[..1]
            )?;
        }
        Ok(())
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}
