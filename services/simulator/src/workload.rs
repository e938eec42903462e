//! The stream of queries that a scenario describes. The simulator and `quadrat bench` send the same one.

use std::f64::consts::TAU;
use std::sync::Arc;

use fastrand::Rng;

use crate::scenario::Kind;
use crate::terrain::{Driver, Point, moved};
use crate::{Pattern, Scenario, Terrain};

/// How far a client gets between two queries: 30 s at 30 to 60 km/h, as in the thesis.
const METRES_BETWEEN_QUERIES: [f64; 2] = [250.0, 500.0];

/// Yields each query's time in seconds, and its west, south, east and north.
pub struct Workload {
    scenario: Scenario,
    terrain: Arc<Terrain>,
    random: Rng,
    phase: usize,
    phase_ends: f64,
    sources: Vec<Source>,
    next_at: f64,
}

/// A pattern with its places drawn.
struct Source {
    pattern: Pattern,
    centres: Vec<Point>,
    /// The sum of the centres' weights, up to each.
    cumulative: Vec<f64>,
    /// One for each centre if they travel, with the time up to which it has driven.
    drivers: Vec<(Driver, f64)>,
}

impl Workload {
    /// Fails if the scenario needs streets and the terrain has none.
    pub fn new(scenario: &Scenario, terrain: Arc<Terrain>, seed: u64) -> Result<Self, String> {
        if scenario.needs_streets() && !terrain.has_streets() {
            return Err(
                "the scenario drives along streets, and the data has none; choose another scenario".into()
            );
        }
        let random = Rng::with_seed(seed);
        let mut workload = Self {
            scenario: scenario.clone(),
            terrain,
            random,
            phase: 0,
            phase_ends: 0.0,
            sources: Vec::new(),
            next_at: 0.0,
        };
        workload.begin_phase();
        Ok(workload)
    }

    /// Carries on from `now` with another scenario's phases.
    pub(crate) fn restart(&mut self, scenario: &Scenario, now: f64) -> Result<(), String> {
        let mut next = Self::new(scenario, Arc::clone(&self.terrain), self.random.u64(..))?;
        next.next_at = now;
        next.phase_ends += now;
        next.sources.iter_mut().flat_map(|source| &mut source.drivers).for_each(|(_, since)| *since = now);
        *self = next;
        Ok(())
    }

    /// Sets the rate of every phase.
    pub(crate) fn set_rate(&mut self, rate: f64) {
        self.scenario.rate = rate;
        self.scenario.phases.iter_mut().for_each(|phase| phase.rate = None);
    }

    fn begin_phase(&mut self) {
        let Some(phase) = self.scenario.phases.get(self.phase) else { return };
        let terrain = &self.terrain;
        let random = &mut self.random;
        let now = self.phase_ends;
        let sources = phase.mix.iter().map(|pattern| {
            let place =
                |_| if pattern.anywhere { terrain.anywhere(random) } else { terrain.at_a_feature(random) };
            let centres = (0..pattern.count).map(place).collect();
            let exponent = if pattern.kind == Kind::Zipf { pattern.exponent } else { 0.0 };
            let cumulative = (1..=pattern.count).scan(0.0, |sum, rank| {
                *sum += (rank as f64).powf(-exponent);
                Some(*sum)
            });
            let drivers =
                (0..pattern.count).filter(|_| pattern.travels()).map(|_| (terrain.new_driver(random), now));
            Source {
                pattern: pattern.clone(),
                centres,
                cumulative: cumulative.collect(),
                drivers: drivers.collect(),
            }
        });
        self.sources = sources.collect();
        self.phase_ends += phase.seconds;
    }

    fn centre(&mut self, now: f64) -> Point {
        let terrain = &self.terrain;
        let random = &mut self.random;
        let mut rest = random.f64() * self.sources.iter().map(|source| source.pattern.weight).sum::<f64>();
        let drawn = self.sources.iter().position(|source| {
            rest -= source.pattern.weight;
            rest <= 0.0
        });
        let Source { pattern, centres, cumulative, drivers } = &mut self.sources[drawn.unwrap_or(0)];
        let wanted = random.f64() * cumulative[pattern.count - 1];
        let index = cumulative.partition_point(|sum| *sum < wanted);
        let (centre, usual_sigma) = match (pattern.kind, drivers.get_mut(index)) {
            (Kind::Uniform, _) => return terrain.anywhere(random),
            (Kind::Land, _) => return terrain.on_land(random),
            (Kind::Streets, Some((driver, _))) => {
                let [least, most] = METRES_BETWEEN_QUERIES;
                let metres = least + random.f64() * (most - least);
                (terrain.drive(driver, metres, random), 0.0)
            }
            (_, Some((driver, since))) => {
                (terrain.drive(driver, pattern.speed * (now - std::mem::replace(since, now)), random), 1000.0)
            }
            (Kind::Zipf, None) => (centres[index], 30.0),
            (_, None) => (centres[index], 1000.0),
        };
        // Box and Muller's method.
        let distance = pattern.sigma.unwrap_or(usual_sigma) * (-2.0 * (1.0 - random.f64()).ln()).sqrt();
        let (sine, cosine) = (TAU * random.f64()).sin_cos();
        moved(centre, distance * cosine, distance * sine)
    }
}

impl Iterator for Workload {
    type Item = (f64, [f64; 4]);

    fn next(&mut self) -> Option<Self::Item> {
        // The margin keeps rounding from squeezing one more query into a phase.
        while self.next_at + 1e-6 >= self.phase_ends && self.phase < self.scenario.phases.len() {
            self.phase += 1;
            self.begin_phase();
        }
        let rate = self.scenario.phases.get(self.phase)?.rate.unwrap_or(self.scenario.rate);
        let now = self.next_at;
        self.next_at += 1.0 / rate;
        let centre = self.centre(now);
        let half = self.scenario.box_metres / 2.0;
        let [west, south] = moved(centre, -half, -half);
        let [east, north] = moved(centre, half, half);
        Some((now, [west, south, east, north]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The centres of 10,000 queries in metres, on the equator with one street from the origin to 10 km east.
    fn centres(pattern: &str, places: &[Point]) -> Vec<Point> {
        let scenario =
            Scenario::parse(&format!("rate = 100\n[[phases]]\nseconds = 100\nmix = [{{ {pattern} }}]"))
                .unwrap();
        let terrain = Terrain::new(places.into(), &[vec![[0.0, 0.0], [0.045, 0.0], [0.09, 0.0]]]).unwrap();
        let queries = Workload::new(&scenario, Arc::new(terrain), 1).unwrap();
        queries
            .map(|(_, [west, south, east, north])| {
                [west.midpoint(east) * 111_195.0, south.midpoint(north) * 111_195.0]
            })
            .collect()
    }

    #[test]
    fn a_hotspot_is_normal_with_its_sigma() {
        let centres = centres("kind = 'hotspots', count = 1, sigma = 300", &[[0.0, 0.0]]);
        let within_one_sigma = centres.iter().filter(|[x, _]| x.abs() < 300.0).count();
        assert!(centres.len() == 10_000 && (6650..7000).contains(&within_one_sigma), "{within_one_sigma}");
    }

    #[test]
    fn the_first_of_three_zipf_places_gets_six_elevenths() {
        let places: Vec<Point> = (0..1000).map(|n| [f64::from(n) * 0.1, 0.0]).collect();
        let mut counts = std::collections::BTreeMap::<i64, usize>::new();
        for [x, _] in centres("kind = 'zipf', count = 3", &places) {
            *counts.entry((x / 11_119.5).round() as i64).or_default() += 1;
        }
        assert!(counts.len() == 3 && (5300..5600).contains(counts.values().max().unwrap()), "{counts:?}");
    }

    #[test]
    fn a_client_stays_on_the_street_and_keeps_to_the_speed() {
        let centres = centres("kind = 'streets', count = 1", &[[0.0, 0.0]]);
        assert!(centres.iter().all(|[x, y]| (-1.0..10_010.0).contains(x) && y.abs() < 1e-6));
        let steps: Vec<f64> = centres.windows(2).map(|pair| (pair[1][0] - pair[0][0]).abs()).collect();
        assert!(
            steps.iter().all(|step| *step <= 500.0)
                && steps.iter().filter(|step| **step >= 250.0).count() > 9500
        );
    }

    #[test]
    fn the_thesis_scenario_has_72000_queries() {
        let terrain = Arc::new(Terrain::new(vec![[0.0, 0.0]], &[]).unwrap());
        assert_eq!(Workload::new(&Scenario::named("hotspots").unwrap(), terrain, 1).unwrap().count(), 72_000);
        assert!(Scenario::names().all(|name| Scenario::named(name).is_some()));
    }
}
