//! `quadrat regions`: lists or removes regions.

use std::io::Write;
use std::time::{SystemTime, UNIX_EPOCH};

use quadrat_importer::StoredRegion;
use quadrat_model::Timestamp;

use crate::database::DatabaseArguments;

const HEADINGS: [&str; 12] = [
    "REGION",
    "OBJECTS",
    "POINTS",
    "LINES",
    "AREAS",
    "POIS",
    "EXTENT",
    "DATA FROM",
    "AGE",
    "UPDATABLE",
    "SEQUENCE",
    "ROUTES",
];

#[derive(clap::Args)]
// So that it may stand before or after `remove`.
#[command(mut_arg("database_url", |flag| flag.global(true)))]
pub(crate) struct Arguments {
    #[command(subcommand)]
    action: Option<Action>,

    #[command(flatten)]
    database: DatabaseArguments,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Remove a region, and keep what another region also holds
    Remove {
        /// The region
        name: String,
    },
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let database = arguments.database.require()?;
    let text = match arguments.action {
        Some(Action::Remove { name }) => {
            quadrat_importer::remove(&database, &name).await?;
            format!("Removed region {name}")
        }
        None => match &quadrat_importer::regions(&database).await?[..] {
            [] => format!("There are no regions in {database}; add one with `quadrat import FILE`"),
            regions => table(regions),
        },
    };
    _ = writeln!(std::io::stdout(), "{text}");
    Ok(())
}

fn table(regions: &[StoredRegion]) -> String {
    let rows: Vec<_> = [HEADINGS.map(String::from)].into_iter().chain(regions.iter().map(row)).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &[String; 12]| {
        let cells = row.iter().enumerate().map(|(column, cell)| format!("{cell:<0$}", width(column)));
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

fn row(region: &StoredRegion) -> [String; 12] {
    let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
    let [points, lines, areas, pois] = region.served.map(|count| count.to_string());
    [
        region.name.clone(),
        region.objects.to_string(),
        points,
        lines,
        areas,
        pois,
        or_dash(region.extent.map(|edges| edges.map(|edge| format!("{edge:.4}")).join(","))),
        or_dash(region.data_timestamp.map(|time| time.to_string())),
        or_dash(region.data_timestamp.map(age)),
        if region.updatable { "yes" } else { "no" }.into(),
        or_dash(region.sequence.map(|sequence| sequence.to_string())),
        if region.lacks_routes { "import again".into() } else { region.routes.to_string() },
    ]
}

fn age(time: Timestamp) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64);
    match (now - time.unix_micros() / 1_000_000).max(0) / 60 {
        minutes @ ..120 => format!("{minutes} min"),
        minutes @ ..2880 => format!("{} h", minutes / 60),
        minutes => format!("{} days", minutes / 1440),
    }
}
