//! How a node learns that a table has changed: from the log if the table has triggers, and otherwise not at all.

use std::collections::HashMap;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::RwLock;
use quadrat_model::{Changes, Version};
use sqlx::PgConnection;
use sqlx::postgres::types::Oid;

use crate::postgis::log;
use crate::postgis::params::Params;

/// One look at the triggers serves all tables for this long.
const TRIGGERS_KEPT: Duration = Duration::from_millis(100);

pub(in crate::postgis) struct ChangeTracker {
    oid: Oid,
    expiry: Duration,
    /// Rows are numbered, so a change to one can change the key of any other.
    keys_shift: bool,
    /// Added to every version. It is a hash of how the table is served, so that nodes which differ in that never
    /// share parcels.
    salt: i64,
    /// Its name in the log, as of the last look. Triggers can come and go while the node runs.
    source: RwLock<Option<String>>,
}

/// The name in the log of each table that has triggers, and when that was read.
#[derive(Default)]
pub(in crate::postgis) struct Triggers(RwLock<Option<(Instant, HashMap<Oid, String>)>>);

impl Triggers {
    async fn source_of(&self, connection: &mut PgConnection, table: Oid) -> sqlx::Result<Option<String>> {
        if let Some((_, sources)) =
            self.0.read().as_ref().filter(|(read_at, _)| read_at.elapsed() < TRIGGERS_KEPT)
        {
            return Ok(sources.get(&table).cloned());
        }
        let read_at = Instant::now();
        let rows: Vec<(Oid, String)> =
            sqlx::query_as(include_str!("sql/triggers.sql")).fetch_all(connection).await?;
        let sources: HashMap<Oid, String> = rows.into_iter().collect();
        let source = sources.get(&table).cloned();
        *self.0.write() = Some((read_at, sources));
        Ok(source)
    }
}

impl ChangeTracker {
    pub(super) fn new(oid: Oid, expiry: Duration, keys_shift: bool, hash: u64) -> Self {
        // Versions are microseconds since 1970, which leaves room for this.
        let salt = (hash >> 2).cast_signed();
        Self { oid, expiry, keys_shift, salt, source: RwLock::default() }
    }

    /// SQL for the version that a statement reads.
    pub(in crate::postgis) fn version(&self, params: &mut Params) -> String {
        let unsalted = match &*self.source.read() {
            Some(source) => log::version_of(&params.value(source)),
            None => params.value(self.period().0),
        };
        format!("({unsalted} + {})", self.salt)
    }

    pub(in crate::postgis) async fn changes_since(
        &self,
        connection: &mut PgConnection,
        triggers: &Triggers,
        known: Version,
    ) -> sqlx::Result<Option<Changes>> {
        let source = triggers.source_of(connection, self.oid).await?;
        self.source.write().clone_from(&source);
        let changes = match source {
            Some(source) => {
                log::changes_since(connection, &source, Version((known.0 - self.salt).max(0))).await?
            }
            None => Some(Changes { version: self.period(), touched: None }),
        };
        Ok(changes.map(|Changes { version, touched }| Changes {
            version: Version(version.0 + self.salt),
            touched: touched.filter(|_| !self.keys_shift),
        }))
    }

    /// Nothing, if the table has triggers.
    pub(in crate::postgis) fn time_to_expiry(&self) -> Option<Duration> {
        let age = Duration::from_micros((since_1970().as_micros() % self.expiry.as_micros()) as u64);
        self.source.read().is_none().then(|| self.expiry - age)
    }

    /// A table without triggers is taken to change whenever its expiry comes round. That goes by the
    /// clock, so that all nodes agree.
    fn period(&self) -> Version {
        let length = self.expiry.as_micros();
        Version((since_1970().as_micros() / length * length) as i64)
    }
}

fn since_1970() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}
