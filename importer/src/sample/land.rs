//! What the town stands on: its boundary, land use, river and railway.

use geo::{BooleanOps, Buffer, Coord, LineString, MultiPolygon, Polygon, Simplify, Vector2DOps, coord};

use super::NAME;
use super::objects::ObjectWriter;
use super::plan::{self, COLUMNS, Cell, Plan, RAILWAY_ROW, RIVER_ROW, ROWS, bend};

/// The letters on the plan, their tags, and the radius in metres to which corners are rounded.
const USES: &[(&[u8], &str, f64)] = &[
    (b"ha", "landuse=residential", 8.0),
    (b"o", "landuse=retail", 4.0),
    (b"i", "landuse=industrial", 4.0),
    (b"m", "landuse=meadow", 30.0),
    (b"v", "landuse=vineyard", 12.0),
    (b"f", "landuse=forest|leaf_type=mixed", 22.0),
];

/// A name, a kind of place and a spot on the plan.
const QUARTERS: &[(&str, &str, (f64, f64))] = &[
    ("Old Town", "quarter", (12.5, 7.5)),
    ("Beacon Hill", "suburb", (8.5, 2.5)),
    ("Westfield", "suburb", (3.5, 7.5)),
    ("Eastfield", "suburb", (18.5, 6.5)),
    ("Southbank", "suburb", (9.5, 12.5)),
    ("Vinehill", "suburb", (9.5, 17.5)),
];

pub(super) fn draw(plan: &Plan, writer: &mut ObjectWriter) {
    let boundary = boundary();
    writer.area(boundary.clone(), &format!("boundary=administrative|admin_level=8|name={NAME}"));
    writer.point(Coord::zero(), &format!("place=town|name={NAME}|population=11400"));
    for &(name, place, spot) in QUARTERS {
        writer.point(plan.ground(spot.into()), &format!("place={place}|name={name}"));
    }

    let mut cover = |area: MultiPolygon, tags, rounding| {
        for part in inset(&area.intersection(&boundary), rounding) {
            writer.area(part, tags);
        }
    };
    for &(letters, tags, rounding) in USES {
        cover(plan.merge(letters.iter().flat_map(|letter| plan::cells_of(*letter))), tags, rounding);
    }
    let fields: Vec<_> = plan::cells_of(b'.').collect();
    for farm in fields.chunk_by(|a, b| a.x + 1 == b.x).flat_map(|strip| strip.chunks(2)) {
        cover(plan.merge(farm.iter().copied()), "landuse=farmland", 4.0);
    }

    draw_river(writer);
    for (track, offset) in [(1, -0.02), (2, 0.02)] {
        let rails = "railway=rail|name=Tessel Valley Line|usage=main|gauge=1435|electrified=contact_line";
        writer.line(across(|_| RAILWAY_ROW + offset), &format!("{rails}|railway:track_ref={track}"));
    }
}

/// Each quarter is the blocks that are nearest to its spot.
pub(super) fn draw_districts(plan: &Plan, writer: &mut ObjectWriter) {
    let nearest_to = |cell: Cell| {
        let middle = plan::spot(cell) + coord! { x: 0.5, y: 0.5 };
        let remoteness = |spot: (f64, f64)| (middle - spot.into()).magnitude_squared() as u32;
        QUARTERS.iter().min_by_key(|(.., spot)| remoteness(*spot)).map(|(name, ..)| *name)
    };
    for &(name, ..) in QUARTERS {
        let blocks = plan.merge(plan::cells().filter(|cell| nearest_to(*cell) == Some(name)));
        for part in blocks.intersection(&boundary()).simplify(0.4) {
            writer.area(part, &format!("boundary=administrative|admin_level=10|name={name}"));
        }
    }
}

/// Draws an area back from the middle of the streets around it, and rounds its corners.
pub(super) fn inset(area: &MultiPolygon, rounding: f64) -> MultiPolygon {
    area.buffer(-5.0 - rounding).buffer(rounding).simplify(0.4)
}

/// The edge of the plan, with its corners rounded off.
fn boundary() -> Polygon {
    let half = coord! { x: f64::from(COLUMNS), y: f64::from(ROWS) } / 2.0;
    let ring = (0..72).map(|step| {
        let (sin, cos) = f64::from(step * 5).to_radians().sin_cos();
        let reach = (cos.abs().powi(5) + sin.abs().powi(5)).powf(0.2);
        bend(half + coord! { x: half.x * cos, y: half.y * sin } / reach)
    });
    Polygon::new(LineString::from_iter(ring), Vec::new())
}

fn draw_river(writer: &mut ObjectWriter) {
    let middle = |column: f64| RIVER_ROW + 0.08 * (column * 1.3).sin();
    let half_width = |column: f64| 0.17 + 0.03 * (column * 0.7).cos();
    writer.line(across(middle), "waterway=river|name=River Tessel");
    let north_bank = across(|column| middle(column) - half_width(column));
    let south_bank = across(|column| middle(column) + half_width(column));
    let water = Polygon::new(north_bank.chain(south_bank.rev()).collect(), Vec::new());
    writer.area(water, "natural=water|water=river");
}

/// A smooth line from the west edge to the east, given its row at each column.
fn across(row: impl Fn(f64) -> f64) -> impl DoubleEndedIterator<Item = Coord> {
    (0..=COLUMNS * 4).map(|step| f64::from(step) / 4.0).map(move |x| bend(coord! { x: x, y: row(x) }))
}
