//! The simulator's workloads, which are boxes in one collection.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use quadrat_simulator::{Entry, Scenario, Terrain, Workload};

use super::client::{Client, first_path};
use super::send::Pace;
use super::{Arguments, Question, Schedule};

pub(super) fn plan(arguments: &Arguments, client: &Client, url: &str) -> anyhow::Result<(Schedule, Pace)> {
    let scenario = scenario(arguments)?;
    let terrain = Arc::new(terrain(client, url, &scenario)?);
    let workload = Workload::new(&scenario, terrain, arguments.seed).map_err(anyhow::Error::msg)?;
    let pace = Pace {
        connections: arguments.connections.into(),
        // A server that cannot keep up gets twice the time, and no more.
        time_limit: Duration::from_secs(arguments.seconds.into()) * 2,
        warm_up: scenario.warm_up,
        asks_only_first: scenario.entry == Entry::First,
        accepts_gzip: false,
    };
    let items = format!("/collections/{}/items", scenario.collection);
    let schedule = workload.map(move |(second, [west, south, east, north])| {
        let path = format!("{items}?bbox={west:.7},{south:.7},{east:.7},{north:.7}&limit=10000");
        (Some(second), Question { kind: "box", path })
    });
    Ok((Box::new(schedule), pace))
}

fn scenario(arguments: &Arguments) -> anyhow::Result<Scenario> {
    let mut scenario = crate::simulate::scenario(&arguments.scenario)?;
    let stretch = f64::from(arguments.seconds) / scenario.seconds();
    scenario.warm_up *= stretch;
    for phase in &mut scenario.phases {
        phase.seconds *= stretch;
        phase.rate = arguments.rate.map(f64::from).or(phase.rate);
    }
    scenario.collection = arguments.collection.clone().unwrap_or(scenario.collection);
    Ok(scenario)
}

/// Learns from the server where its features are, by the rule that the simulator uses on a file.
fn terrain(client: &Client, url: &str, scenario: &Scenario) -> anyhow::Result<Terrain> {
    let features = paths(client, url, &scenario.collection)?;
    let places = features.iter().filter_map(|path| path.first().copied()).collect();
    let streets = if scenario.needs_streets() { paths(client, url, "roads")? } else { Vec::new() };
    Terrain::new(places, &streets)
        .with_context(|| format!("{url} has no {}; choose another --collection", scenario.collection))
}

/// The first line or ring of each feature.
fn paths(client: &Client, url: &str, collection: &str) -> anyhow::Result<Vec<Vec<[f64; 2]>>> {
    let first = format!("{url}/collections/{collection}/items?limit=10000&properties=");
    let mut paths = Vec::new();
    let mut next = Some(first.clone());
    while let Some(url) = next.take().filter(|_| paths.len() < Terrain::MAX_FEATURES) {
        let page = client.page(&url)?;
        paths.extend(page.features().map(first_path));
        next = page.next_cursor().map(|cursor| format!("{first}&cursor={cursor}"));
    }
    Ok(paths)
}
