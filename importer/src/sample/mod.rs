//! Parcelford, a made-up town that can be served with no download and no database.
//!
//! The plan says what each block is for. Everything else is drawn from it in metres, and
//! `objects` turns the drawings into objects.

mod buildings;
mod land;
mod objects;
mod plan;
mod routes;
mod sites;
mod streets;
#[cfg(test)]
mod tests;
mod venues;

use fastrand::Rng;
use geo::Coord;
use quadrat_model::osm::OsmObject;

use objects::ObjectWriter;
use plan::Plan;

/// The middle of the market square, in degrees.
pub const CENTRE: Coord = Coord { x: 10.0, y: 50.0 };

const NAME: &str = "Parcelford";
const SEED: u64 = 11;

/// The town's objects in the order of their ids, the same on every call.
pub fn town() -> Vec<OsmObject> {
    let mut rng = Rng::with_seed(SEED);
    let mut writer = ObjectWriter::new(rng.fork());
    let plan = Plan::new(&mut rng);
    let streets = streets::lay_out(&mut rng);
    let mut buildings = buildings::along(&streets, &plan, &mut rng);

    land::draw(&plan, &mut writer);
    streets::draw(&streets, &plan, &mut writer, &mut rng);
    sites::draw(&plan, &mut writer, &mut rng);
    venues::open_in(&mut buildings, &mut writer, &mut rng);
    for building in buildings {
        writer.area(building.footprint, &building.tags);
    }
    land::draw_districts(&plan, &mut writer);
    routes::draw(&streets, &plan, &mut writer);
    writer.into_objects()
}

/// A number from `low` up to `high`.
fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + rng.f64() * (high - low)
}

/// Draws a `u32`, because a `usize` would give another town on a 32-bit machine.
fn pick<'a, T>(rng: &mut Rng, choices: &'a [T]) -> &'a T {
    &choices[rng.u32(..choices.len() as u32) as usize]
}
