//! Keeps the tallies exact from the table `moves`, without reading a region again.
//!
//! A count is adjusted, and an extent grows, by what came and went. Only when an object that set an edge
//! has gone is anything searched for: the next one in from that edge.

use quadrat_store::postgis::layers;
use sqlx::{AssertSqlSafe, PgConnection};

use crate::writer::RegionId;

/// West, south, east, north, and the first and last edit in seconds, each times its sign, so that all six
/// are minimums. Infinity stands for none.
type Extremes = [f64; 6];
const SIGNS: Extremes = [1.0, 1.0, -1.0, -1.0, 1.0, -1.0];

/// The widths of the strips in which an edge is looked for, as parts of the old extent.
const STRIPS: [f64; 5] = [1.0 / 4096.0, 1.0 / 512.0, 1.0 / 64.0, 1.0 / 8.0, 1.0];

/// Which tally.
struct Group {
    region: RegionId,
    layer: String,
    types: Vec<String>,
}

type Nullable = [Option<f64>; 6];
type Row = (RegionId, String, Vec<String>, Vec<String>, i64, Nullable, Nullable, Nullable);

pub(super) async fn adjust(connection: &mut PgConnection) -> sqlx::Result<()> {
    let rows: Vec<Row> =
        sqlx::query_as(include_str!("sql/tally_moves.sql")).fetch_all(&mut *connection).await?;
    for (region, layer, types, type_keys, count, old, came, went) in rows {
        let group = Group { region, layer, types };
        let [old, came, went] = [old, came, went].map(|values| {
            std::array::from_fn::<_, 6, _>(|side| {
                values[side].map_or(f64::INFINITY, |value| value * SIGNS[side])
            })
        });
        let outer: Extremes = std::array::from_fn(|side| old[side].min(came[side]));
        let mut new = outer;
        for side in (0..6).filter(|side| count > 0 && went[*side] <= old[*side] && went[*side] < came[*side])
        {
            new[side] = match side {
                0..4 => group.find_edge(connection, side, outer).await?,
                _ => group.find_time(connection, side, outer).await?,
            };
        }
        let values: Nullable =
            std::array::from_fn(|side| new[side].is_finite().then(|| new[side] * SIGNS[side]));
        let store = sqlx::query(include_str!("sql/store_tally.sql"))
            .bind(region)
            .bind(&group.layer)
            .bind(&group.types);
        store.bind(type_keys).bind(count).bind(values).execute(&mut *connection).await?;
    }
    Ok(())
}

impl Group {
    /// Searches ever wider strips along one side of `outer`, which holds all of the group.
    async fn find_edge(
        &self,
        connection: &mut PgConnection,
        side: usize,
        outer: Extremes,
    ) -> sqlx::Result<f64> {
        let opposite = (side + 2) % 4;
        let mut edge = f64::INFINITY;
        for part in STRIPS {
            let mut strip = outer;
            // Working back from the far side makes the widest strip exactly the whole.
            strip[opposite] -= (outer[opposite] + outer[side]) * (1.0 - part);
            let edges: [f64; 4] = std::array::from_fn(|side| strip[side] * SIGNS[side]);
            let search = sqlx::query_scalar(self.statement(include_str!("sql/find_edges.sql")));
            let found: [Option<f64>; 4] =
                search.bind(self.region).bind(&self.types).bind(edges).fetch_one(&mut *connection).await?;
            edge = found[side].map_or(f64::INFINITY, |found| found * SIGNS[side]);
            // The index rounds outwards, so it may give an object beyond the strip and miss a nearer one.
            if edge <= -strip[opposite] {
                break;
            }
        }
        Ok(edge)
    }

    async fn find_time(
        &self,
        connection: &mut PgConnection,
        side: usize,
        outer: Extremes,
    ) -> sqlx::Result<f64> {
        let script =
            include_str!("sql/find_time.sql").replace("{extreme}", if side == 4 { "min" } else { "max" });
        let search = sqlx::query_scalar(self.statement(&script)).bind(self.region).bind(&self.types);
        let found: Option<f64> = search.bind(outer[4]).bind(-outer[5]).fetch_one(connection).await?;
        Ok(found.map_or(f64::INFINITY, |found| found * SIGNS[side]))
    }

    fn statement(&self, script: &str) -> AssertSqlSafe<String> {
        let layer = layers::TALLIED.into_iter().find(|layer| layers::name(*layer) == self.layer);
        let layer = layer.expect("the table admits no other layer");
        AssertSqlSafe(
            script.replace("{shape}", layers::shape(layer)).replace("{in_layer}", &layers::condition(layer)),
        )
    }
}
