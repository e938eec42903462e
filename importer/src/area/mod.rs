//! Builds valid areas from ways.
//!
//! Ways are taken apart into segments, so their order, direction and roles do not matter. What is
//! inside follows from the even-odd rule. Nothing is ever moved or added: a gap stays a gap.

mod rings;
mod rules;
mod sweep;
#[cfg(test)]
mod tests;

use geo::MultiPolygon;

pub(crate) use rules::describes_area;

use crate::location::Location;
use crate::report::Reason;

/// A straight piece of a boundary, with `start < end`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Segment {
    start: Location,
    end: Location,
}

/// The area that the paths enclose, with outer rings anticlockwise and holes clockwise.
pub(crate) fn assemble(paths: &[&[Location]]) -> Result<MultiPolygon, Reason> {
    let segments = segments(paths);
    if segments.is_empty() {
        return Err(Reason::NoArea);
    }
    if !is_closed(&segments) {
        return Err(Reason::OpenRing);
    }
    let edges = sweep::orient(&segments).ok_or(Reason::CrossingRings)?;
    rings::polygons(&edges).ok_or(Reason::CrossingRings)
}

/// The segments by their starts, and from the lowest to the highest where they share one.
fn segments(paths: &[&[Location]]) -> Vec<Segment> {
    let pairs = paths.iter().flat_map(|path| path.windows(2)).filter(|pair| pair[0] != pair[1]);
    let mut all = Vec::with_capacity(paths.iter().map(|path| path.len()).sum());
    all.extend(pairs.map(|pair| Segment { start: pair[0].min(pair[1]), end: pair[0].max(pair[1]) }));
    all.sort_unstable_by(|a, b| {
        a.start.cmp(&b.start).then_with(|| 0.cmp(&a.start.side(a.end, b.end))).then(a.end.cmp(&b.end))
    });
    // A segment that is drawn twice has the same on both sides, as between two holes that touch.
    all.chunk_by(Segment::eq).filter(|copies| copies.len() % 2 == 1).map(|copies| copies[0]).collect()
}

/// Whether an even number of segments meet at every vertex.
fn is_closed(segments: &[Segment]) -> bool {
    let mut ends: Vec<_> = segments.iter().flat_map(|segment| [segment.start, segment.end]).collect();
    ends.sort_unstable();
    ends.as_chunks().0.iter().all(|[a, b]| a == b)
}
