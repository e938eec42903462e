//! `quadrat migrate`: brings a database of an earlier release up to date.

use std::io::Write;
use std::time::Instant;

use quadrat_store::postgis::Migrated;

use crate::database::DatabaseArguments;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    database: DatabaseArguments,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let started = Instant::now();
    let database = arguments.database.require()?;
    let summary = if database.has_schema().await? {
        let Migrated { from, to, objects } = quadrat_importer::migrate(&database).await?;
        let seconds = started.elapsed().as_secs_f64();
        if from == to {
            format!("{database} is up to date, at schema version {to}")
        } else {
            format!(
                "Migrated {database} from schema version {from} to {to}, with {objects} objects, in {seconds:.1} s"
            )
        }
    } else {
        format!("There is nothing to migrate in {database}; `quadrat import FILE` creates the schema")
    };
    // The migration is committed, so a closed pipe must not make it look failed.
    _ = writeln!(std::io::stdout(), "{summary}");
    for region in quadrat_importer::regions(&database).await?.iter().filter(|region| region.lacks_routes) {
        let name = &region.name;
        let remark = "which the release that imported it did not keep; import it again to get them";
        _ = writeln!(std::io::stdout(), "Region {name} lacks routes, {remark}");
    }
    Ok(())
}
