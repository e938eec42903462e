//! The tables that are published, which follow the database as tables appear, change and go.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Mutex, RwLock};
use quadrat_model::Layer;
use sqlx::{Executor, PgConnection};

use super::entry::{self, Entry};
use super::fault::Fault;
use super::{Table, TableSettings};
use crate::StoreError;
use crate::postgis::Database;

/// A table that has been replaced stays readable this long, for the requests under way.
const GRACE: Duration = Duration::from_secs(10);

/// What reads a whole table is repeated after this many times as long as it took.
const REST: u32 = 50;

/// The layers below this go to the tables that are named at the start, by their positions.
const FIRST_HASHED_LAYER: u16 = 1 << 12;

pub(in crate::postgis) struct Catalogue {
    settings: Vec<TableSettings>,
    published: RwLock<Vec<Arc<Table>>>,
    retired: Mutex<Vec<(Arc<Table>, Instant)>>,
    /// By the position of the settings and the table's name.
    verdicts: tokio::sync::Mutex<HashMap<(usize, String), Verdict>>,
}

/// What was made of a table, and until when that stands if the catalogue says nothing new.
struct Verdict {
    entry: Option<Entry>,
    /// The table, or why it is left out.
    outcome: Result<Arc<Table>, String>,
    until: Instant,
}

/// A table that some settings ask for, whether or not it exists.
struct Wanted {
    position: usize,
    name: String,
    entry: Option<Entry>,
}

impl Verdict {
    fn stands_for(&self, wanted: &Wanted) -> bool {
        self.entry == wanted.entry && !self.outcome.as_ref().is_ok_and(|table| table.is_outdated())
    }
}

impl Catalogue {
    /// Fails if a table that is named cannot be served. Those of a schema are only left out.
    pub(in crate::postgis) async fn open(
        database: &Database,
        connection: &mut PgConnection,
        settings: Vec<TableSettings>,
    ) -> Result<Self, StoreError> {
        let catalogue = Self {
            settings,
            published: RwLock::default(),
            retired: Mutex::default(),
            verdicts: Default::default(),
        };
        catalogue.judge_all(database, connection, true).await?;
        Ok(catalogue)
    }

    /// Whether the operator has asked for no tables.
    pub(in crate::postgis) fn is_fixed(&self) -> bool {
        self.settings.is_empty()
    }

    pub(in crate::postgis) fn tables(&self) -> Vec<Arc<Table>> {
        self.published.read().clone()
    }

    /// The table of a layer, while it is published.
    pub(in crate::postgis) fn published(&self, layer: Layer) -> Option<Arc<Table>> {
        self.published.read().iter().find(|table| table.collection.layer == layer).cloned()
    }

    /// The same, and for a moment longer.
    pub(in crate::postgis) fn readable(&self, layer: Layer) -> Option<Arc<Table>> {
        self.published(layer).or_else(|| {
            let retired = self.retired.lock();
            retired.iter().map(|(table, _)| table).find(|table| table.collection.layer == layer).cloned()
        })
    }

    /// Brings the tables up to date, and says whether any has changed.
    pub(in crate::postgis) async fn review(
        &self,
        database: &Database,
        connection: &mut PgConnection,
    ) -> Result<bool, StoreError> {
        // A table that is being altered is looked at next time, and holds no other up.
        connection.execute("SET lock_timeout = '200ms'").await.map_err(|error| database.explain(error))?;
        self.judge_all(database, connection, false).await
    }

    async fn judge_all(
        &self,
        database: &Database,
        connection: &mut PgConnection,
        is_start: bool,
    ) -> Result<bool, StoreError> {
        let mut verdicts = self.verdicts.lock().await;
        let all_wanted = self.wanted(connection).await.map_err(|error| database.explain(error))?;
        verdicts.retain(|(position, name), _| {
            all_wanted.iter().any(|it| (it.position, &it.name) == (*position, name))
        });
        let mut tables: Vec<Arc<Table>> = Vec::new();
        for wanted in all_wanted {
            let key = (wanted.position, wanted.name.clone());
            let earlier = verdicts.get(&key);
            let started = Instant::now();
            let is_unchanged = earlier.is_some_and(|verdict| verdict.stands_for(&wanted));
            if !earlier.is_some_and(|verdict| is_unchanged && started < verdict.until) {
                let served = earlier.and_then(|verdict| verdict.outcome.clone().ok());
                let kept = served.clone().filter(|_| is_unchanged);
                let outcome = match self.judge(connection, &wanted, kept, &tables, is_start).await {
                    Err(fault) if fault.is_lock() && served.is_some() => {
                        tables.extend(served);
                        continue;
                    }
                    outcome => outcome.map_err(|fault| fault.explain(database, &wanted.name)),
                };
                let is_named =
                    self.settings[wanted.position].choice.schema().is_none() || wanted.entry.is_none();
                let outcome = match outcome {
                    Err(StoreError::Table { fault, .. }) if !(is_start && is_named) => Err(fault),
                    outcome => Ok(outcome?),
                };
                report(&wanted.name, earlier, &outcome, is_start);
                let until = Instant::now() + REST * started.elapsed();
                verdicts.insert(key.clone(), Verdict { entry: wanted.entry, outcome, until });
            }
            tables.extend(verdicts[&key].outcome.clone());
        }
        Ok(self.publish(tables))
    }

    /// Those that are named come first, and so win an id that two would have.
    async fn wanted(&self, connection: &mut PgConnection) -> sqlx::Result<Vec<Wanted>> {
        let mut wanted = Vec::new();
        let choices = || self.settings.iter().map(|settings| &settings.choice).enumerate();
        for (position, choice) in choices().filter(|(_, choice)| choice.schema().is_none()) {
            let entry = entry::named(connection, &choice.name).await?;
            wanted.push(Wanted { position, name: choice.name.clone(), entry });
        }
        for (position, choice) in choices() {
            let Some(schema) = choice.schema() else { continue };
            let Some(entries) = entry::in_schema(connection, schema).await? else {
                wanted.push(Wanted { position, name: choice.name.clone(), entry: None });
                continue;
            };
            for entry in entries {
                if wanted.iter().all(|other| other.entry.as_ref().is_none_or(|other| other.oid != entry.oid))
                {
                    wanted.push(Wanted { position, name: entry.full_name.clone(), entry: Some(entry) });
                }
            }
        }
        Ok(wanted)
    }

    /// `kept` is the table as it is served, if the catalogue says nothing new of it. `before` are those that come first.
    async fn judge(
        &self,
        connection: &mut PgConnection,
        wanted: &Wanted,
        kept: Option<Arc<Table>>,
        before: &[Arc<Table>],
        is_start: bool,
    ) -> Result<Arc<Table>, Fault> {
        let settings = &self.settings[wanted.position];
        let is_named = settings.choice.schema().is_none();
        let no_schema = || Fault::Table("names no schema; create it, or correct the name".into());
        let entry =
            wanted.entry.as_ref().ok_or_else(|| if is_named { Fault::absent() } else { no_schema() })?;
        let id = settings.choice.collection_id(entry);
        if !is_named && entry.is_partition {
            return Err(Fault::Table(
                "is a partition, whose rows are in its parent; name it to publish it".into(),
            ));
        }
        if let Some(other) = before.iter().find(|other| other.collection.id == id) {
            return Err(Fault::Table(format!(
                "is called as {} is, so two tables would be the collection '{id}'; give one another id under [tables] \
                in --config",
                other.entry.full_name
            )));
        }
        if let Some(table) = kept
            && !table.key_watch.has_failed(connection, &table.key).await?
        {
            return Ok(table);
        }
        let position =
            u16::try_from(wanted.position).ok().filter(|it| is_start && is_named && *it < FIRST_HASHED_LAYER);
        let layer = |hash| position.map_or_else(|| self.free_layer(hash, before), Layer::Table);
        Table::inspect(connection, entry, settings, layer).await.map(Arc::new)
    }

    /// Nodes that agree on a table's layer can hand its parcels over. Versions see to it that no other's are taken.
    fn free_layer(&self, hash: u64, before: &[Arc<Table>]) -> Layer {
        let layers = FIRST_HASHED_LAYER..=u16::MAX;
        let start = (hash % layers.len() as u64) as usize;
        let is_free = |layer: &Layer| {
            self.readable(*layer).is_none() && before.iter().all(|table| table.collection.layer != *layer)
        };
        layers
            .clone()
            .cycle()
            .skip(start)
            .take(layers.len())
            .map(Layer::Table)
            .find(is_free)
            .expect("far fewer tables are published")
    }

    /// Says whether they differ from those before.
    fn publish(&self, tables: Vec<Arc<Table>>) -> bool {
        let is_among =
            |table: &Arc<Table>, tables: &[Arc<Table>]| tables.iter().any(|other| Arc::ptr_eq(table, other));
        let old = self.tables();
        let mut retired = self.retired.lock();
        retired.retain(|(_, since)| since.elapsed() < GRACE);
        let gone = old.iter().filter(|table| !is_among(table, &tables));
        retired.extend(gone.map(|table| (Arc::clone(table), Instant::now())));
        let has_changed = old.len() != tables.len() || !tables.iter().all(|table| is_among(table, &old));
        *self.published.write() = tables;
        has_changed
    }
}

/// Logs what is new.
fn report(name: &str, earlier: Option<&Verdict>, outcome: &Result<Arc<Table>, String>, is_start: bool) {
    match (earlier.map(|verdict| &verdict.outcome), outcome) {
        (Some(Err(before)), Err(fault)) if before == fault => {}
        (_, Err(fault)) => tracing::warn!("left out: {name} {fault}"),
        (Some(Ok(before)), Ok(table)) if before.collection.schema == table.collection.schema => {}
        (_, Ok(table)) if !is_start => {
            tracing::info!("{name} is now served as the collection {}", table.collection.id);
        }
        _ => {}
    }
}
