//! Stores the rebuilt objects that differ, and logs where what is served has changed.

use quadrat_model::{BBox, Changes};
use sqlx::PgConnection;

use super::{boxes, tallies};
use crate::overlap::{Conflict, ConflictRow, with_ranking};
use crate::writer::RegionId;

/// How the table `rebuilt` differs from a region's objects.
#[derive(Default)]
pub(super) struct Differences {
    pub(super) keys: Vec<i64>,
    /// Those of the keys that had an object before.
    pub(super) former_keys: Vec<i64>,
    pub(super) added: u64,
    pub(super) changed: u64,
    pub(super) removed: u64,
}

impl Differences {
    pub(super) async fn find(
        connection: &mut PgConnection,
        region: RegionId,
        keys: &[i64],
    ) -> sqlx::Result<Self> {
        let compare = sqlx::query_as::<_, (i64, bool, bool)>(include_str!("sql/compare.sql"));
        let mut differences = Self::default();
        for (key, was_there, is_there) in compare.bind(region).bind(keys).fetch_all(connection).await? {
            differences.keys.push(key);
            differences.former_keys.extend(was_there.then_some(key));
            match (was_there, is_there) {
                (false, _) => differences.added += 1,
                (_, false) => differences.removed += 1,
                _ => differences.changed += 1,
            }
        }
        Ok(differences)
    }

    /// Takes only row locks, which hold up no reader.
    pub(super) async fn publish(
        &self,
        connection: &mut PgConnection,
        region: RegionId,
    ) -> sqlx::Result<Vec<Conflict>> {
        if self.keys.is_empty() {
            return Ok(Vec::new());
        }
        let record = "INSERT INTO pg_temp.moves \
            SELECT $2, * FROM quadrat.objects WHERE key = ANY ($1) AND NOT superseded";
        let record_served = |sign: i32| sqlx::query(record).bind(&self.keys).bind(sign);
        record_served(-1).execute(&mut *connection).await?;
        let delete = "DELETE FROM quadrat.objects WHERE key = ANY ($1) AND region = $2";
        let insert =
            "INSERT INTO quadrat.objects SELECT * FROM pg_temp.rebuilt WHERE key = ANY ($1) AND region = $2";
        for statement in [delete, insert] {
            sqlx::query(statement).bind(&self.keys).bind(region).execute(&mut *connection).await?;
        }
        let supersede = sqlx::query_as(with_ranking(include_str!("sql/supersede.sql"))).bind(&self.keys);
        let conflicts: Vec<ConflictRow> = supersede.fetch_all(&mut *connection).await?;
        record_served(1).execute(&mut *connection).await?;
        tallies::adjust(connection).await?;

        let touched = sqlx::query_as(include_str!("sql/touched.sql")).bind(Changes::ROUTE_OFFSET);
        let touched = touched.fetch_all(&mut *connection).await?;
        let touched =
            touched.into_iter().map(|(west, south, east, north)| BBox::new(west, south, east, north));
        let edges: Vec<f64> =
            boxes::coalesce(touched.collect()).into_iter().flat_map(BBox::to_array).collect();
        if !edges.is_empty() {
            sqlx::query("SELECT quadrat.record_change('osm', $1)").bind(edges).execute(connection).await?;
        }
        Ok(conflicts.into_iter().map(Conflict::from).collect())
    }
}
