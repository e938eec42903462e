//! The flag that names the database, for every command that uses one.

use anyhow::Context;
use quadrat_store::postgis::Database;

#[derive(clap::Args)]
pub(crate) struct DatabaseArguments {
    /// The PostGIS database, as postgres://USER:PASSWORD@HOST/NAME or in any other form that psql takes [env: QUADRAT_DATABASE_URL or DATABASE_URL]
    // The environment is read by hand, so that a DATABASE_URL set for other programs does not conflict with --sample.
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
}

impl DatabaseArguments {
    /// The database that the flag or the environment names, if any.
    pub(crate) fn find(&self) -> anyhow::Result<Option<Database>> {
        let from_environment = |name: &str| std::env::var(name).ok().filter(|url| !url.is_empty());
        let url = self.database_url.clone();
        let url = url
            .or_else(|| from_environment("QUADRAT_DATABASE_URL"))
            .or_else(|| from_environment("DATABASE_URL"));
        Ok(url.as_deref().map(Database::from_url).transpose()?)
    }

    pub(crate) fn require(&self) -> anyhow::Result<Database> {
        self.find()?.context(
            "no database is named; give --database-url postgres://USER@HOST/NAME, or set DATABASE_URL",
        )
    }
}
