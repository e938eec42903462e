//! `quadrat trigger`: makes changes to a user's table reach the nodes within a second.

use std::io::Write;

use crate::database::DatabaseArguments;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Tables that are published with `serve --table`
    #[arg(value_name = "SCHEMA.NAME", required = true)]
    tables: Vec<String>,

    /// Take the triggers off again
    #[arg(long, env = "QUADRAT_REMOVE", value_parser = clap::builder::BoolishValueParser::new())]
    remove: bool,

    #[command(flatten)]
    database: DatabaseArguments,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    let database = arguments.database.require()?;
    for name in &arguments.tables {
        let table = database.set_triggers(name, !arguments.remove).await?;
        _ = if arguments.remove {
            writeln!(std::io::stdout(), "Removed the triggers from {table}; its parcels expire by time again")
        } else {
            writeln!(
                std::io::stdout(),
                "Installed triggers on {table}; nodes that may read the schema quadrat follow its changes"
            )
        };
    }
    Ok(())
}
