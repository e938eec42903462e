//! `quadrat import`: loads extracts into PostGIS.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, ensure};
use bytesize::ByteSize;
use quadrat_importer::{Address, Clip, Imported, Options, Region, Report, Scratch};
use quadrat_store::postgis::Database;

use crate::database::DatabaseArguments;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Extracts in OSM PBF or XML, as files, URLs or - for standard input. All are imported, or none
    #[arg(value_name = "FILE", required = true)]
    files: Vec<Address>,

    /// Store the files as one region of this name [default: a region for each file, named after it]
    #[arg(long, env = "QUADRAT_REGION", value_name = "NAME")]
    region: Option<String>,

    /// Also keep what `quadrat update` needs
    #[arg(long, env = "QUADRAT_UPDATABLE", value_parser = clap::builder::BoolishValueParser::new())]
    updatable: bool,

    /// Leave a region that is there already as it is, and do not read its files
    #[arg(long, env = "QUADRAT_IF_MISSING", value_parser = clap::builder::BoolishValueParser::new())]
    if_missing: bool,

    /// Store only the objects that meet this box, each of them whole
    #[arg(long, env = "QUADRAT_BBOX", value_name = "WEST,SOUTH,EAST,NORTH", allow_hyphen_values = true)]
    bbox: Option<Clip>,

    /// List the ids of what was skipped or mended, by reason, in this CSV file
    #[arg(long, env = "QUADRAT_REPORT", value_name = "FILE")]
    report: Option<PathBuf>,

    /// Memory for node locations; the rest go to TMPDIR, and 0 sends all [default: half of what is available]
    #[arg(long, env = "QUADRAT_LOCATION_MEMORY", value_name = "SIZE")]
    location_memory: Option<ByteSize>,

    #[command(flatten)]
    database: DatabaseArguments,
}

pub(crate) async fn run(mut arguments: Arguments) -> anyhow::Result<()> {
    let started = Instant::now();
    let database = arguments.database.require()?;
    if let Some(path) = &arguments.report {
        check_report(path, &arguments.files)?;
    }
    if arguments.if_missing {
        arguments.files = missing(&database, arguments.files, arguments.region.as_deref()).await?;
        if arguments.files.is_empty() {
            // A deployment runs this at every start, and so comes up on a newer release too.
            quadrat_importer::migrate(&database).await?;
            return Ok(());
        }
    }
    if arguments.files.iter().any(|file| !matches!(file, Address::Path(_))) {
        // A wrong password should not come to light only after a long download.
        database.connect().await?;
    }
    let scratch = &Scratch::new(arguments.location_memory.map(|size| size.as_u64()));
    let regions = Region::open_all(&arguments.files, arguments.region.as_deref(), scratch)?;
    let options = Options { updatable: arguments.updatable, clip: arguments.bbox, scratch };
    let imported = quadrat_importer::import(&database, regions, options).await?;

    // The import is committed, so a closed pipe must not make it look failed.
    let mut out = std::io::stdout().lock();
    for Imported { name, replaced, report } in &imported {
        _ = writeln!(out, "{} region {name}", if *replaced { "Replaced" } else { "Imported" });
        for line in report.to_string().lines() {
            _ = writeln!(out, "  {line}");
        }
    }
    if scratch.bytes_on_disk() > 0 {
        _ = writeln!(out, "Kept {} of locations on disk meanwhile", ByteSize(scratch.bytes_on_disk()));
    }
    _ = writeln!(out, "Committed to {database} in {:.1} s", started.elapsed().as_secs_f64());
    if let Some(path) = &arguments.report {
        let reports = imported.iter().map(|region| (&*region.name, &region.report));
        File::create(path).and_then(|file| Report::write_list(reports, file)).with_context(|| {
            format!("the import is committed, but {} could not be written", path.display())
        })?;
    }
    Ok(())
}

/// The files whose regions the database lacks. The other regions are named on standard output.
async fn missing(
    database: &Database,
    files: Vec<Address>,
    region: Option<&str>,
) -> anyhow::Result<Vec<Address>> {
    let stored = quadrat_importer::regions(database).await?;
    let goes_to = |file: &Address, name: &str| Region::name_for(file, region).is_ok_and(|it| it == name);
    let mut missing = files;
    for name in stored.iter().map(|region| &region.name) {
        if missing.extract_if(.., |file| goes_to(file, name)).count() > 0 {
            _ = writeln!(std::io::stdout(), "Kept region {name}, which is there already");
        }
    }
    Ok(missing)
}

/// Sees that the report can be written, and leaves any that is there until the import has succeeded.
fn check_report(path: &Path, inputs: &[Address]) -> anyhow::Result<()> {
    let existing = path.canonicalize().ok();
    let is_it =
        |input: &Address| matches!(input, Address::Path(input) if input.canonicalize().ok() == existing);
    ensure!(
        existing.is_none() || !inputs.iter().any(is_it),
        "--report would overwrite the extract {}; name another file",
        path.display()
    );
    let tried = match existing {
        Some(_) => File::options().append(true).open(path).map(drop),
        None => File::create(path).and_then(|_| std::fs::remove_file(path)),
    };
    tried.map_err(|error| {
        anyhow::anyhow!("cannot write {}: {error}; give --report another path", path.display())
    })
}
