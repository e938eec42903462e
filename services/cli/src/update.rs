//! `quadrat update`: applies changes to a region, once or for as long as they come.

use std::fmt::Display;
use std::io::Write;
use std::time::Duration;

use anyhow::bail;
use quadrat_importer::{Address, Fault, ImportError, UpdateOptions, Updater};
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

    #[command(flatten)]
    database: DatabaseArguments,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let database = arguments.database.require()?;
    if arguments.follow {
        return follow(&database, &arguments).await;
    }
    let mut updater = open(&database, &arguments).await?;
    while apply_next(&mut updater).await? {}
    Ok(print_position(&updater).await?)
}

async fn follow(database: &Database, arguments: &Arguments) -> anyhow::Result<()> {
    let mut backoff = Backoff { failures: 0, max_seconds: arguments.interval };
    let mut updater = loop {
        match open(database, arguments).await {
            Err(error) if error.downcast_ref().is_some_and(ImportError::is_outage) => {
                backoff.wait(error).await
            }
            outcome => break outcome?,
        }
    };
    let mut has_found_feed = false;
    let mut has_caught_up = false;
    loop {
        let outcome = match apply_next(&mut updater).await {
            Ok(false) if !has_caught_up => print_position(&updater).await.map(|()| false),
            outcome => outcome,
        };
        match outcome {
            Ok(has_applied) => {
                has_found_feed = true;
                backoff.failures = 0;
                if !has_applied {
                    has_caught_up = true;
                    tokio::time::sleep(Duration::from_secs(arguments.interval.into())).await;
                }
            }
            Err(error) if !has_found_feed && suggests_wrong_source(&error) => bail!(error),
            Err(error) if error.is_transient() => backoff.wait(error).await,
            Err(error) => bail!(error),
        }
    }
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

async fn print_position(updater: &Updater) -> Result<(), ImportError> {
    let region = updater.region().await?;
    let sequence = region.sequence.map(|sequence| format!(", at sequence {sequence}")).unwrap_or_default();
    let time = region.data_timestamp.map_or("an unknown time".into(), |time| time.to_string());
    _ = writeln!(std::io::stdout(), "Region {} has data from {time}{sequence}", region.name);
    Ok(())
}

/// Until a feed has answered, these are likelier a mistake than an outage.
fn suggests_wrong_source(error: &ImportError) -> bool {
    let ImportError::Input { fault, .. } = error else { return false };
    matches!(fault, Fault::NoDiffs(_) | Fault::Unreadable(_) | Fault::Status(_)) && !error.is_outage()
}

/// Pauses that double from a second.
struct Backoff {
    failures: u32,
    max_seconds: u32,
}

impl Backoff {
    async fn wait(&mut self, error: impl Display) {
        let seconds = 2_u32.saturating_pow(self.failures).min(self.max_seconds);
        self.failures += 1;
        tracing::warn!("{error} (trying again in {seconds} s)");
        tokio::time::sleep(Duration::from_secs(seconds.into())).await;
    }
}
