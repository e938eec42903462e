//! `quadrat import`: loads extracts into PostGIS.

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use quadrat_importer::{Imported, Region};

use crate::database::DatabaseArguments;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Extracts in OSM PBF. All of them are imported, or none
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,

    /// Store the files as one region of this name [default: a region for each file, named after it]
    #[arg(long, env = "QUADRAT_REGION", value_name = "NAME")]
    region: Option<String>,

    #[command(flatten)]
    database: DatabaseArguments,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let started = Instant::now();
    let regions = Region::open_all(&arguments.files, arguments.region.as_deref())?;
    let database = arguments.database.require()?;
    let imported = quadrat_importer::import(&database, regions).await?;

    // The import is committed, so a closed pipe must not make it look failed.
    let mut out = std::io::stdout().lock();
    for Imported { name, replaced, report } in imported {
        _ = writeln!(out, "{} region {name}", if replaced { "Replaced" } else { "Imported" });
        for line in report.to_string().lines() {
            _ = writeln!(out, "  {line}");
        }
    }
    _ = writeln!(out, "Committed to {database} in {:.1} s", started.elapsed().as_secs_f64());
    Ok(())
}
