//! `quadrat update`: applies changes to a region, once or for as long as they come.

mod follow;
mod metrics;

use std::io::Write;
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::bail;
use quadrat_importer::{Address, ImportError, StoredRegion, UpdateOptions, Updater};
use quadrat_store::postgis::Database;

use crate::database::DatabaseArguments;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A change file (.osc, plain or compressed; - for standard input), or a replication folder or URL [default: the URL in the extract's header]
    #[arg(requires = "region")]
    source: Option<Address>,

    /// The region to update, which was imported with --updatable [default without a source: the only such region]
    #[arg(long, env = "QUADRAT_REGION", value_name = "NAME")]
    region: Option<String>,

    /// Keep running, and apply new diffs as they appear
    #[arg(long, env = "QUADRAT_FOLLOW", value_parser = clap::builder::BoolishValueParser::new())]
    pub(crate) follow: bool,

    /// How long --follow waits before it looks again
    #[arg(long, env = "QUADRAT_INTERVAL", value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    interval: u32,

    /// Start with this diff [default: the one after the region's sequence, or else after its time]
    #[arg(long, env = "QUADRAT_FROM_SEQUENCE", value_name = "N")]
    from_sequence: Option<u32>,

    /// How long a server may be silent before it is asked again
    #[arg(long, env = "QUADRAT_STALL_TIMEOUT", value_name = "SECONDS", default_value_t = 15)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    stall_timeout: u32,

    /// Where --follow serves Prometheus metrics, such as 127.0.0.1:9781
    #[arg(long, env = "QUADRAT_METRICS_LISTEN", value_name = "ADDRESS")]
    metrics_listen: Option<SocketAddr>,

    #[command(flatten)]
    database: DatabaseArguments,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let database = arguments.database.require()?;
    if arguments.follow {
        return follow::run(&database, &arguments).await;
    }
    let mut updater = open(&database, &arguments).await?;
    while apply_next(&mut updater).await? {}
    print_position(&updater.region().await?);
    Ok(())
}

async fn open(database: &Database, arguments: &Arguments) -> anyhow::Result<Updater> {
    let region = match &arguments.region {
        Some(region) => region.clone(),
        None => only_updatable_region(database).await?,
    };
    let mut options = UpdateOptions::default();
    options.source = arguments.source.clone();
    options.first = arguments.from_sequence.map(i64::from);
    options.follows = arguments.follow;
    options.stall_timeout = Duration::from_secs(arguments.stall_timeout.into());
    Ok(Updater::open_with(database.clone(), &region, options).await?)
}

async fn only_updatable_region(database: &Database) -> anyhow::Result<String> {
    let regions = quadrat_importer::regions(database).await?.into_iter();
    let names: Vec<String> = regions.filter(|region| region.updatable).map(|region| region.name).collect();
    match &names[..] {
        [] => bail!("{database} has no updatable region; run `quadrat import FILE --updatable` first"),
        [only] => Ok(only.clone()),
        _ => bail!("several regions can be updated; give --region one of {}", names.join(", ")),
    }
}

/// Returns whether there was a change file to apply.
async fn apply_next(updater: &mut Updater) -> Result<bool, ImportError> {
    let Some(applied) = updater.advance().await? else { return Ok(false) };
    // The diff is committed, so a closed pipe must not make it look failed.
    _ = writeln!(std::io::stdout(), "{applied}");
    Ok(true)
}

fn print_position(region: &StoredRegion) {
    let sequence = region.sequence.map(|sequence| format!(", at sequence {sequence}")).unwrap_or_default();
    let time = region.data_timestamp.map_or("an unknown time".into(), |time| time.to_string());
    _ = writeln!(std::io::stdout(), "Region {} has data from {time}{sequence}", region.name);
}
