//! The main roads, the side streets between them, and the bus stops along the way.

use std::collections::HashSet;

use fastrand::Rng;
use geo::{Coord, Vector2DOps};

use super::objects::ObjectWriter;
use super::pick;
use super::plan::{self, COLUMNS, Cell, Plan, ROWS};

const PRIMARY: &str = "highway=primary|ref=B 12|lanes=2|maxspeed=50|surface=asphalt";
const SECONDARY: &str = "highway=secondary|ref=L 340|lanes=2|maxspeed=50|surface=asphalt";
const TERTIARY: &str = "highway=tertiary|maxspeed=50|surface=asphalt";
const LANE: &str = "highway=unclassified|maxspeed=60|surface=asphalt";
const TRACK: &str = "highway=track|tracktype=grade2|surface=gravel";
const FOOTWAY: &str = "highway=footway|bicycle=yes|surface=compacted";
const RESIDENTIAL: &str = "highway=residential|maxspeed=30|surface=asphalt|lit=yes";
const OLD_TOWN: [&str; 2] = ["highway=pedestrian|surface=sett|lit=yes", "highway=living_street|surface=sett"];

/// A name, tags, and the junctions at which the road starts, turns and ends.
type Road = (&'static str, &'static str, &'static [(i32, i32)]);

const ROADS: &[Road] = &[
    ("North Road", PRIMARY, &[(11, 5), (11, 0)]),
    ("High Street", PRIMARY, &[(11, 11), (11, 5)]),
    ("Old Bridge", PRIMARY, &[(11, 11), (11, 12)]),
    ("Station Road", PRIMARY, &[(11, 12), (11, 14)]),
    ("Station Bridge", PRIMARY, &[(11, 14), (11, 15)]),
    ("South Road", PRIMARY, &[(11, 15), (11, 18), (13, 20)]),
    ("Westgate", SECONDARY, &[(11, 9), (1, 9), (0, 8)]),
    ("Eastgate", SECONDARY, &[(11, 9), (20, 9), (22, 7)]),
    ("Park Avenue", TERTIARY, &[(7, 11), (7, 7), (9, 5), (11, 5)]),
    ("Mill Bridge", TERTIARY, &[(7, 11), (7, 12)]),
    ("Mill Road", TERTIARY, &[(7, 12), (7, 14)]),
    ("Vineyard Bridge", TERTIARY, &[(7, 14), (7, 15)]),
    ("Vineyard Road", TERTIARY, &[(7, 15), (2, 20)]),
    ("Hospital Road", TERTIARY, &[(11, 5), (16, 5), (16, 11)]),
    ("Foundry Bridge", TERTIARY, &[(16, 11), (16, 12)]),
    ("Foundry Road", TERTIARY, &[(16, 12), (16, 14)]),
    ("Goods Yard Bridge", TERTIARY, &[(16, 14), (16, 15)]),
    ("Enterprise Way", TERTIARY, &[(16, 15), (16, 17), (11, 17)]),
    ("Forest Road", LANE, &[(16, 5), (20, 1)]),
    ("Quarry Road", LANE, &[(7, 5), (7, 4), (5, 2), (2, 2), (1, 1)]),
    ("Charcoal Track", TRACK, &[(16, 17), (18, 19), (21, 19)]),
    ("Drovers' Track", TRACK, &[(5, 16), (2, 16), (0, 18)]),
    ("Ferry Bridge", FOOTWAY, &[(13, 11), (13, 12)]),
    ("Heron Walk", FOOTWAY, &[(4, 11), (0, 11)]),
    ("Towpath", FOOTWAY, &[(17, 12), (22, 12)]),
];

const TRADES: &str = "Bakers',Weavers',Coopers',Dyers',Glovers',Saddlers',Candle,Salt,Corn,Bell,Well,Mint,\
    Wool,Cloister,Lantern,Butter,Apothecary,Guild,Tower,Fish";
const PLANTS: &str = "Alder,Birch,Cedar,Chestnut,Elm,Hawthorn,Juniper,Larch,Linden,Maple,Oak,Poplar,Spruce,\
    Walnut,Willow,Bramble,Clover,Cowslip,Foxglove,Gorse,Lavender,Orchard,Meadow,Barley,Skylark,Kestrel,\
    Swallow,Badger,Otter,Spring,Windmill,Beacon";

/// One named way.
pub(super) struct Street {
    pub(super) name: String,
    tags: &'static str,
    junctions: Vec<Cell>,
}

impl Street {
    /// The stretches from one junction to the next.
    pub(super) fn legs(&self) -> impl Iterator<Item = (Cell, Cell)> {
        self.junctions.windows(2).map(|leg| (leg[0], leg[1]))
    }

    pub(super) fn path(&self, plan: &Plan) -> impl Iterator<Item = Coord> {
        self.legs().flat_map(|(from, to)| plan.curve(from, to))
    }

    pub(super) fn is_main(&self) -> bool {
        [PRIMARY, SECONDARY, TERTIARY].contains(&self.tags)
    }
}

/// The roads first, then a side street wherever a block still needs one.
pub(super) fn lay_out(rng: &mut Rng) -> Vec<Street> {
    let mut streets: Vec<Street> = ROADS.iter().map(road).collect();
    let occupied: HashSet<_> =
        streets.iter().flat_map(Street::legs).flat_map(|(a, b)| [(a, b), (b, a)]).collect();
    let rows = (0..=ROWS).map(|y| (0..=COLUMNS).map(|x| Cell { x, y }).collect::<Vec<_>>());
    let columns = (0..=COLUMNS).map(|x| (0..=ROWS).map(|y| Cell { x, y }).collect());
    for line in rows.chain(columns) {
        let legs = line.windows(2).map(|leg| (leg[0], leg[1]));
        let legs: Vec<_> = legs.filter(|leg| !occupied.contains(leg) && needs_street(*leg, rng)).collect();
        for run in legs.chunk_by(|a, b| a.1 == b.0 && in_old_town(*a) == in_old_town(*b)) {
            streets.push(side_street(run, &streets, rng));
        }
    }
    streets
}

pub(super) fn draw(streets: &[Street], plan: &Plan, writer: &mut ObjectWriter, rng: &mut Rng) {
    for street in streets {
        let is_bridge = street.legs().any(|(from, to)| matches!(&plan::sides(from, to), b"~~" | b"=="));
        let bridge = if is_bridge { "|bridge=yes|layer=1" } else { "" };
        writer.line(street.path(plan), &format!("{}|name={}{bridge}", street.tags, street.name));
    }
    for street in streets.iter().filter(|street| street.is_main()) {
        for (from, to) in street.legs().skip(1).step_by(3) {
            let crossing =
                streets.iter().find(|other| other.name != street.name && other.junctions.contains(&from));
            if let Some(crossing) = crossing {
                draw_bus_stops(
                    &format!("{} / {}", street.name, crossing.name),
                    plan.curve(from, to),
                    writer,
                    rng,
                );
            }
        }
    }
}

fn road(&(name, tags, turns): &Road) -> Street {
    let mut at = Cell::from(turns[0]);
    let mut junctions = vec![at];
    for &(x, y) in turns {
        while at != (Cell { x, y }) {
            at = at + Cell { x: (x - at.x).signum(), y: (y - at.y).signum() };
            junctions.push(at);
        }
    }
    Street { name: name.to_owned(), tags, junctions }
}

fn needs_street((from, to): (Cell, Cell), rng: &mut Rng) -> bool {
    match plan::sides(from, to) {
        // Leaving some out makes long blocks and T-junctions.
        [left, right] if left == right => b"oahi".contains(&left) && rng.f64() > 0.2,
        sides if sides.iter().any(|side| b".mfv".contains(side)) => {
            sides.iter().any(|side| b"hi".contains(side)) && rng.f64() < 0.3
        }
        sides => !matches!(&sides, b"~=" | b"=~"),
    }
}

fn in_old_town((from, to): (Cell, Cell)) -> bool {
    plan::sides(from, to).iter().all(|side| b"oMKT".contains(side))
}

fn side_street(run: &[(Cell, Cell)], others: &[Street], rng: &mut Rng) -> Street {
    let (tags, stems, endings): (_, _, &[_]) = match run {
        [first, ..] if in_old_town(*first) => (*pick(rng, &OLD_TOWN), TRADES, &["Lane", "Row", "Street"]),
        [_] => (RESIDENTIAL, PLANTS, &["Close", "Place", "Walk", "Rise"]),
        _ => (RESIDENTIAL, PLANTS, &["Street", "Road", "Avenue", "Way", "Lane"]),
    };
    let names =
        stems.split(',').flat_map(|stem| endings.iter().map(move |ending| format!("{stem} {ending}")));
    let unused: Vec<_> = names.filter(|name| others.iter().all(|other| other.name != *name)).collect();
    let junctions = std::iter::once(run[0].0).chain(run.iter().map(|leg| leg.1)).collect();
    Street { name: pick(rng, &unused).clone(), tags, junctions }
}

/// One on each side of the road.
fn draw_bus_stops(name: &str, curve: [Coord; 4], writer: &mut ObjectWriter, rng: &mut Rng) {
    let kerb = plan::heading(curve[1], curve[2]).left() * 5.0;
    for at in [curve[1] + kerb, curve[2] - kerb] {
        let shelter = pick(rng, &["yes", "no"]);
        let wheelchair = pick(rng, &["yes", "yes", "limited"]);
        let stop = "highway=bus_stop|public_transport=platform|bus=yes";
        writer.point(at, &format!("{stop}|name={name}|shelter={shelter}|wheelchair={wheelchair}"));
    }
}
