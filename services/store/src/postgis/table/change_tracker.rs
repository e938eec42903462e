//! How a node learns that a table has changed: from the log if the table has triggers, and otherwise not at all.

use std::time::{Duration, SystemTime};

use parking_lot::RwLock;
use quadrat_model::{Changes, Version};
use sqlx::PgConnection;

use crate::postgis::log;
use crate::postgis::params::Params;

pub(in crate::postgis) struct ChangeTracker {
    /// The table's name as SQL.
    table: String,
    expiry: Duration,
    /// Rows are numbered, so a change to one can change the key of any other.
    keys_shift: bool,
    /// Its name in the log, as of the last look. Triggers can come and go while the node runs.
    source: RwLock<Option<String>>,
}

impl ChangeTracker {
    pub(super) fn new(table: String, expiry: Duration, keys_shift: bool) -> Self {
        Self { table, expiry, keys_shift, source: RwLock::default() }
    }

    /// SQL for the version that a statement reads.
    pub(in crate::postgis) fn version(&self, params: &mut Params) -> String {
        match &*self.source.read() {
            Some(source) => log::version_of(&params.value(source)),
            None => params.value(self.period().0),
        }
    }

    pub(in crate::postgis) async fn changes_since(
        &self,
        connection: &mut PgConnection,
        known: Version,
    ) -> sqlx::Result<Option<Changes>> {
        let find = sqlx::query_scalar(include_str!("../sql/find_trigger.sql")).bind(&self.table);
        let source: Option<String> = find.fetch_optional(&mut *connection).await?;
        self.source.write().clone_from(&source);
        let Some(source) = source else { return Ok(Some(Changes { version: self.period(), touched: None })) };
        let changes = log::changes_since(connection, &source, known).await?;
        Ok(changes
            .map(|changes| Changes { touched: changes.touched.filter(|_| !self.keys_shift), ..changes }))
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
