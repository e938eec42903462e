//! The blocks that have one purpose, such as a park or the hospital, and what stands in them.

use fastrand::Rng;
use geo::{Centroid, Coord, LineString, Polygon, Vector2DOps, coord};

use super::between;
use super::land::inset;
use super::objects::ObjectWriter;
use super::plan::{self, Plan, RAILWAY_ROW, bend, heading, rectangle};

use Fixture::{Block, Oval, Point, Promenade};

/// Something in a site. It is placed, and then sized, in metres east and north of the site's middle.
enum Fixture {
    Point((f64, f64), &'static str),
    Block((f64, f64), (f64, f64), &'static str),
    Oval((f64, f64), (f64, f64), &'static str),
    /// A round walk with trees and benches, by its size.
    Promenade((f64, f64)),
}

const SCHOOLYARD: &[Fixture] = &[
    Block((0., 20.), (58., 16.), "building=school|building:levels=2"),
    Block((-22., -8.), (16., 26.), "building=school|building:levels=1"),
    Block((12., -14.), (30., 18.), "leisure=pitch|sport=basketball|access=private"),
];

/// A letter on the plan, the tags of the grounds, and what is in them.
#[rustfmt::skip]
const SITES: &[(u8, &str, &[Fixture])] = &[
    (b'M', "amenity=marketplace|place=square|name=Market Square|opening_hours=We,Sa 07:00-13:00", &[
        Point((8., -10.), "amenity=fountain|name=Heron Fountain"),
        Point((-20., 18.), "historic=memorial|memorial=stele|name=Flood Memorial"),
        Point((24., 22.), "amenity=toilets|fee=no|wheelchair=yes"),
        Point((-24., -20.), "amenity=bicycle_parking|capacity=24"),
        Point((22., -24.), "amenity=drinking_water"),
        Point((-25., 0.), "amenity=post_box|collection_times=Mo-Fr 17:00"),
    ]),
    (b'T', "landuse=grass", &[
        Block((0., -10.), (54., 24.), "amenity=townhall|building=civic|name=Parcelford Town Hall|wheelchair=yes"),
        Block((0., 21.), (44., 16.), "amenity=parking|parking=surface|fee=yes|capacity=28"),
    ]),
    (b'K', "landuse=religious|religion=christian", &[
        Block((0., 0.), (48., 19.), "amenity=place_of_worship|building=church|religion=christian|name=Market Church"),
    ]),
    (b'H', "amenity=hospital|healthcare=hospital|name=Tessel Valley Hospital|emergency=yes|wheelchair=yes", &[
        Block((-15., 17.), (110., 22.), "building=hospital|building:levels=5"),
        Block((-46., -9.), (24., 26.), "building=hospital|building:levels=3"),
        Block((2., -9.), (24., 26.), "building=hospital|building:levels=3"),
        Block((48., -10.), (44., 24.), "amenity=parking|parking=surface|fee=no|capacity=60"),
    ]),
    (b'S', "amenity=school|name=Beacon Hill Primary School|isced:level=1|wheelchair=yes", SCHOOLYARD),
    (b'U', "amenity=school|name=Parcelford Grammar School|isced:level=2;3|wheelchair=limited", SCHOOLYARD),
    (b'W', "amenity=school|name=Vinehill Primary School|isced:level=1|wheelchair=yes", SCHOOLYARD),
    (b'P', "leisure=park|name=Linden Park|opening_hours=24/7", &[
        Promenade((150., 150.)),
        Oval((-10., 14.), (78., 52.), "natural=water|water=pond|name=Swan Pond"),
        Block((12., -38.), (30., 20.), "leisure=playground|name=Acorn Playground"),
        Block((46., 2.), (10., 14.), "amenity=cafe|building=pavilion|name=Pavilion Café|outdoor_seating=yes"),
    ]),
    (b'Q', "leisure=park|name=Riverside Gardens|opening_hours=06:00-22:00", &[
        Promenade((140., 46.)),
        Point((0., 0.), "tourism=artwork|artwork_type=sculpture|name=Four Squares"),
        Point((40., -4.), "tourism=viewpoint|name=Ferry Steps"),
    ]),
    (b'G', "leisure=sports_centre|name=Westfield Sports Ground", &[
        Block((-30., 0.), (96., 60.), "leisure=pitch|sport=soccer|surface=grass"),
        Block((50., 16.), (34., 17.), "leisure=pitch|sport=tennis|surface=clay"),
        Block((50., -16.), (28., 14.), "building=sports_hall"),
    ]),
    (b'C', "landuse=cemetery|name=North Cemetery", &[
        Promenade((150., 56.)),
        Block((0., 0.), (18., 10.), "building=chapel"),
    ]),
    (b'A', "landuse=allotments|name=Westgate Allotments", &[]),
    (b'R', "landuse=railway", &[
        Block((0., -22.), (60., 16.), "building=train_station|building:levels=2"),
        Block((8., 16.), (52., 30.), "amenity=parking|name=Station Car Park|park_ride=yes|capacity=70"),
        Point((-28., 4.), "amenity=taxi"),
        Point((-28., 20.), "amenity=bicycle_rental|name=Town Bikes|capacity=16"),
    ]),
];

pub(super) fn draw(plan: &Plan, writer: &mut ObjectWriter, rng: &mut Rng) {
    for &(letter, tags, fixtures) in SITES {
        let grounds = inset(&plan.merge(plan::cells_of(letter)), 3.0);
        let (grounds, first) =
            grounds.into_iter().zip(plan::cells_of(letter)).next().expect("a site is on the plan");
        let middle = grounds.centroid().expect("a site has an area").0;
        let spot = plan::spot(first) + coord! { x: 0.0, y: 0.5 };
        let east = heading(plan.ground(spot), plan.ground(spot + coord! { x: 1.0, y: 0.0 }));
        writer.area(grounds, tags);
        for fixture in fixtures {
            Frame { middle, east }.draw(fixture, writer, rng);
        }
    }
    draw_station(writer);
}

/// A site's middle, and the direction in which its streets run east.
struct Frame {
    middle: Coord,
    east: Coord,
}

impl Frame {
    fn draw(&self, fixture: &Fixture, writer: &mut ObjectWriter, rng: &mut Rng) {
        match *fixture {
            Point(at, tags) => writer.point(self.ground(at), tags),
            Block(at, (width, depth), tags) => {
                writer.area(rectangle(self.ground(at), self.east, width, depth), tags);
            }
            Oval(at, size, tags) => writer.area(Polygon::new(self.oval(at, size), Vec::new()), tags),
            Promenade((width, depth)) => {
                let around = |margin: f64| self.oval((0., 0.), (width + margin, depth + margin));
                writer.line(around(0.0), "highway=footway|surface=fine_gravel");
                for at in around(-5.0).into_iter().skip(1).step_by(6) {
                    writer.point(at, "amenity=bench|backrest=yes");
                }
                for at in around(16.0).into_iter().skip(1) {
                    let stray = coord! { x: between(rng, -3.0, 3.0), y: between(rng, -3.0, 3.0) };
                    writer.point(at + stray, "natural=tree|leaf_type=broadleaved|genus=Tilia");
                }
            }
        }
    }

    fn ground(&self, (east, north): (f64, f64)) -> Coord {
        self.middle + self.east * east + self.east.left() * north
    }

    /// A closed ring, a little uneven.
    fn oval(&self, (east, north): (f64, f64), (width, depth): (f64, f64)) -> LineString {
        let ring = (0..=30).map(|step| {
            let angle = f64::from(step % 30 * 12).to_radians();
            let reach = 0.5 + 0.03 * (3.0 * angle).sin();
            self.ground((east + width * reach * angle.cos(), north + depth * reach * angle.sin()))
        });
        ring.collect()
    }
}

/// On the line, behind the station building.
fn draw_station(writer: &mut ObjectWriter) {
    let column = plan::cells_of(b'R').map(plan::spot).next().expect("the station is on the plan").x;
    let at = |east: f64, south: f64| bend(coord! { x: column + east, y: RAILWAY_ROW + south });
    writer.point(
        at(0.7, 0.0),
        "railway=station|public_transport=station|train=yes|name=Parcelford|wheelchair=yes",
    );
    for (number, south) in [(1, -0.08), (2, 0.08)] {
        let from = at(0.25, south);
        let to = at(1.25, south);
        let platform = rectangle((from + to) / 2.0, heading(from, to), (to - from).magnitude(), 5.0);
        writer.area(
            platform,
            &format!("railway=platform|public_transport=platform|name=Platform {number}|ref={number}"),
        );
    }
}
