//! The boxes that a search for the nearest has yet to look in, nearest first. It does no I/O.
//!
//! A box is counted before it is read. An empty one is dropped, however large, and a crowded one is divided. So the
//! search skips the sea, and reads of a distant city only its near edge.
//!
//! Where matches are rare, that edge is deep. A *coarse* frontier has boxes of some kilometres, in which the index of
//! terms finds the matches.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use quadrat_model::BBox;
use quadrat_model::nearest::Search;

/// A crowded box is divided into this many each way.
const DIVISIONS: u32 = 4;

/// Boxes that are counted in one statement.
const BATCH: usize = 32;

/// Counting an empty box takes as long as counting this many features.
const BOX_ROWS: usize = 16;

/// Counting a wide box is likely to be in vain, so it stops early.
const WIDE_DEGREES: f64 = 0.02;
const MAX_IN_WIDE_BOX: usize = 32;
const MAX_IN_NARROW_BOX: usize = 192;

/// A box of ten metres is read however many features overlap in it.
const MIN_DEGREES: f64 = 1e-4;

/// A coarse frontier reads boxes of up to ten kilometres, and wider ones that hold next to nothing.
const COARSE_DEGREES: f64 = 0.1;
const MAX_IN_COARSE_BOX: usize = 8;

/// Reading a coarse box takes about as long as counting this many features.
const COARSE_BOX_ROWS: usize = 64;

pub(super) struct Frontier {
    boxes: BinaryHeap<Pending>,
    /// Metres within which the page is expected to be.
    reach: f64,
    /// Features to read in the next round, or boxes if it is coarse. It grows, since matches may be rare among them.
    quota: usize,
    is_coarse: bool,
    /// The work so far, in rows.
    pub(super) spent: usize,
}

/// What to ask the database next.
#[derive(Default)]
pub(super) struct Round {
    pub(super) to_read: Vec<BBox>,
    pub(super) to_count: Vec<BBox>,
}

struct Pending {
    /// Metres that nothing in it is nearer than.
    distance: f64,
    bbox: BBox,
    count: Option<usize>,
}

impl Frontier {
    pub(super) fn new(search: &Search, boxes: Vec<BBox>, reach: f64) -> Self {
        let mut frontier =
            Self { boxes: BinaryHeap::new(), reach, quota: MAX_IN_NARROW_BOX, is_coarse: false, spent: 0 };
        boxes.into_iter().for_each(|bbox| frontier.add(search, bbox, None));
        frontier
    }

    /// Goes on with coarse boxes, of which it first reads so many.
    pub(super) fn coarsen(&mut self, boxes: usize) {
        self.is_coarse = true;
        self.quota = boxes;
    }

    /// There is none once no box can change the page.
    pub(super) fn next_round(&mut self, search: &Search) -> Option<Round> {
        let nearest = self.boxes.peek().filter(|nearest| nearest.distance <= search.horizon())?;
        // While a nearer box is still to be counted, reading may prove needless.
        let may_read = nearest.count.is_some();
        let mut round = Round::default();
        let mut counted = Vec::new();
        let mut taken = 0;
        while round.to_count.len() < BATCH
            && taken < self.quota
            && let Some(pending) = self.boxes.pop().filter(|pending| pending.distance <= search.horizon())
        {
            let Some(count) = pending.count else {
                round.to_count.push(pending.bbox);
                continue;
            };
            if self.is_coarse {
                taken += 1;
            } else if may_read {
                taken += count + BOX_ROWS;
            }
            counted.push(pending);
        }
        // Each read of coarse boxes searches the terms anew, so it waits until it has all of its boxes.
        if !may_read || self.is_coarse && !round.to_count.is_empty() {
            self.boxes.extend(counted);
            return Some(round);
        }
        round.to_read = counted.into_iter().map(|pending| pending.bbox).collect();
        self.spent += if self.is_coarse { taken * COARSE_BOX_ROWS } else { taken };
        self.quota += if self.is_coarse { 4 * taken } else { 2 * taken };
        Some(round)
    }

    /// Takes the count of a box, which need not go on beyond [`Frontier::max_in`] it.
    pub(super) fn counted(&mut self, search: &Search, bbox: BBox, count: usize) {
        self.spent += count + BOX_ROWS;
        let min_degrees = if self.is_coarse { COARSE_DEGREES } else { MIN_DEGREES };
        if count > self.max_in(&bbox) && side(&bbox) > min_degrees {
            parts(&bbox).for_each(|part| self.add(search, part, None));
        } else if count > 0 {
            self.add(search, bbox, Some(count));
        }
    }

    /// A box with more features is crowded.
    pub(super) fn max_in(&self, bbox: &BBox) -> usize {
        if self.is_coarse {
            MAX_IN_COARSE_BOX
        } else if side(bbox) > WIDE_DEGREES {
            MAX_IN_WIDE_BOX
        } else {
            MAX_IN_NARROW_BOX
        }
    }

    fn add(&mut self, search: &Search, bbox: BBox, count: Option<usize>) {
        let distance = search.priority_of(&bbox).filter(|distance| *distance <= self.reach);
        self.boxes.extend(distance.map(|distance| Pending { distance, bbox, count }));
    }
}

fn side(bbox: &BBox) -> f64 {
    (bbox.east - bbox.west).max(bbox.north - bbox.south)
}

fn parts(bbox: &BBox) -> impl Iterator<Item = BBox> {
    let cut = |low: f64, high: f64, step: u32| match step {
        DIVISIONS => high,
        _ => low + (high - low) * f64::from(step) / f64::from(DIVISIONS),
    };
    let BBox { west, south, east, north } = *bbox;
    (0..DIVISIONS * DIVISIONS).map(move |number| {
        let row = number / DIVISIONS;
        let column = number % DIVISIONS;
        BBox::new(
            cut(west, east, column),
            cut(south, north, row),
            cut(west, east, column + 1),
            cut(south, north, row + 1),
        )
    })
}

/// The nearest is the greatest.
impl Ord for Pending {
    fn cmp(&self, other: &Self) -> Ordering {
        other.distance.total_cmp(&self.distance)
    }
}

impl PartialOrd for Pending {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Pending {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Pending {}
