//! What each block is for, and where it lies on the ground.
//!
//! A spot on the plan is a column and a row, with junctions at whole numbers. The ground is in
//! metres east and north of the market square. Bending the one into the other makes an irregular
//! town in which neighbours still fit together.

use fastrand::Rng;
use geo::{Coord, LineString, MultiPolygon, Polygon, Vector2DOps, coord, unary_union};

use super::between;

/// One letter a block, north at the top.
///
/// - Districts: `o` old town, `a` apartments, `h` houses, `i` industry.
/// - Country: `.` fields, `m` meadow, `f` forest, `v` vineyard, `~` river, `=` railway.
/// - Capitals are the sites of [`super::sites`].
const BLOCKS: [&[u8; COLUMNS as usize]; ROWS as usize] = [
    b"ffffff......mm..ffffff",
    b"fffff...hhh.mm...fffff",
    b"fff...hhhhhhhCC...ffff",
    b"ff..hhhhhShhhhhhh..fff",
    b"f..hhGGhhhaahhhhhh..ff",
    b"...hhhhhaaaaaaHHhhh...",
    b"..hhhPPaaooooaaahhhh..",
    b"..hhhPPaoooToooahhhh..",
    b"..hhhhaaooKMoooaaUhh..",
    b"mAAhhhaaoooooooaahhmmm",
    b"mmmmhhhaaooooQQahmmmmm",
    b"~~~~~~~~~~~~~~~~~~~~~~",
    b"mmmmmhhaaaooaaahhmmmmm",
    b"....hhhhaaaRaaaiiii...",
    b"======================",
    b".....hhhhhhaaiiiiii..f",
    b"f....hhhWhhhhhiiii..ff",
    b"ff.....hhhhhh......fff",
    b"fff..vv..hh.......ffff",
    b"ffffvvvv.........fffff",
];

pub(super) const COLUMNS: i32 = 22;
pub(super) const ROWS: i32 = 20;
pub(super) const RIVER_ROW: f64 = 11.5;
pub(super) const RAILWAY_ROW: f64 = 14.5;

const MARKET: Coord = Coord { x: 11.5, y: 8.5 };
const BLOCK_METRES: f64 = 115.0;
/// Small enough to keep the streets on the banks out of the river.
const JUNCTION_SHIFT_METRES: f64 = 19.0;

/// A column and a row: a junction, or the block to its south-east.
pub(super) type Cell = Coord<i32>;

/// How far each junction is from where a regular grid would have it.
pub(super) struct Plan {
    shifts: Vec<Coord>,
}

impl Plan {
    pub(super) fn new(rng: &mut Rng) -> Self {
        let mut shift = || between(rng, -JUNCTION_SHIFT_METRES, JUNCTION_SHIFT_METRES);
        Self { shifts: (0..(COLUMNS + 1) * (ROWS + 1)).map(|_| coord! { x: shift(), y: shift() }).collect() }
    }

    /// Where a spot lies among the streets.
    pub(super) fn ground(&self, spot: Coord) -> Coord {
        let column = (spot.x as i32).clamp(0, COLUMNS - 1);
        let row = (spot.y as i32).clamp(0, ROWS - 1);
        let east = spot.x - f64::from(column);
        let south = spot.y - f64::from(row);
        let shift = |column: i32, row: i32| self.shifts[(row * (COLUMNS + 1) + column) as usize];
        let along = |row| shift(column, row) * (1.0 - east) + shift(column + 1, row) * east;
        bend(spot) + along(row) * (1.0 - south) + along(row + 1) * south
    }

    /// The curve on the ground between two neighbouring junctions.
    pub(super) fn curve(&self, from: Cell, to: Cell) -> [Coord; 4] {
        [0.0, 1.0, 2.0, 3.0].map(|third| self.ground((spot(from) * (3.0 - third) + spot(to) * third) / 3.0))
    }

    /// A block, up to the middle of the streets around it.
    pub(super) fn block(&self, cell: Cell) -> Polygon {
        let corners = [(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)].map(|offset| cell + offset.into());
        let sides = corners.windows(2).flat_map(|side| self.curve(side[0], side[1]).into_iter().skip(1));
        Polygon::new(LineString::from_iter(sides), Vec::new())
    }

    /// Several blocks as one area.
    pub(super) fn merge(&self, cells: impl Iterator<Item = Cell>) -> MultiPolygon {
        unary_union(&cells.map(|cell| self.block(cell)).collect::<Vec<_>>())
    }
}

/// Where a spot lies in the landscape, whose curves take no notice of junctions.
pub(super) fn bend(spot: Coord) -> Coord {
    let x = (spot.x - MARKET.x) * BLOCK_METRES;
    let y = (MARKET.y - spot.y) * BLOCK_METRES;
    // Blocks are tight in the old town and roomy in the country.
    let spread = 0.92 + 0.12 * (x.hypot(y) / 1200.0).min(1.2);
    coord! {
        x: x * spread + 75.0 * (y / 390.0).sin() + 30.0 * ((x + y) / 310.0).sin() - 0.26 * y,
        y: y * spread + 95.0 * (x / 430.0).sin() + 22.0 * ((x - y) / 250.0).sin() - 0.06 * x,
    }
}

pub(super) fn spot(cell: Cell) -> Coord {
    coord! { x: f64::from(cell.x), y: f64::from(cell.y) }
}

/// Every block, row by row.
pub(super) fn cells() -> impl Iterator<Item = Cell> {
    (0..ROWS).flat_map(|y| (0..COLUMNS).map(move |x| Cell { x, y }))
}

pub(super) fn cells_of(letter: u8) -> impl Iterator<Item = Cell> {
    cells().filter(move |cell| letter_at(spot(*cell)) == letter)
}

/// The letters of the blocks to the left and right of the way from one junction to the next.
pub(super) fn sides(from: Cell, to: Cell) -> [u8; 2] {
    let middle = (spot(from) + spot(to)) / 2.0;
    // Rows count southwards, which swaps left and right.
    let left = spot(to - from).right() / 4.0;
    [letter_at(middle + left), letter_at(middle - left)]
}

/// Beyond the plan there are fields.
fn letter_at(spot: Coord) -> u8 {
    let inside = (0.0..f64::from(COLUMNS)).contains(&spot.x) && (0.0..f64::from(ROWS)).contains(&spot.y);
    if inside { BLOCKS[spot.y as usize][spot.x as usize] } else { b'.' }
}

/// A rectangle around `centre`, whose width runs along the unit vector `along`.
pub(super) fn rectangle(centre: Coord, along: Coord, width: f64, depth: f64) -> Polygon {
    let corners = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)];
    let ring = corners.map(|(x, y)| centre + along * (x * width) + along.left() * (y * depth));
    Polygon::new(LineString::from_iter(ring), Vec::new())
}

/// The unit vector from one place to another.
pub(super) fn heading(from: Coord, to: Coord) -> Coord {
    (to - from) / (to - from).magnitude()
}
