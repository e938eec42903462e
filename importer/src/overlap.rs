//! Accounts for the copies that are not served, where regions overlap and disagree.

use quadrat_model::osm::OsmId;
use sqlx::PgConnection;

use crate::error::TransactionError;
use crate::report::Reason;
use crate::writer::RegionId;
use crate::{ImportError, Report};

/// A copy of an object that is not served, and whose tags or shape differ from those of the copy that is.
pub(crate) struct Conflict {
    pub(crate) key: i64,
    pub(crate) loser: RegionId,
    pub(crate) winner: RegionId,
}

/// Notes in a region's report the conflicts that it has a part in, which are in the order of their keys.
/// One over a negative id is refused, since the two are not copies of one object.
pub(crate) async fn account(
    connection: &mut PgConnection,
    conflicts: &[Conflict],
    region: RegionId,
    report: &mut Report,
) -> Result<(), TransactionError> {
    let own = || conflicts.iter().filter(|conflict| [conflict.loser, conflict.winner].contains(&region));
    for conflict in own() {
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
