//! What workloads need to know of an extract: where its features are, and its streets.

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;
use quadrat_model::BBox;
use quadrat_model::grid::Cell;

pub(crate) type Point = [f64; 2];

const METRES_A_DEGREE: f64 = 111_195.0;

/// Land is the cells of this level (305 m) that hold a feature.
const LAND_LEVEL: u8 = 17;

/// An extract's places and streets.
pub struct Terrain {
    places: Vec<Point>,
    land: Vec<Cell>,
    /// Where nearly all places are.
    extent: BBox,
    /// The vertices of streets, each with its neighbours.
    vertices: Vec<(Point, Vec<usize>)>,
}

/// Somebody on the way from one vertex to the next.
#[derive(Clone, Copy)]
pub(crate) struct Driver {
    from: usize,
    to: usize,
    metres_gone: f64,
}

impl Terrain {
    /// It is made from at most this many features of each kind, the first in the order of their ids.
    pub const MAX_FEATURES: usize = 200_000;

    /// `places` has the first vertex of each feature. There is no terrain without any.
    pub fn new(places: Vec<[f64; 2]>, streets: &[Vec<[f64; 2]>]) -> Option<Self> {
        let extent = BBox::of_most(&places)?;
        let land = Vec::from_iter(
            places.iter().map(|place| Cell::at(LAND_LEVEL, *place)).collect::<BTreeSet<Cell>>(),
        );
        let mut vertices = Vec::<(Point, Vec<usize>)>::new();
        let mut numbers = HashMap::new();
        for pair in streets.iter().flat_map(|street| street.windows(2)).filter(|pair| pair[0] != pair[1]) {
            let [a, b] = [pair[0], pair[1]].map(|point| {
                *numbers.entry(point.map(f64::to_bits)).or_insert_with(|| {
                    vertices.push((point, Vec::new()));
                    vertices.len() - 1
                })
            });
            vertices[a].1.push(b);
            vertices[b].1.push(a);
        }
        Some(Self { places, land, extent, vertices })
    }

    pub(crate) fn has_streets(&self) -> bool {
        !self.vertices.is_empty()
    }

    pub(crate) fn anywhere(&self, random: &mut Rng) -> Point {
        within(self.extent, random)
    }

    pub(crate) fn on_land(&self, random: &mut Rng) -> Point {
        within(self.land[random.usize(..self.land.len())].bounds(), random)
    }

    pub(crate) fn at_a_feature(&self, random: &mut Rng) -> Point {
        self.places[random.usize(..self.places.len())]
    }

    pub(crate) fn new_driver(&self, random: &mut Rng) -> Driver {
        let from = random.usize(..self.vertices.len());
        Driver { from, to: self.vertices[from].1[0], metres_gone: 0.0 }
    }

    /// Drives on, taking any turn at a junction and turning back only at a dead end. Returns the new position.
    pub(crate) fn drive(&self, driver: &mut Driver, metres: f64, random: &mut Rng) -> Point {
        driver.metres_gone += metres;
        loop {
            let from = self.vertices[driver.from].0;
            let (to, onward) = &self.vertices[driver.to];
            let length = (((to[0] - from[0]) * from[1].to_radians().cos()).hypot(to[1] - from[1])
                * METRES_A_DEGREE)
                .max(0.01);
            if driver.metres_gone <= length {
                return [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * driver.metres_gone / length);
            }
            let turns: Vec<usize> = onward.iter().copied().filter(|next| *next != driver.from).collect();
            let next = random.choice(turns).unwrap_or(driver.from);
            *driver = Driver { from: driver.to, to: next, metres_gone: driver.metres_gone - length };
        }
    }
}

fn within(bbox: BBox, random: &mut Rng) -> Point {
    [
        bbox.west + random.f64() * (bbox.east - bbox.west),
        bbox.south + random.f64() * (bbox.north - bbox.south),
    ]
}

/// The point so many metres east and north.
pub(crate) fn moved([x, y]: Point, east: f64, north: f64) -> Point {
    [
        x + east / METRES_A_DEGREE / y.to_radians().cos().max(0.01),
        (y + north / METRES_A_DEGREE).clamp(-90.0, 90.0),
    ]
}
