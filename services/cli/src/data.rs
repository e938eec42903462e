//! What `quadrat serve` serves: the flags that say so, and the store and collections that they open.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use quadrat_importer::ImportError;
use quadrat_model::osm::{OsmObject, TypeRule};
use quadrat_model::{Collection, Crs, Type};
use quadrat_store::postgis::{PostgisStore, ReadLimits, TableChoice, TableSettings};
use quadrat_store::{EmbeddedStore, Store, StoreError};

use crate::config::Config;
use crate::database::DatabaseArguments;

/// A load brings up to 32 MiB, and the memory allowed beside the cache grows with it.
const CACHE_FOR_A_LARGE_READ: usize = 256 << 20;

#[derive(clap::Args)]
pub(crate) struct DataArguments {
    /// Extracts to serve from memory, without a database
    #[arg(value_name = "FILE", conflicts_with_all = ["sample", "database_url"])]
    files: Vec<PathBuf>,

    /// Serve a built-in, made-up town
    #[arg(long, env = "QUADRAT_SAMPLE", value_parser = clap::builder::BoolishValueParser::new())]
    #[arg(conflicts_with = "database_url")]
    sample: bool,

    #[command(flatten)]
    database: DatabaseArguments,

    /// Start although the database is out of reach or empty, and wait for it
    #[arg(long, env = "QUADRAT_WAIT_FOR_DATABASE", value_parser = clap::builder::BoolishValueParser::new())]
    pub(crate) wait_for_database: bool,

    /// The most queries in the database at a time
    #[arg(long, env = "QUADRAT_DATABASE_CONNECTIONS", value_name = "COUNT", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    database_connections: u16,

    /// The longest that one of them may take
    #[arg(long, env = "QUADRAT_QUERY_TIMEOUT", value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    query_timeout: u16,

    /// Also publish this table or view as the collection NAME, or with SCHEMA.* all that have geometries; may be repeated
    #[arg(long, env = "QUADRAT_TABLE", value_name = "SCHEMA.NAME", value_delimiter = ',')]
    table: Vec<String>,

    /// The longest that a change to such a table can go unseen, until it has `quadrat trigger`
    #[arg(long, env = "QUADRAT_TABLE_EXPIRY", value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    table_expiry: u32,

    /// A TOML file with more collections, types, tables and CRSs
    #[arg(long, env = "QUADRAT_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
}

pub(crate) struct Data {
    pub(crate) store: Arc<dyn Store>,
    /// What to call it in the banner at startup.
    pub(crate) subject: String,
    /// What the flags and the file say, in a form that is the same if they mean the same.
    pub(crate) settings: String,
    pub(crate) collections: Vec<Collection>,
    pub(crate) crs: Vec<Crs>,
    pub(crate) ruled_types: Vec<Type>,
    /// For when the tables change, if any were asked for.
    pub(crate) arrangement: Option<Arrangement>,
}

/// Makes the collections to publish from those of the store.
pub(crate) struct Arrangement {
    config: Config,
    ruled_types: Vec<Type>,
}

impl Arrangement {
    fn of(&self, stored: Vec<Collection>) -> Vec<anyhow::Result<Collection>> {
        let mut stored = with_distinct_ids(stored);
        let configured = self.config.collections(&stored, &self.ruled_types);
        for Collection { id, .. } in configured.iter().flatten() {
            if stored.extract_if(.., |built_in| built_in.id == *id).count() > 0 {
                tracing::warn!("the configured collection {id} takes the place of the built-in one");
            }
        }
        stored.into_iter().map(Ok).chain(configured).collect()
    }

    /// Without those of the file that no longer fit their tables.
    pub(crate) fn of_those_that_fit(&self, stored: Vec<Collection>) -> Vec<Collection> {
        let arranged = self.of(stored).into_iter();
        arranged
            .filter_map(|collection| collection.inspect_err(|error| tracing::warn!("left out: {error}")).ok())
            .collect()
    }
}

impl DataArguments {
    pub(crate) async fn open(&self, cache_size: usize) -> anyhow::Result<Data> {
        let config = self.config.as_deref().map_or(Ok(Config::default()), Config::read)?;
        let crs = config.crs()?;
        let rules = config.rules()?;
        let ruled_types: Vec<Type> = rules.iter().map(|rule| rule.name.clone()).collect();
        let tables = self.tables(&config)?;
        let has_tables = !tables.is_empty();
        let (store, subject) = self.open_store(&config, rules, tables, cache_size).await?;
        let settings = format!("{:?} {} {}", self.table, self.table_expiry, config.canonical());
        let arrangement = Arrangement { config, ruled_types: ruled_types.clone() };
        let collections = arrangement.of(store.collections()).into_iter().collect::<anyhow::Result<_>>()?;
        let arrangement = has_tables.then_some(arrangement);
        Ok(Data { store, subject, settings, collections, crs, ruled_types, arrangement })
    }

    fn tables(&self, config: &Config) -> anyhow::Result<Vec<TableSettings>> {
        let expiry = Duration::from_secs(self.table_expiry.into());
        let named =
            self.table.iter().map(|name| TableChoice { name: name.clone(), expiry, ..Default::default() });
        Ok(config.tables(expiry)?.into_iter().chain(named.map(Into::into)).collect())
    }

    async fn open_store(
        &self,
        config: &Config,
        rules: Vec<TypeRule>,
        tables: Vec<TableSettings>,
        cache_size: usize,
    ) -> anyhow::Result<(Arc<dyn Store>, String)> {
        if !self.sample && self.files.is_empty() {
            let database = self.database.find()?;
            let database = database
                .context("there is nothing to serve; give --sample, an extract, or --database-url")?;
            let subject = database.to_string();
            let allowance = ReadLimits {
                connections: self.database_connections.into(),
                large_reads: 1 + cache_size / CACHE_FOR_A_LARGE_READ,
                query_timeout: Duration::from_secs(self.query_timeout.into()),
            };
            return match PostgisStore::open_with(database, rules, tables, allowance).await {
                Ok(store) => Ok((Arc::new(store), subject)),
                Err(ref error @ StoreError::Table { ref table, .. }) => Err(config.about_table(table, error)),
                Err(error) => Err(error.into()),
            };
        }
        if let Some(table) = tables.first().map(|settings| &settings.choice) {
            bail!(config.about_table(&table.name, format!("the table {} needs --database-url", table.name)));
        }
        if self.sample {
            return Ok((
                Arc::new(EmbeddedStore::new(quadrat_importer::sample::town(), &rules)),
                "the sample town".into(),
            ));
        }
        let mut objects = Vec::new();
        let mut drafts = Drafts::default();
        for file in &self.files {
            // Not repeated in the message, since it may hold a password.
            if file.starts_with("postgres:") || file.starts_with("postgresql:") {
                bail!("a database is not an extract; give its URL with --database-url");
            }
            let (read, report) = tokio::task::block_in_place(|| quadrat_importer::read_objects(file))?;
            eprintln!("{report}");
            drafts.add(file, &read)?;
            objects.extend(read);
        }
        let names: Vec<String> = self.files.iter().map(|file| file.display().to_string()).collect();
        Ok((Arc::new(EmbeddedStore::new(objects, &rules)), names.join(", ")))
    }
}

/// The objects with negative ids, which hold only within a file, and the file that each came from.
#[derive(Default)]
struct Drafts<'a>(HashMap<i64, (OsmObject, &'a Path)>);

impl<'a> Drafts<'a> {
    /// Refuses an object that an earlier file has another of, at the same version.
    fn add(&mut self, file: &'a Path, objects: &[OsmObject]) -> Result<(), ImportError> {
        for object in objects.iter().filter(|object| object.id.number() < 0) {
            let (known, first) = self.0.entry(object.id.key()).or_insert_with(|| (object.clone(), file));
            if known.version == object.version
                && (&known.tags, &known.extent) != (&object.tags, &object.extent)
            {
                let [first, second] = [*first, file].map(|path| path.display().to_string());
                return Err(ImportError::IdCollision { id: object.id.to_string(), first, second });
            }
        }
        Ok(())
    }
}

/// A table wins over a built-in collection of the same id. No two tables have the same.
fn with_distinct_ids(collections: Vec<Collection>) -> Vec<Collection> {
    let mut distinct: Vec<Collection> = Vec::new();
    for collection in collections {
        let id = &collection.id;
        match distinct.iter_mut().find(|earlier| earlier.id == *id) {
            None => distinct.push(collection),
            Some(built_in) => {
                tracing::warn!("the table {id} takes the place of the built-in collection {id}");
                *built_in = collection;
            }
        }
    }
    distinct
}
