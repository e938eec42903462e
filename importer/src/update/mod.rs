//! Applies change files to a region, each in one transaction.
//!
//! `elements` merges the changes that are newer than what is kept, `rebuild` makes the objects that they
//! bear on, and `publish` stores those that differ and tells the nodes where they are.

mod boxes;
mod elements;
mod intents;
mod publish;
mod rebuild;
mod replication;
mod tallies;

use std::ffi::OsString;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use quadrat_model::Timestamp;
use quadrat_store::postgis::Database;
use sqlx::types::chrono::{DateTime, Utc};
use sqlx::{Executor, PgConnection};
use tokio::task::block_in_place;

use self::elements::Elements;
use self::publish::Differences;
use self::replication::Stream;
use crate::error::TransactionError;
use crate::input::{self, Changes};
use crate::report::counted;
use crate::{Address, Fault, ImportError, Report, StoredRegion, catalog, overlap, writer};

/// Brings one region up to date from one source.
pub struct Updater {
    database: Database,
    region: String,
    source: Source,
    /// Kept from one diff to the next, but not after a failure or while there is nothing to do.
    connection: Option<PgConnection>,
}

/// Where an [`Updater`] gets its changes, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UpdateOptions {
    /// A change file or a replication folder. By default it is the region's replication URL.
    pub source: Option<Address>,
    /// The diff to start with, in place of the one after the region's.
    pub first: Option<i64>,
    /// Whether further diffs will be waited for, so that one change file will not do.
    pub follows: bool,
    /// How long a server may be silent before it is asked again.
    pub stall_timeout: Duration,
}

impl Default for UpdateOptions {
    fn default() -> Self {
        Self { source: None, first: None, follows: false, stall_timeout: input::STALL_TIMEOUT }
    }
}

enum Source {
    /// Empty once it has been applied.
    File(Option<Diff>),
    Stream(Stream),
}

/// A change file that has been read.
struct Diff {
    address: Address,
    changes: Changes,
    /// Its place in a stream, if it came from one.
    position: Option<StreamPosition>,
}

struct StreamPosition {
    url: Option<String>,
    sequence: i64,
    timestamp: Option<Timestamp>,
}

/// What one change file did. Displays as a summary of a few lines.
pub struct Applied {
    name: String,
    differences: Differences,
    outdated: u64,
    report: Report,
}

impl Updater {
    /// Checks the region, and tells a change file from a replication stream. `first` is the diff to start
    /// with, in place of the one after the region's. This needs a runtime with several threads.
    pub async fn open(
        database: Database,
        region: &str,
        source: Address,
        first: Option<i64>,
        follows: bool,
    ) -> Result<Self, ImportError> {
        let options = UpdateOptions { source: Some(source), first, follows, ..UpdateOptions::default() };
        Self::open_with(database, region, options).await
    }

    /// The same, with all that can be chosen.
    pub async fn open_with(
        database: Database,
        region: &str,
        options: UpdateOptions,
    ) -> Result<Self, ImportError> {
        let UpdateOptions { source, first, follows, stall_timeout } = options;
        let stored = updatable(catalog::prepare(&database, region).await?)?;
        let source = match source {
            Some(address) => block_in_place(|| Source::open(address, first, stall_timeout))?,
            None => Source::Stream(Stream::new(feed_of(&stored)?, first, stall_timeout)),
        };
        if let Source::File(Some(diff)) = &source
            && (follows || first.is_some())
        {
            return Err(Fault::NotReplication.of(&diff.address));
        }
        Ok(Self { database, region: region.into(), source, connection: None })
    }

    /// Applies and commits the next change file, if there is one by now.
    pub async fn advance(&mut self) -> Result<Option<Applied>, ImportError> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.database.connect().await?,
        };
        let applied =
            self.advance_on(&mut connection).await.map_err(|failure| failure.explain(&self.database))?;
        self.connection = applied.is_some().then_some(connection);
        Ok(applied)
    }

    /// The region as it stands now.
    pub async fn region(&self) -> Result<StoredRegion, ImportError> {
        let finding = catalog::find(&self.database, &mut self.database.connect().await?, &self.region).await;
        finding.map_err(|failure| failure.explain(&self.database))
    }

    async fn advance_on(
        &mut self,
        connection: &mut PgConnection,
    ) -> Result<Option<Applied>, TransactionError> {
        loop {
            // The diff is fetched before the turn is taken, so that a slow server holds up no other writer.
            let seen = updatable(catalog::find(&self.database, connection, &self.region).await?)?;
            let diff = match &mut self.source {
                Source::File(diff) => diff.take(),
                Source::Stream(stream) => block_in_place(|| stream.next(&seen))?,
            };
            let Some(diff) = diff else { return Ok(None) };
            writer::begin(connection).await?;
            let region = updatable(catalog::find(&self.database, connection, &self.region).await?)?;
            if diff.position.is_some() && (region.id, region.sequence) != (seen.id, seen.sequence) {
                // An import or another update came first, so another diff may be due.
                connection.execute("ROLLBACK").await?;
                continue;
            }
            let sequence = diff.position.as_ref().map(|position| position.sequence);
            let applied = apply(connection, &region, diff).await?;
            connection.execute("COMMIT").await?;
            if let (Source::Stream(stream), Some(sequence)) = (&mut self.source, sequence) {
                stream.applied(region.id, sequence);
            }
            return Ok(Some(applied));
        }
    }
}

impl Source {
    fn open(address: Address, first: Option<i64>, stall_timeout: Duration) -> Result<Self, ImportError> {
        if let Some(folder) = replication::folder(&address) {
            return Ok(Self::Stream(Stream::new(folder, first, stall_timeout)));
        }
        // A URL such as .../monaco-updates may be either, and a server answers for a folder as it likes.
        let may_be_folder = matches!(address, Address::Url(_))
            && address
                .file_name()
                .is_some_and(|name| ![".os", ".pbf", ".xml"].iter().any(|end| name.contains(end)));
        let file = if may_be_folder {
            address.fetch(stall_timeout).map(|fetched| fetched.file)
        } else {
            input::fetch_checked(&address, stall_timeout)
        };
        match file.and_then(input::read_changes) {
            Ok(changes) => Ok(Self::File(Some(Diff { address, changes, position: None }))),
            Err(Fault::Status(_) | Fault::WebPage | Fault::NotOsm | Fault::Json | Fault::Empty)
                if may_be_folder =>
            {
                Ok(Self::Stream(Stream::new(address, first, stall_timeout)))
            }
            Err(Fault::Missing) => Err(Fault::NoChanges.of(address)),
            Err(fault) => Err(fault.of(address)),
        }
    }
}

/// Reads a change file as an [`Updater`] would, and applies nothing.
pub fn check_change_file(path: &Path) -> Result<(), ImportError> {
    Source::open(Address::Path(path.into()), None, input::STALL_TIMEOUT).map(drop)
}

/// Only a URL is taken from an extract's header, which has no business naming a folder on this machine.
fn feed_of(region: &StoredRegion) -> Result<Address, ImportError> {
    match region.replication_url.as_deref().map(|url| Address::from(OsString::from(url))) {
        Some(url @ Address::Url(_)) => Ok(replication::folder(&url).unwrap_or(url)),
        _ => Err(ImportError::NoSource(region.name.clone())),
    }
}

fn updatable(region: StoredRegion) -> Result<StoredRegion, ImportError> {
    if region.updatable { Ok(region) } else { Err(ImportError::NotUpdatable(region.name)) }
}

async fn apply(
    connection: &mut PgConnection,
    region: &StoredRegion,
    diff: Diff,
) -> Result<Applied, TransactionError> {
    let Diff { address, changes, position } = diff;
    let timestamp =
        position.as_ref().and_then(|position| position.timestamp).or_else(|| changes.elements.newest_edit());
    let is_fresh = position.is_some() || timestamp > region.data_timestamp;

    connection.execute(include_str!("sql/stage.sql")).await?;
    let collision = |id| ImportError::collision(id, format!("the region {}", region.name), &address).into();
    if let Some(id) = intents::taken_id(&mut Elements { connection, region: region.id }, &changes).await? {
        return Err(collision(id));
    }
    let mut rebuilt =
        rebuild::rebuild(connection, region, changes.elements, &changes.intents, is_fresh).await?;
    let differences = Differences::find(connection, region.id, &rebuilt.keys).await?;
    if let Some(id) = intents::taken_by_object(&changes.intents, &differences.former_keys) {
        return Err(collision(id));
    }
    // Before publishing, since the region's age decides between equal copies.
    sqlx::query(include_str!("sql/advance.sql"))
        .bind(region.id)
        .bind(differences.added as i64 - differences.removed as i64)
        .bind(!differences.keys.is_empty())
        .bind(timestamp.map(DateTime::<Utc>::from))
        .bind(position.as_ref().map(|position| position.sequence))
        .bind(position.as_ref().and_then(|position| position.timestamp).map(DateTime::<Utc>::from))
        .bind(position.as_ref().and_then(|position| position.url.as_deref()))
        .execute(&mut *connection)
        .await?;
    let conflicts = differences.publish(connection, region.id).await?;
    overlap::account(connection, &conflicts, region.id, &mut rebuilt.report).await?;

    let name = position.map_or_else(|| address.to_string(), |position| format!("diff {}", position.sequence));
    Ok(Applied { name, differences, outdated: rebuilt.outdated, report: rebuilt.report })
}

impl fmt::Display for Applied {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Differences { added, changed, removed, .. } = self.differences;
        if added + changed + removed == 0 {
            write!(out, "Applied {}: no object changed", self.name)?;
        } else {
            let [changed, removed] = [changed, removed].map(indicatif::HumanCount);
            let added = counted(added, "object");
            write!(out, "Applied {}: {added} added, {changed} changed and {removed} removed", self.name)?;
        }
        if self.outdated > 0 {
            write!(out, "\n  Ignored {} older than what the region has", counted(self.outdated, "change"))?;
        }
        self.report.warnings().try_for_each(|warning| write!(out, "\n  {warning}"))
    }
}
