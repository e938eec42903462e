//! Prepares a scenario on some data, and runs it from start to end.

use std::sync::Arc;

use futures_executor::block_on;
use quadrat_model::geometry::Part;
use quadrat_model::{Collection, Feature, Query};
use quadrat_store::Store;

use crate::{Contender, Measures, Outcome, Scenario, Simulation, Terrain};

/// A cache takes about this many times the size of its features, with their entries in parcels.
const OVERHEAD: f64 = 1.3;

/// A scenario on some data, ready to be run with any contender.
///
/// ```
/// use std::sync::Arc;
///
/// use quadrat_model::osm::{OsmId, OsmObject, OsmType, Shape, Tags};
/// use quadrat_simulator::{Scenario, Setup};
/// use quadrat_store::EmbeddedStore;
///
/// let cafes = (1..=20).map(|number| {
///     let id = OsmId::new(OsmType::Node, number).unwrap();
///     let tags = Tags::new(vec![("amenity".into(), "cafe".into())]);
///     let offset = number as f64 / 1000.0;
///     OsmObject::new(id, 1, None, tags, Shape::Point((9.0 + offset, 48.0 + offset).into()))
/// });
/// let data = Arc::new(EmbeddedStore::new(cafes.collect(), &[]));
/// let scenario = Scenario::parse(
///     r#"
///     nodes = 2
///     cache_size = "1MiB"
///     rate = 50
///     warm_up = 0
///     phases = [{ seconds = 4, mix = [{ kind = "uniform" }] }]
///     "#,
/// )?;
///
/// let outcome = Setup::new(scenario, data, 1)?.run(&"zones".parse()?)?;
/// assert_eq!(outcome.summary.nodes, 2);
/// assert!(outcome.summary.full_hits > 0.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Setup {
    /// The scenario.
    pub scenario: Scenario,
    /// A fair draw from where load is expected.
    pub density: Vec<[f64; 2]>,
    /// Each node's cache, in bytes.
    pub capacity: u64,
    pub(crate) seed: u64,
    pub(crate) data: Arc<dyn Store>,
    pub(crate) collection: Collection,
    pub(crate) terrain: Arc<Terrain>,
}

impl Setup {
    /// `data` must answer at once, as the embedded store does.
    pub fn new(scenario: Scenario, data: Arc<dyn Store>, seed: u64) -> Result<Self, String> {
        let collections = data.collections();
        let read = |id: &str, limit: usize| {
            let known: Vec<&str> = collections.iter().map(|collection| collection.id.as_str()).collect();
            let collection = collections.iter().find(|collection| collection.id == id);
            let collection = collection
                .ok_or_else(|| format!("there is no collection '{id}'; there are {}", known.join(", ")))?;
            let page = block_on(data.page(&Query::first(limit, collection.everything())));
            Ok::<_, String>((collection.clone(), page.map_err(|error| error.to_string())?.features))
        };
        let (collection, features) = read(&scenario.collection, usize::MAX / 2)?;
        let places = features
            .iter()
            .take(Terrain::MAX_FEATURES)
            .filter_map(|feature| vertices(feature).first().copied());
        let (_, roads) = read("roads", Terrain::MAX_FEATURES)?;
        let streets: Vec<_> = roads.iter().map(|street| vertices(street)).collect();
        let terrain = Terrain::new(places.collect(), &streets)
            .ok_or_else(|| format!("the data has no {}", collection.id))?;
        let bytes = Feature::footprint_of(&features) as f64 * OVERHEAD;
        let capacity = scenario.cache_size.unwrap_or((bytes * scenario.cache_share) as u64).max(1);
        let density = block_on(data.dataset()).map_err(|error| error.to_string())?.density;
        Ok(Self { scenario, density, capacity, seed, data, collection, terrain: Arc::new(terrain) })
    }

    /// Runs the scenario to its end.
    pub fn run(&self, contender: &Contender) -> Result<Outcome, String> {
        let mut simulation = Simulation::new(self.clone(), contender.clone())?;
        let Scenario { interval, warm_up, .. } = self.scenario;
        let seconds = self.scenario.seconds();
        let mut series = Vec::new();
        let mut answered = Vec::new();
        let mut warm = 0;
        while simulation.second() + 1e-6 < seconds {
            let (row, queries) = simulation.measure(interval.min(seconds - simulation.second()));
            // A scenario that is all warm-up is summed up by its last row.
            if row.second > warm_up + 1e-6 || simulation.second() + 1e-6 >= seconds {
                answered.extend(queries);
                warm += 1;
            }
            series.push(row);
        }
        let summary = Measures::summing_up(&series[series.len() - warm..], &answered);
        Ok(Outcome { name: contender.to_string(), series, summary })
    }
}

/// Those of its first line or ring.
fn vertices(feature: &Feature) -> Vec<[f64; 2]> {
    match feature.geometry().and_then(|geometry| geometry.parts().next()) {
        Some(Part::Point(at)) => vec![at.into()],
        Some(Part::Line(path)) => path.coords().map(Into::into).collect(),
        Some(Part::Polygon(rings)) => rings.take(1).flat_map(|ring| ring.coords()).map(Into::into).collect(),
        None => Vec::new(),
    }
}
