//! `quadrat bench`: sends a scenario's workload to live nodes, and reports latency and hit rate.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use quadrat_simulator::{Entry, Scenario, Terrain, Workload, percentile};
use serde_json::{Value, json};
use ureq::Agent;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The public addresses of nodes. Each query goes to one of them at random
    #[arg(value_name = "URL", required = true)]
    urls: Vec<String>,

    /// A scenario of `simulate`, of which only the workload is used
    #[arg(long, env = "QUADRAT_SCENARIO", value_name = "SCENARIO", default_value = "hotspots")]
    scenario: String,

    /// Queries a second, instead of the scenario's
    #[arg(long, env = "QUADRAT_RATE", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,

    /// How long to send; the scenario's phases and warm-up are stretched to fit
    #[arg(long, env = "QUADRAT_SECONDS", value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,

    /// The collection to ask for, instead of the scenario's
    #[arg(long, env = "QUADRAT_COLLECTION", value_name = "ID")]
    collection: Option<String>,

    /// The same seed sends the same queries as `simulate` does
    #[arg(long, env = "QUADRAT_SEED", value_name = "N", default_value_t = 1)]
    seed: u64,

    /// The most requests under way at once
    #[arg(long, env = "QUADRAT_CONNECTIONS", value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..=1024))]
    connections: u16,

    /// Print the figures as JSON
    #[arg(long, env = "QUADRAT_JSON", value_parser = clap::builder::BoolishValueParser::new())]
    json: bool,
}

struct Answer {
    is_warm_up: bool,
    /// From when the query was due, so that a server which stalls is not spared the queries that it held up.
    milliseconds: f64,
    /// The `Cache-Status`, or what went wrong.
    outcome: Result<String, String>,
}

pub(crate) fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let scenario = arguments.scenario()?;
    let urls: Vec<&str> = arguments.urls.iter().map(|url| url.trim_end_matches('/')).collect();
    let connections = usize::from(arguments.connections);
    let config = Agent::config_builder().timeout_global(Some(Duration::from_secs(30))).proxy(None);
    let client: Agent = config
        .max_idle_connections(connections * urls.len())
        .max_idle_connections_per_host(connections)
        .build()
        .into();
    let terrain = Arc::new(terrain(&client, urls[0], &scenario)?);
    let workload = Workload::new(&scenario, terrain, arguments.seed).map_err(anyhow::Error::msg)?;

    let mut random = fastrand::Rng::with_seed(arguments.seed);
    let entries = if scenario.entry == Entry::First { 1 } else { urls.len() };
    let queries = Mutex::new(workload.map(|(second, [west, south, east, north])| {
let url = urls[random.usize(..entries)];
let collection = &scenario.collection;
        (second, format!("{url}/collections/{collection}/items?bbox={west:.7},{south:.7},{east:.7},{north:.7}&limit=10000"))
    }));
    let started = Instant::now();
    let time_limit = Duration::from_secs(arguments.seconds.into()) * 2;
    let send = || {
        // A server that cannot keep up gets twice the time, and no more.
        let next = || queries.lock().ok().filter(|_| started.elapsed() < time_limit)?.next();
        let answers = std::iter::from_fn(next).map(|(second, url)| {
            let due = started + Duration::from_secs_f64(second);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            let outcome = ask(&client, &url).map_err(|error| error.to_string());
            Answer {
                is_warm_up: second < scenario.warm_up,
                milliseconds: due.elapsed().as_secs_f64() * 1000.0,
                outcome,
            }
        });
        answers.collect::<Vec<Answer>>()
    };
    let answers: Vec<Answer> = std::thread::scope(|scope| {
        let senders: Vec<_> = (0..connections).map(|_| scope.spawn(send)).collect();
        senders.into_iter().flat_map(|sender| sender.join().expect("a sender does not panic")).collect()
    });
    report(&answers, started.elapsed(), arguments.json)
}

impl Arguments {
    fn scenario(&self) -> anyhow::Result<Scenario> {
        let mut scenario = crate::simulate::scenario(&self.scenario)?;
        let stretch = f64::from(self.seconds) / scenario.seconds();
        scenario.warm_up *= stretch;
        for phase in &mut scenario.phases {
            phase.seconds *= stretch;
            phase.rate = self.rate.map(f64::from).or(phase.rate);
        }
        scenario.collection = self.collection.clone().unwrap_or(scenario.collection);
        Ok(scenario)
    }
}

fn ask(client: &Agent, url: &str) -> Result<String, ureq::Error> {
    let mut response = client.get(url).call()?;
    std::io::copy(&mut response.body_mut().as_reader(), &mut std::io::sink())?;
    let status = response.headers().get("cache-status").and_then(|status| status.to_str().ok());
    Ok(status.and_then(|status| status.rsplit(['=', ' ']).next()).unwrap_or("unknown").into())
}

/// Learns from the server where its features are, by the rule that the simulator uses on a file.
fn terrain(client: &Agent, url: &str, scenario: &Scenario) -> anyhow::Result<Terrain> {
    let places =
        paths(client, url, &scenario.collection)?.iter().filter_map(|path| path.first().copied()).collect();
    let streets = if scenario.needs_streets() { paths(client, url, "roads")? } else { Vec::new() };
    Terrain::new(places, &streets)
        .with_context(|| format!("{url} has no {}; choose another --collection", scenario.collection))
}

/// The first line or ring of each feature.
fn paths(client: &Agent, url: &str, collection: &str) -> anyhow::Result<Vec<Vec<[f64; 2]>>> {
    let first = format!("{url}/collections/{collection}/items?limit=10000&properties=");
    let mut paths = Vec::new();
    let mut next = Some(first.clone());
    while let Some(page) = next.take().filter(|_| paths.len() < Terrain::MAX_FEATURES) {
        let response = client.get(&page).call();
        let mut response = response
            .map_err(|error| anyhow!("cannot read {page} ({error}); check the URL and --collection"))?;
        let body = std::io::BufReader::new(response.body_mut().as_reader());
        let page: Value = serde_json::from_reader(body)
            .with_context(|| format!("{url} does not answer with GeoJSON; give a node's public address"))?;
        for feature in page["features"].as_array().into_iter().flatten() {
            let mut path = &feature["geometry"]["coordinates"];
            while path[0][0].is_array() {
                path = &path[0];
            }
            let path = if path[0].is_number() { json!([path]) } else { path.clone() };
            paths.push(serde_json::from_value(path).unwrap_or_default());
        }
        // Only the cursor is taken, since links may start with an address that is not this one.
        let link = page["links"].as_array().into_iter().flatten().find(|link| link["rel"] == "next");
        let halves = link.and_then(|link| link["href"].as_str()?.split_once("cursor="));
        next = halves.map(|(_, cursor)| format!("{first}&cursor={cursor}"));
    }
    Ok(paths)
}

fn report(answers: &[Answer], elapsed: Duration, as_json: bool) -> anyhow::Result<()> {
    let failures: Vec<&String> = answers.iter().filter_map(|answer| answer.outcome.as_ref().err()).collect();
    let mut latencies = Vec::new();
    let mut statuses = BTreeMap::<&str, usize>::new();
    for answer in answers.iter().filter(|answer| !answer.is_warm_up) {
        if let Ok(status) = &answer.outcome {
            latencies.push(answer.milliseconds);
            *statuses.entry(status).or_default() += 1;
        }
    }
    ensure!(
        !latencies.is_empty() || !failures.is_empty(),
        "no query was answered after the warm-up; lower --rate or raise --seconds"
    );
    latencies.sort_by(f64::total_cmp);
    let [p50, p90, p99, max] = [0.5, 0.9, 0.99, 1.0].map(|share| percentile(&latencies, share));
    let sent = answers.len();
    let measured = latencies.len();
    let failed = failures.len();
    let rate = sent as f64 / elapsed.as_secs_f64();
    let hit_rate = *statuses.get("hit").unwrap_or(&0) as f64 / measured.max(1) as f64;
    let text = if as_json {
        let latency = json!({"p50": p50, "p90": p90, "p99": p99, "max": max});
        json!({"sent": sent, "rate": rate, "failed": failed, "measured": measured, "hit_rate": hit_rate, "statuses": statuses, "latency_ms": latency}).to_string()
    } else {
        let statuses: Vec<String> =
            statuses.iter().map(|(status, count)| format!("{count} {status}")).collect();
        format!(
            "Sent {sent} queries at {rate:.0} a second, and {failed} failed. Of the {measured} after the warm-up:\n\
            Hit rate  {:.1}% ({})\nLatency   p50 {p50:.2} ms, p90 {p90:.2} ms, p99 {p99:.2} ms, max {max:.2} ms",
            hit_rate * 100.0,
            statuses.join(", ")
        )
    };
    _ = writeln!(std::io::stdout(), "{text}");
    if let Some(first) = failures.first() {
        bail!("{failed} queries failed, the first with: {first}");
    }
    Ok(())
}
