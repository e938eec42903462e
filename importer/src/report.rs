//! The report of an import: what was stored, and what was skipped or mended, and why.

use std::collections::BTreeMap;
use std::{fmt, io};

use indicatif::HumanCount;
use quadrat_model::Layer;
use quadrat_model::osm::{OsmId, OsmObject, OsmType};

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
    NoWays,
    OtherType,
    Deleted,
    IdOutOfRange,
    Repeated,
    Outside,
    KeptAsPoi,
    KeptAsLine,
    KeptInPart,
    BadText,
    RepeatedKey,
    InUse,
    Superseded,
    Superseding,
    DeletedButServed,
}

impl Reason {
    fn verb(self) -> &'static str {
        match self {
            Self::KeptAsPoi | Self::KeptAsLine | Self::KeptInPart | Self::BadText | Self::RepeatedKey => {
                "Mended"
            }
            Self::InUse | Self::DeletedButServed => "Kept",
            Self::Superseded => "Hid",
            Self::Superseding => "Served",
            _ => "Skipped",
        }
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
            Self::NoWays => "of type route with no way as a member",
            Self::OtherType => "of a type other than multipolygon, boundary or route",
            Self::Deleted => "marked as deleted",
            Self::IdOutOfRange => "with an id beyond ±2^60",
            Self::Repeated => "repeated in the input, where the newest copy counts",
            Self::Outside => "outside --bbox",
            Self::KeptAsPoi => "whose shape is skipped, kept as a point in pois",
            Self::KeptAsLine => "kept as a line, for want of a valid area",
            Self::KeptInPart => "kept as a route, without the parts that the extract lacks",
            Self::BadText => "with NUL or bad UTF-8 in a tag, now U+FFFD",
            Self::RepeatedKey => "with a key given twice, where the first value counts",
            Self::InUse => "still in use, and to be deleted only if unused",
            Self::Superseded => "behind a different copy that another region serves",
            Self::Superseding => "in place of a different copy in another region",
            Self::DeletedButServed => "marked as deleted, which another region still serves",
        }
    }
}

/// What became of one element.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Warning {
    pub(crate) osm_type: OsmType,
    pub(crate) id: i64,
    pub(crate) reason: Reason,
}

/// Counts of what was stored, and of everything else by reason. Displays as a summary of a few lines.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// By the objects' own layers. Those under `Pois` are nothing else.
    stored: BTreeMap<Layer, u64>,
    pois: u64,
    /// The ids of the elements, in the order of the input.
    warnings: BTreeMap<(Reason, OsmType), Vec<i64>>,
    /// These are only counted, as they may be most of a country.
    outside: u64,
}

impl Report {
    /// The report of one block.
    pub(crate) fn of(objects: &[OsmObject], warnings: &[Warning]) -> Self {
        let mut report = Self::default();
        for object in objects {
            *report.stored.entry(object.layer).or_default() += 1;
            report.pois += u64::from(object.is_listed_poi());
        }
        for warning in warnings {
            match warning.reason {
                Reason::Outside => report.outside += 1,
                reason => report.warnings.entry((reason, warning.osm_type)).or_default().push(warning.id),
            }
        }
        report
    }

    pub(crate) fn add(&mut self, later: Self) {
        for (layer, count) in later.stored {
            *self.stored.entry(layer).or_default() += count;
        }
        for (kind, ids) in later.warnings {
            self.warnings.entry(kind).or_default().extend(ids);
        }
        self.pois += later.pois;
        self.outside += later.outside;
    }

    /// Adds a remark on each of the objects with these keys.
    pub(crate) fn note(&mut self, reason: Reason, keys: impl IntoIterator<Item = i64>) {
        for id in keys.into_iter().filter_map(OsmId::from_key) {
            self.warnings.entry((reason, id.osm_type())).or_default().push(id.number());
        }
    }

    /// The keys of the elements that have a remark.
    pub(crate) fn keys(&self, reason: Reason) -> Vec<i64> {
        let kinds = self.warnings.iter().filter(|((other, _), _)| *other == reason);
        let ids =
            kinds.flat_map(|((_, osm_type), ids)| ids.iter().filter_map(|id| OsmId::new(*osm_type, *id)));
        ids.map(OsmId::key).collect()
    }

    pub(crate) fn objects(&self) -> u64 {
        self.stored.values().sum()
    }

    /// A line for each reason and kind of element, with their number and the first id.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let listed = self.warnings.iter().map(|(&(reason, osm_type), ids)| {
            let noun = osm_type.name();
            let more = if ids.len() > 1 { ", ..." } else { "" };
            let elements = counted(ids.len() as u64, noun);
            format!("{} {elements} {} ({}{}{more})", reason.verb(), reason.explanation(), &noun[..1], ids[0])
        });
        let outside =
            format!("Skipped {} {}", counted(self.outside, "object"), Reason::Outside.explanation());
        listed.chain((self.outside > 0).then_some(outside))
    }

    /// Writes CSV with a row for each warning on an element, by region and then by reason.
    pub fn write_list<'a>(
        regions: impl IntoIterator<Item = (&'a str, &'a Self)>,
        out: impl io::Write,
    ) -> io::Result<()> {
        let mut out = csv::Writer::from_writer(out);
        out.write_record(["id", "region", "outcome", "reason"])?;
        for (region, report) in regions {
            for (&(reason, osm_type), ids) in &report.warnings {
                let outcome = reason.verb().to_lowercase();
                for id in ids {
                    let id = format!("{}{id}", &osm_type.name()[..1]);
                    out.write_record([&id, region, &outcome, reason.explanation()])?;
                }
            }
        }
        out.flush()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let [points, lines, areas, routes, only_pois] =
            Layer::IMPORTED.map(|layer| self.stored.get(&layer).copied().unwrap_or(0));
        let mut kinds = vec![counted(points, "point"), counted(lines, "line"), counted(areas, "area")];
        kinds.extend((routes > 0).then(|| counted(routes, "route")));
        kinds.extend((only_pois > 0).then(|| format!("{} without a shape", HumanCount(only_pois))));
        let last = kinds.pop().unwrap_or_default();
        let objects = counted(self.objects(), "object");
        let pois = counted(self.pois, "POI");
        write!(out, "Stored {objects}: {} and {last}, with {pois} among them", kinds.join(", "))?;
        self.warnings().try_for_each(|warning| write!(out, "\n{warning}"))
    }
}

pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}
