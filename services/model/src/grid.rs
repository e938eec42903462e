//! The grid that divides the map into parcels, at a few power-of-two sizes.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{BBox, Region};

/// The levels in use, finest first. A cell of level `n` is 360° / 2ⁿ on each side: 305 m from north
/// to south at level 17, and four times that with each step.
const LEVELS: [u8; 9] = [17, 15, 13, 11, 9, 7, 5, 3, 0];

/// The level of the smallest cells.
pub const FINEST_LEVEL: u8 = LEVELS[0];

/// A region takes the finest level at which it is expected to touch no more cells than this.
const MAX_CELLS: f64 = 36.0;

/// One square of the grid, borders included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "(u8, u32, u32)")]
pub struct Cell {
    /// See [`Cell::side`].
    pub level: u8,
    /// Rows count north from 90° S.
    pub row: u32,
    /// Columns count east from 180° W.
    pub column: u32,
}

impl Cell {
    /// The only cell of level 0. It holds every feature, even those that have no geometry.
    pub const ROOT: Self = Self { level: 0, row: 0, column: 0 };

    /// The cell of `level` that holds a longitude and latitude.
    pub fn at(level: u8, [x, y]: [f64; 2]) -> Self {
        Self { level, row: *indices(level, 90.0, y, y).start(), column: *indices(level, 180.0, x, x).start() }
    }

    /// The length of a side at `level`, in degrees.
    pub fn side(level: u8) -> f64 {
        360.0 / f64::from(1_u32 << level.min(31))
    }

    /// Its edges, which floating point represents exactly.
    pub fn bounds(self) -> BBox {
        let side = Self::side(self.level);
        let west = f64::from(self.column) * side - 180.0;
        let south = f64::from(self.row) * side - 90.0;
        BBox::new(west, south, west + side, (south + side).min(90.0))
    }

    /// The longitude and latitude of its middle.
    pub fn centre(self) -> [f64; 2] {
        let bounds = self.bounds();
        [bounds.west.midpoint(bounds.east), bounds.south.midpoint(bounds.north)]
    }

    /// The cells of the next finer level that it holds, in order. The finest cells have none.
    pub fn children(self) -> Vec<Self> {
        let Some(level) = LEVELS.into_iter().rfind(|level| *level > self.level) else { return Vec::new() };
        let shift = level - self.level;
        let within = |index: u32| index << shift..(index + 1) << shift;
        let rows = within(self.row).filter(|row| row >> (level - 1) == 0);
        rows.flat_map(|row| within(self.column).map(move |column| Self { level, row, column })).collect()
    }

    /// The coarser cells that hold it, smallest first.
    pub fn ancestors(self) -> impl Iterator<Item = Self> {
        LEVELS.into_iter().filter(move |level| *level < self.level).map(move |level| {
            let shift = (self.level - level).min(31);
            Self { level, row: self.row >> shift, column: self.column >> shift }
        })
    }
}

/// From a level, a row and a column, as a peer sends them.
impl TryFrom<(u8, u32, u32)> for Cell {
    type Error = &'static str;

    fn try_from((level, row, column): (u8, u32, u32)) -> Result<Self, Self::Error> {
        let is_on_grid =
            LEVELS.contains(&level) && column >> level == 0 && row >> level.saturating_sub(1) == 0;
        is_on_grid.then_some(Self { level, row, column }).ok_or("a cell is off the grid")
    }
}

/// Cells of one level that hold every point of the region between them, in order.
///
/// The level follows from the region's size alone, so boxes of one size share their parcels.
pub fn cover(region: &Region) -> Vec<Cell> {
    let Region::Boxes(boxes) = region else { return vec![Cell::ROOT] };
    let fits = |level: &u8| {
        let across = |length: f64| length / Cell::side(*level) + 1.0;
        boxes.iter().all(|bbox| across(bbox.east - bbox.west) * across(bbox.north - bbox.south) <= MAX_CELLS)
    };
    let level = LEVELS.into_iter().find(fits).unwrap_or(0);
    let mut cells = Vec::with_capacity(16);
    for bbox in boxes {
        let columns = indices(level, 180.0, bbox.west, bbox.east);
        for row in indices(level, 90.0, bbox.south, bbox.north) {
            cells.extend(columns.clone().map(|column| Cell { level, row, column }));
        }
    }
    if boxes.len() > 1 {
        cells.sort_unstable();
        cells.dedup();
    }
    cells
}

/// The cells of all levels that a box touches, if only at an edge. Some beside those may come too.
pub fn round(bbox: BBox) -> impl Iterator<Item = Cell> {
    LEVELS.into_iter().flat_map(move |level| {
        let columns = indices(level, 180.0, bbox.west.next_down(), bbox.east);
        let rows = indices(level, 90.0, bbox.south.next_down(), bbox.north);
        rows.flat_map(move |row| columns.clone().map(move |column| Cell { level, row, column }))
    })
}

/// The cells from `low` to `high` along an axis that runs from `-reach` to `reach`.
fn indices(level: u8, reach: f64, low: f64, high: f64) -> RangeInclusive<u32> {
    let side = Cell::side(level);
    let last = (2.0 * reach / side).ceil() as u32 - 1;
    let index = |degrees: f64| {
        let guess = (((degrees + reach) / side) as u32).min(last);
        // The sum can round up onto an edge that the coordinate itself is just short of.
        if f64::from(guess) * side - reach > degrees { guess.saturating_sub(1) } else { guess }
    };
    index(low)..=index(high)
}

/// The area of ordered cells as few boxes: neighbours in a row, then equal rows, are joined.
pub fn outline(cells: impl IntoIterator<Item = Cell>) -> Vec<BBox> {
    let mut runs: Vec<BBox> = Vec::new();
    for bounds in cells.into_iter().map(Cell::bounds) {
        match runs.last_mut() {
            Some(run) if (run.south, run.north, run.east) == (bounds.south, bounds.north, bounds.west) => {
                run.east = bounds.east;
            }
            _ => runs.push(bounds),
        }
    }
    let mut boxes: Vec<BBox> = Vec::new();
    for run in runs {
        match boxes
            .iter_mut()
            .find(|below| (below.west, below.east, below.north) == (run.west, run.east, run.south))
        {
            Some(below) => below.north = run.north,
            None => boxes.push(run),
        }
    }
    boxes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(metres: f64) -> Region {
        let (width, height) = (metres / 72_600.0, metres / 111_200.0);
        Region::Boxes(vec![BBox::new(-123.12, 49.28, -123.12 + width, 49.28 + height)])
    }

    #[test]
    fn regions_of_every_size_take_few_cells() {
        for metres in [0.0, 100.0, 500.0, 3_000.0, 20_000.0, 1_000_000.0] {
            assert!(cover(&square(metres)).len() <= 49, "{metres} m");
        }
        assert!(cover(&Region::Boxes(vec![BBox::WORLD])).len() <= 49);
    }

    #[test]
    fn a_point_next_to_an_edge_or_at_the_end_of_the_world_is_in_its_cell() {
        let edge = Cell::side(17);
        for x in [-180.0, -1e-20, 0.0, edge.next_down(), edge, edge.next_up(), 180.0] {
            for y in [-90.0, -1e-20, edge.next_down(), 90.0] {
                let point = BBox::new(x, y, x, y);
                let cells = cover(&Region::Boxes(vec![point]));
                assert!(cells.len() == 1 && cells[0].bounds().covers(&point), "{x} {y}");
                assert!(cells[0].ancestors().all(|cell| cell.bounds().covers(&cells[0].bounds())));
            }
        }
    }

    #[test]
    fn the_children_of_a_cell_fill_it() {
        for level in &LEVELS[1..] {
            let cell = Cell::at(*level, [179.9, 89.9]);
            assert_eq!(outline(cell.children()), [cell.bounds()]);
        }
        assert_eq!(Cell::at(17, [0.0, 0.0]).children(), []);
    }

    #[test]
    fn a_block_of_cells_is_one_box_and_a_gap_stays_open() {
        let cells = cover(&square(1_000.0));
        let whole = cells.iter().map(|cell| cell.bounds()).reduce(BBox::union).unwrap();
        assert_eq!(outline(cells.clone()), [whole]);

        let area = |bbox: &BBox| (bbox.east - bbox.west) * (bbox.north - bbox.south);
        let gap = cells[cells.len() / 2];
        let rest = outline(cells.into_iter().filter(|cell| *cell != gap));
        assert_eq!(rest.iter().map(area).sum::<f64>(), area(&whole) - area(&gap.bounds()));
    }
}
