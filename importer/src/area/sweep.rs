//! Sweeps from west to east to see that no segments cross, and which side of each is inside.
//!
//! This is Shamos and Hoey's test: two segments are neighbours on the sweep line before they meet.
//! As locations sort by `x` and then `y`, the line leans a little, and no segment lies along it.

use super::Segment;
use crate::location::Location;

/// A segment, directed so that the inside is on its left.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) from: Location,
    pub(super) to: Location,
    /// The index of the edge just below this one's western end.
    pub(super) below: Option<usize>,
}

/// An edge for each of the sorted segments, unless two of them meet other than end to end.
pub(super) fn orient(segments: &[Segment]) -> Option<Vec<Edge>> {
    let mut by_end: Vec<usize> = (0..segments.len()).collect();
    by_end.sort_unstable_by_key(|index| segments[*index].end);
    let mut edges: Vec<Edge> = Vec::with_capacity(segments.len());
    let mut line = SweepLine { segments, crossed: Vec::new() };
    for ending in by_end {
        while segments.get(edges.len()).is_some_and(|next| next.start < segments[ending].end) {
            let Segment { start, end } = segments[edges.len()];
            let rank = line.insert(edges.len())?;
            let (from, to) = if rank % 2 == 0 { (start, end) } else { (end, start) };
            edges.push(Edge { from, to, below: rank.checked_sub(1).map(|rank| line.crossed[rank]) });
        }
        line.remove(ending)?;
    }
    Some(edges)
}

struct SweepLine<'a> {
    segments: &'a [Segment],
    /// The indexes of the segments that the line crosses, from the bottom up.
    crossed: Vec<usize>,
}

impl SweepLine<'_> {
    /// Adds a segment, and returns how many are below it.
    fn insert(&mut self, index: usize) -> Option<usize> {
        let start = self.segments[index].start;
        let rank = self.crossed.partition_point(|other| self.segments[*other].side(start) >= 0);
        self.crossed.insert(rank, index);
        (self.is_clear_below(rank) && self.is_clear_below(rank + 1)).then_some(rank)
    }

    fn remove(&mut self, index: usize) -> Option<()> {
        let end = self.segments[index].end;
        let below = self.crossed.partition_point(|other| self.segments[*other].side(end) > 0);
        let rank = below + self.crossed[below..].iter().position(|other| *other == index)?;
        self.crossed.remove(rank);
        self.is_clear_below(rank).then_some(())
    }

    fn is_clear_below(&self, rank: usize) -> bool {
        if rank == 0 || rank == self.crossed.len() {
            return true;
        }
        let lower = self.segments[self.crossed[rank - 1]];
        let upper = self.segments[self.crossed[rank]];
        let touches = |a: Segment, b: Segment| a.passes_through(b.start) || a.passes_through(b.end);
        let crosses = lower.separates(upper) && upper.separates(lower);
        !(crosses || touches(lower, upper) || touches(upper, lower))
    }
}

impl Segment {
    fn side(self, point: Location) -> i64 {
        self.start.side(self.end, point)
    }

    fn separates(self, other: Self) -> bool {
        self.side(other.start).signum() * self.side(other.end).signum() < 0
    }

    fn passes_through(self, point: Location) -> bool {
        // Turning whole numbers into degrees moves a point by up to 2⁻²² units. That can carry it
        // across a very long segment, so there a miss by so little counts as a touch.
        let length =
            u64::from(self.start.x.abs_diff(self.end.x)) + u64::from(self.start.y.abs_diff(self.end.y));
        self.start < point && point < self.end && self.side(point).unsigned_abs() <= length >> 20
    }
}
