//! Lines the streets with numbered buildings, in the style of each district.

use fastrand::Rng;
use geo::{BoundingRect, Coord, Intersects, LineString, Polygon, Vector2DOps};
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{RTree, RTreeObject};

use super::plan::{self, Plan, heading, rectangle};
use super::streets::Street;
use super::{NAME, between, pick};

const STREET_WIDTH_METRES: f64 = 12.0;

/// A building that a venue may yet move into.
pub(super) struct Building {
    pub(super) footprint: Polygon,
    /// A point inside, near the street.
    pub(super) front_room: Coord,
    /// Its block's letter on the plan.
    pub(super) district: u8,
    pub(super) on_main_road: bool,
    /// The `addr:` tags, which are also among `tags`.
    pub(super) address: String,
    pub(super) tags: String,
}

/// What a district's buildings are like. Pairs are the least and the most, and lengths in metres.
struct Style {
    kinds: &'static [&'static str],
    width: (f64, f64),
    depth: (f64, f64),
    gap: (f64, f64),
    /// From the middle of the street.
    setback: (f64, f64),
    levels: (u32, u32),
}

fn style(district: u8) -> Option<Style> {
    let (kinds, width, depth, gap, setback, levels): (&[_], _, _, _, _, _) = match district {
        b'o' => {
            (&["yes", "residential", "commercial"], (10., 19.), (13., 21.), (0.3, 0.6), (7., 7.6), (2, 4))
        }
        b'a' => (&["apartments"], (20., 34.), (12., 15.), (3., 7.), (9., 10.), (3, 6)),
        b'h' => (&["house", "house", "detached"], (10., 14.), (9., 14.), (8., 14.), (11., 14.), (1, 2)),
        b'i' => (&["industrial", "warehouse"], (30., 58.), (22., 36.), (8., 14.), (12., 16.), (1, 2)),
        _ => return None,
    };
    Some(Style { kinds, width, depth, gap, setback, levels })
}

/// Odd numbers are on the left. Where two streets want one corner, the earlier gets it.
pub(super) fn along(streets: &[Street], plan: &Plan, rng: &mut Rng) -> Vec<Building> {
    let mut occupied = Occupied::by_streets(streets, plan);
    let mut buildings = Vec::new();
    for street in streets {
        for (side, first_number) in [(0, 1), (1, 2)] {
            let mut number = first_number;
            for (from, to) in street.legs() {
                let district = plan::sides(from, to)[side];
                let Some(style) = style(district) else { continue };
                for (footprint, front_room) in
                    row(plan.curve(from, to), side == 0, &style, &mut occupied, rng)
                {
                    let address =
                        format!("addr:street={}|addr:housenumber={number}|addr:city={NAME}", street.name);
                    let kind = pick(rng, style.kinds);
                    let levels = rng.u32(style.levels.0..=style.levels.1);
                    let tags = format!("building={kind}|building:levels={levels}|{address}");
                    let on_main_road = street.is_main();
                    buildings.push(Building { footprint, front_room, district, on_main_road, address, tags });
                    number += 2;
                }
            }
        }
    }
    buildings
}

/// The footprints and front rooms that fit along one side of a curve.
fn row(
    curve: [Coord; 4],
    left: bool,
    style: &Style,
    occupied: &mut Occupied,
    rng: &mut Rng,
) -> Vec<(Polygon, Coord)> {
    let length = (curve[3] - curve[0]).magnitude();
    let mut row = Vec::new();
    let mut start = STREET_WIDTH_METRES / 2.0;
    loop {
        let [width, depth, gap, setback] =
            [style.width, style.depth, style.gap, style.setback].map(|(low, high)| between(rng, low, high));
        if start + width > length {
            return row;
        }
        let thirds = 3.0 * (start + width / 2.0) / length;
        let from = curve[thirds as usize];
        let to = curve[thirds as usize + 1];
        let along = if left { heading(from, to) } else { heading(to, from) };
        let door = from + (to - from) * thirds.fract() + along.left() * setback;
        let footprint = footprint(door, along, width, depth, rng);
        if occupied.claim(&footprint) {
            row.push((footprint, door + along.left() * 3.0));
            start += width + gap;
        } else {
            start += 3.0;
        }
    }
}

/// A rectangle to the left of `along`, sometimes with a back corner cut out.
fn footprint(door: Coord, along: Coord, width: f64, depth: f64, rng: &mut Rng) -> Polygon {
    let corners: &[(f64, f64)] = match rng.u32(..5) {
        0 => &[(-0.5, 0.), (0.5, 0.), (0.5, 1.), (0., 1.), (0., 0.65), (-0.5, 0.65)],
        1 => &[(-0.5, 0.), (0.5, 0.), (0.5, 0.7), (0.1, 0.7), (0.1, 1.), (-0.5, 1.)],
        _ => &[(-0.5, 0.), (0.5, 0.), (0.5, 1.), (-0.5, 1.)],
    };
    let ring = corners.iter().map(|(x, y)| door + along * (x * width) + along.left() * (y * depth));
    Polygon::new(LineString::from_iter(ring), Vec::new())
}

/// The ground that is paved or built on.
struct Occupied(RTree<Plot>);

type Plot = GeomWithData<Rectangle<[f64; 2]>, Polygon>;

impl Occupied {
    fn by_streets(streets: &[Street], plan: &Plan) -> Self {
        let curves = streets.iter().flat_map(Street::legs).map(|(from, to)| plan.curve(from, to));
        let pieces = curves.flat_map(|[a, b, c, d]| [(a, b), (b, c), (c, d)]).map(|(from, to)| {
            let length = (to - from).magnitude() + STREET_WIDTH_METRES;
            plot(rectangle((from + to) / 2.0, heading(from, to), length, STREET_WIDTH_METRES))
        });
        Self(RTree::bulk_load(pieces.collect()))
    }

    /// Takes the ground under `footprint`, if all of it is free.
    fn claim(&mut self, footprint: &Polygon) -> bool {
        let plot = plot(footprint.clone());
        let free = !self
            .0
            .locate_in_envelope_intersecting(plot.envelope())
            .any(|near| near.data.intersects(footprint));
        if free {
            self.0.insert(plot);
        }
        free
    }
}

fn plot(polygon: Polygon) -> Plot {
    let bounds = polygon.bounding_rect().expect("a plot has corners");
    Plot::new(Rectangle::from_corners(bounds.min().into(), bounds.max().into()), polygon)
}
