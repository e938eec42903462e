//! Which copy of an object is served where regions overlap, and an account of those that differ from it.

use quadrat_model::osm::OsmId;
use sqlx::{AssertSqlSafe, PgConnection};

use crate::error::TransactionError;
use crate::report::Reason;
use crate::writer::RegionId;
use crate::{ImportError, Report};

/// A copy of an object that is not served, and whose tags or shape differ from those of the copy that is.
pub(crate) struct Conflict {
    key: i64,
    loser: RegionId,
    winner: RegionId,
    /// Their metadata shows them to be states of one object.
    shares_history: bool,
}

/// A conflict as SQL gives it.
pub(crate) type ConflictRow = (i64, RegionId, RegionId, bool);

impl From<ConflictRow> for Conflict {
    fn from((key, loser, winner, shares_history): ConflictRow) -> Self {
        Self { key, loser, winner, shares_history }
    }
}

/// Completes a statement that has `{ranking}` in it, so that imports and updates choose alike.
pub(crate) fn with_ranking(statement: &str) -> AssertSqlSafe<String> {
    AssertSqlSafe(statement.replace("{ranking}", include_str!("ranking.sql")))
}

/// Notes in a region's report the conflicts that it has a part in, which are in the order of their keys.
/// One over a negative id is refused, unless the two are known to be copies of one object.
pub(crate) async fn account(
    connection: &mut PgConnection,
    conflicts: &[Conflict],
    region: RegionId,
    report: &mut Report,
) -> Result<(), TransactionError> {
    let own = || conflicts.iter().filter(|conflict| [conflict.loser, conflict.winner].contains(&region));
    for conflict in own().filter(|conflict| !conflict.shares_history) {
        if let Some(id) = OsmId::from_key(conflict.key).filter(|id| id.number() < 0) {
            let first = describe(connection, conflict.winner).await?;
            let second = describe(connection, conflict.loser).await?;
            return Err(ImportError::collision(id, first, second).into());
        }
    }
    report.note(Reason::Superseded, own().filter(|it| it.loser == region).map(|it| it.key));
    let mut won: Vec<i64> = own().filter(|it| it.winner == region).map(|it| it.key).collect();
    won.dedup();
    report.note(Reason::Superseding, won);
    Ok(())
}

async fn describe(connection: &mut PgConnection, region: RegionId) -> sqlx::Result<String> {
    let name = sqlx::query_scalar("SELECT 'the region ' || name FROM quadrat.regions WHERE id = $1");
    name.bind(region).fetch_one(connection).await
}
