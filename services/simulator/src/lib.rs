//! Workloads, and the real cache and placements run on them in virtual time (Lübbe's thesis, chapter 5).
//!
//! Only the network, the store's delays and the clock are made up. The same seed gives the same result.

mod baselines;
mod clock;
mod deprecated;
mod measures;
mod report;
mod scenario;
mod setup;
mod simulation;
mod terrain;
mod workload;
mod world;

pub use baselines::Contender;
pub use measures::{Measures, Outcome, percentile};
pub use report::{html, series_csv, summary_csv};
pub use scenario::{Action, Entry, Pattern, Phase, Scenario};
pub use setup::Setup;
pub use simulation::Simulation;
pub use terrain::Terrain;
pub use workload::Workload;
