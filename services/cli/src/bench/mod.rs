//! `quadrat bench`: sends a workload to live nodes, and reports latency and hit rate.

mod boxes;
mod cities;
mod client;
mod day;
mod listing;
mod report;
mod send;

use std::path::PathBuf;
use std::time::Duration;

use client::Client;
use send::Pace;

/// The one scenario that is not the simulator's.
const DAY: &str = "day";

/// The share of the day that is not measured.
const DAY_WARM_UP: f64 = 0.2;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The public addresses of nodes. Each query goes to one of them at random
    #[arg(value_name = "URL", required = true)]
    urls: Vec<String>,

    /// `day`, a mix of all kinds of request, or a scenario of `simulate`, of which only the workload is used
    #[arg(long, env = "QUADRAT_SCENARIO", value_name = "SCENARIO", default_value = "hotspots")]
    scenario: String,

    /// Queries a second [default: the scenario's, and for the day as many as are answered]
    #[arg(long, env = "QUADRAT_RATE", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,

    /// How long to send; the scenario's phases and warm-up are stretched to fit
    #[arg(long, env = "QUADRAT_SECONDS", value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    seconds: u32,

    /// Stop after this many queries, if that comes sooner. The day then has no warm-up
    #[arg(long, env = "QUADRAT_QUERIES", value_name = "N")]
    queries: Option<usize>,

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

    /// Print each query's kind and path, for --replay or another tool, and send none
    #[arg(long, env = "QUADRAT_PRINT", value_parser = clap::builder::BoolishValueParser::new(), requires = "queries")]
    print: bool,

    /// Send what --print wrote, in the way of the day. Nothing else is asked of the server
    #[arg(long, env = "QUADRAT_REPLAY", value_name = "FILE")]
    replay: Option<PathBuf>,
}

/// One request of a workload.
struct Question {
    /// The row of the report that it counts in.
    kind: &'static str,
    /// With its query string.
    path: String,
}

/// Questions, each with the second at which it is due, unless it is sent as soon as a connection is free.
type Schedule = Box<dyn Iterator<Item = (Option<f64>, Question)> + Send>;

pub(crate) fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let urls: Vec<&str> = arguments.urls.iter().map(|url| url.trim_end_matches('/')).collect();
    let client = Client::new(arguments.connections.into(), urls.len());
    let plan = if arguments.scenario == DAY || arguments.replay.is_some() { plan_day } else { boxes::plan };
    let (schedule, pace) = plan(arguments, &client, urls[0])?;
    let schedule = Box::new(schedule.take(arguments.queries.unwrap_or(usize::MAX)));
    if arguments.print {
        listing::print(schedule.map(|(_, question)| question));
        return Ok(());
    }
    let (answers, elapsed) = send::send(&client, &urls, schedule, &pace, arguments.seed);
    report::report(&answers, elapsed, arguments.json)
}

fn plan_day(arguments: &Arguments, client: &Client, url: &str) -> anyhow::Result<(Schedule, Pace)> {
    anyhow::ensure!(
        arguments.collection.is_none(),
        "the day has its own collections; leave --collection out"
    );
    let day: Box<dyn Iterator<Item = Question> + Send> = match &arguments.replay {
        Some(path) => Box::new(listing::read(path)?.into_iter()),
        None => Box::new(day::Day::new(cities::survey(client, url)?, arguments.seed)),
    };
    let seconds = f64::from(arguments.seconds);
    let (schedule, time_limit): (Schedule, _) = match arguments.rate {
        Some(rate) => {
            let due = (0_u32..).map(move |number| f64::from(number) / f64::from(rate));
            (Box::new(due.take_while(move |due| *due < seconds).map(Some).zip(day)), 2.0 * seconds)
        }
        None => (Box::new(day.map(|question| (None, question))), seconds),
    };
    let pace = Pace {
        connections: arguments.connections.into(),
        time_limit: Duration::from_secs_f64(time_limit),
        warm_up: if arguments.queries.is_some() { 0.0 } else { DAY_WARM_UP * seconds },
        asks_only_first: false,
        accepts_gzip: true,
    };
    Ok((schedule, pace))
}
