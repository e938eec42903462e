//! The `quadrat` command: arguments and wiring.

mod cluster;
mod config;
mod data;
mod database;
mod import;
mod peering;
mod serve;
mod trigger;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Serves OpenStreetMap data as OGC API - Features, from memory.
#[derive(Parser)]
#[command(name = "quadrat", version, after_help = "To see it work, run `quadrat serve --sample`.")]
enum Command {
    /// Serve the sample town, extracts, or what was imported into PostGIS
    Serve(Box<serve::Arguments>),
    /// Load extracts into PostGIS
    Import(import::Arguments),
    /// Install triggers on a table of yours, so that nodes serve its changes within a second
    Trigger(trigger::Arguments),
    /// Look at a running cluster, or retire a node from it
    #[command(subcommand)]
    Cluster(cluster::Command),
}

#[tokio::main]
async fn main() -> ExitCode {
    let command = Command::parse();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("QUADRAT_LOG").unwrap_or_else(|_| "info,sqlx=error".into()))
        .with_ansi(std::io::stderr().is_terminal())
        .with_writer(std::io::stderr)
        .init();
    let outcome = match command {
        Command::Serve(arguments) => serve::run(*arguments).await,
        Command::Import(arguments) => import::run(arguments).await,
        Command::Trigger(arguments) => trigger::run(arguments).await,
        Command::Cluster(command) => cluster::run(command),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
