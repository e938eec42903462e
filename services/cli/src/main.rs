//! The `quadrat` command: arguments and wiring.

mod bench;
mod cluster;
mod completions;
mod config;
mod data;
mod database;
mod density;
mod import;
mod limits;
mod logging;
mod migrate;
mod peering;
mod regions;
mod serve;
mod signals;
mod simulate;
mod trigger;
mod update;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use logging::LogFormat;
use signals::Stop;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Serves OpenStreetMap data as OGC API - Features, from memory.
#[derive(Parser)]
#[command(name = "quadrat", version, after_help = "To see it work, run `quadrat serve --sample`.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,

    /// The form of the log on standard error
    #[arg(long, env = "QUADRAT_LOG_FORMAT", value_name = "FORMAT", default_value = "text", global = true)]
    log_format: LogFormat,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Serve the sample town, extracts, or what was imported into PostGIS
    Serve(Box<serve::Arguments>),
    /// Load extracts into PostGIS
    Import(import::Arguments),
    /// Apply a change file, or the diffs of a replication folder or URL, to a region
    Update(update::Arguments),
    /// Bring a database of an earlier release up to date, while its nodes go on serving
    Migrate(migrate::Arguments),
    /// List the imported regions, or remove one
    Regions(regions::Arguments),
    /// Install triggers on a table of yours, so that nodes serve its changes within a second
    Trigger(trigger::Arguments),
    /// Look at a running cluster, or retire a node from it
    #[command(subcommand)]
    Cluster(cluster::Command),
    /// Run a cluster in virtual time, and compare placements
    Simulate(simulate::Arguments),
    /// Send a day of mixed traffic, or one of the simulator's workloads, to live nodes
    Bench(bench::Arguments),
    /// Print a script with which a shell completes commands and flags
    Completions(completions::Arguments),
}

#[tokio::main]
async fn main() -> ExitCode {
    let Arguments { command, log_format } = Arguments::parse();
    // A simulated cluster's joins and moves are not news.
    let usual = if matches!(command, Command::Simulate(_)) { "warn" } else { "info,sqlx=error" };
    logging::start(log_format, usual);
    match run(command).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn run(command: Command) -> anyhow::Result<()> {
    match &command {
        // A node hands its parcels over first.
        Command::Serve(_) => {}
        Command::Update(arguments) if arguments.follow => signals::exit_when_asked(Stop::Success)?,
        _ => signals::exit_when_asked(Stop::Failure)?,
    }
    match command {
        Command::Serve(arguments) => serve::run(*arguments).await,
        Command::Import(arguments) => import::run(arguments).await,
        Command::Update(arguments) => update::run(arguments).await,
        Command::Migrate(arguments) => migrate::run(arguments).await,
        Command::Regions(arguments) => regions::run(arguments).await,
        Command::Trigger(arguments) => trigger::run(arguments).await,
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Cluster(command) => cluster::run(command).await,
        Command::Completions(arguments) => completions::run(&arguments, Arguments::command()),
    }
}
