//! `quadrat update`: applies changes to a region, once or for as long as they come.

use std::io::Write;
use std::time::Duration;

use quadrat_importer::{Address, ImportError, Updater};
use tokio::signal::unix::{SignalKind, signal};

use crate::database::DatabaseArguments;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// A change file (.osc, plain or compressed; - for standard input), or a replication folder or URL
    source: Address,

    /// The region to update, which was imported with --updatable
    #[arg(long, env = "QUADRAT_REGION", value_name = "NAME")]
    region: String,

    /// Keep running, and apply new diffs as they appear
    #[arg(long, env = "QUADRAT_FOLLOW", value_parser = clap::builder::BoolishValueParser::new())]
    follow: bool,

    /// How long --follow waits before it looks again
    #[arg(long, env = "QUADRAT_INTERVAL", value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    interval: u32,

    /// Start with this diff [default: the one after the region's sequence, or else after its time]
    #[arg(long, env = "QUADRAT_FROM_SEQUENCE", value_name = "N")]
    from_sequence: Option<u32>,

    #[command(flatten)]
    database: DatabaseArguments,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments { source, region, follow, interval, from_sequence, database } = arguments;
    let mut updater =
        Updater::open(database.require()?, &region, source, from_sequence.map(i64::from), follow).await?;
    if follow {
        exit_when_asked()?;
    }
    // The first round fails at once, as a mistake is likelier then than an outage.
    catch_up(&mut updater).await?;
    let region = updater.region().await?;
    let sequence = region.sequence.map(|sequence| format!(", at sequence {sequence}")).unwrap_or_default();
    let time = region.data_timestamp.map_or("an unknown time".into(), |time| time.to_string());
    _ = writeln!(std::io::stdout(), "Region {} has data from {time}{sequence}", region.name);
    if !follow {
        return Ok(());
    }
    loop {
        tokio::time::sleep(Duration::from_secs(interval.into())).await;
        match catch_up(&mut updater).await {
            Err(error) if error.is_transient() => tracing::warn!("{error} (trying again in {interval} s)"),
            outcome => outcome?,
        }
    }
}

async fn catch_up(updater: &mut Updater) -> Result<(), ImportError> {
    while let Some(applied) = updater.advance().await? {
        // The diff is committed, so a closed pipe must not make it look failed.
        _ = writeln!(std::io::stdout(), "{applied}");
    }
    Ok(())
}

/// A container's first process gets no default handling of signals. A diff under way is rolled back.
fn exit_when_asked() -> std::io::Result<()> {
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let mut signals = signal(kind)?;
        tokio::spawn(async move {
            signals.recv().await;
            std::process::exit(0);
        });
    }
    Ok(())
}
