//! Puts the loaded regions in the place of the old ones, holding readers up for only a moment.

use quadrat_store::postgis::writer::{count, lock};
use sqlx::{AssertSqlSafe, Executor, PgConnection};

use super::tallies::Tallies;
use crate::Report;
use crate::overlap::{Conflict, ConflictRow, with_ranking};
use crate::progress::{self, Step};
use crate::report::Reason;
use crate::writer::{RegionId, run_on_partition};

#[derive(Default)]
pub(super) struct Swap {
    pub(super) incoming: Vec<(RegionId, Tallies)>,
    pub(super) outgoing: Vec<RegionId>,
}

impl Swap {
    /// Chooses the copies that will be served, and counts them.
    pub(super) async fn prepare(&self, connection: &mut PgConnection) -> sqlx::Result<Vec<Conflict>> {
        let _step = Step::begin("Counting and publishing");
        let view = "CREATE VIEW quadrat.incoming AS SELECT * FROM quadrat.objects WHERE false";
        let tables = self.for_each_incoming(" UNION ALL SELECT * FROM quadrat.objects_{region}");
        connection.execute(AssertSqlSafe(format!("{view}{tables}"))).await?;
        let has_neighbours = sqlx::query_scalar("SELECT count(*) > 1 FROM quadrat.regions");
        match &self.incoming[..] {
            [(id, tallies)] if !has_neighbours.fetch_one(&mut *connection).await? => {
                tallies.store(connection, *id).await?;
                Ok(Vec::new())
            }
            _ => self.supersede_and_count(connection).await,
        }
    }

    /// Notes what a region's input marks as deleted, and is served nevertheless.
    pub(super) async fn note_vain_deletions(
        &self,
        connection: &mut PgConnection,
        report: &mut Report,
    ) -> sqlx::Result<()> {
        let deleted = report.keys(Reason::Deleted);
        if !deleted.is_empty() {
            let held = sqlx::query_scalar::<_, i64>(include_str!("sql/still_held.sql"))
                .bind(deleted)
                .bind(&self.outgoing);
            report.note(Reason::DeletedButServed, held.fetch_all(connection).await?);
        }
        Ok(())
    }

    pub(super) async fn commit(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let incoming = self.for_each_incoming(", quadrat.objects_{region}");
        lock(connection, &format!("quadrat.elements, quadrat.objects{incoming}"), &progress::show).await?;
        for id in &self.outgoing {
            let drop_tables = "DROP TABLE quadrat.objects_{region}; \
                DROP TABLE IF EXISTS quadrat.elements_{region};";
            run_on_partition(connection, drop_tables, *id).await?;
        }
        for (id, _) in &self.incoming {
            let attach = "ALTER TABLE quadrat.objects ATTACH PARTITION quadrat.objects_{region} \
                FOR VALUES IN ({region})";
            run_on_partition(connection, attach, *id).await?;
        }
        connection.execute(include_str!("sql/commit.sql")).await.map(drop)
    }

    /// SQL that names a region's table, once for each that arrives.
    fn for_each_incoming(&self, sql: &str) -> String {
        self.incoming.iter().map(|(id, _)| sql.replace("{region}", &id.to_string())).collect()
    }

    async fn supersede_and_count(&self, connection: &mut PgConnection) -> sqlx::Result<Vec<Conflict>> {
        let incoming: Vec<RegionId> = self.incoming.iter().map(|(id, _)| *id).collect();
        let arriving = self.for_each_incoming(
            "arriving_{region} AS (UPDATE quadrat.objects_{region} AS arriving SET superseded = loses \
            FROM flips WHERE (arriving.key, arriving.region) = (flips.key, flips.region)), ",
        );
        let supersede = include_str!("sql/supersede.sql").replace("{arriving}", &arriving);
        let supersede = sqlx::query_as(with_ranking(&supersede)).bind(&self.outgoing);
        let (mut to_count, conflicts): (Vec<RegionId>, Vec<ConflictRow>) =
            supersede.fetch_one(&mut *connection).await?;
        to_count.extend(&incoming);
        let objects = "(SELECT * FROM quadrat.objects UNION ALL SELECT * FROM quadrat.incoming)";
        count(connection, objects, &to_count).await?;
        let tally = sqlx::query(include_str!("sql/tally.sql")).bind(&to_count).bind(&incoming);
        tally.execute(&mut *connection).await?;
        connection.execute("DROP TABLE quadrat.counted").await?;
        Ok(conflicts.into_iter().map(Conflict::from).collect())
    }
}
