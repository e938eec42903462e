//! Writes each region's objects anew as an import would: with their terms, and with the POIs in spatial order.
//!
//! The new tables are partitions of `quadrat.incoming`, which no reader can see, until they take the old ones' place.

use quadrat_model::json::Json;
use quadrat_model::osm;
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};

use crate::postgis::relation::damaged;
use crate::postgis::writer::{Advance, Progress};
use crate::postgis::{imported, layers};

const FETCH: &str = "FETCH 10000 FROM stored";

/// Attaching a table builds its indexes.
const INDEX: &str = "
    ALTER TABLE quadrat.incoming ATTACH PARTITION quadrat.incoming_{region} FOR VALUES IN ({region});
    ANALYZE quadrat.incoming_{region}";

/// New tables that are filled and indexed.
pub(super) struct Rewrite {
    regions: Vec<i32>,
    pub(super) objects: u64,
}

impl Rewrite {
    /// `change` is the script that gives `quadrat.objects` its new form.
    pub(super) async fn prepare(
        connection: &mut PgConnection,
        change: &str,
        progress: Progress<'_>,
    ) -> sqlx::Result<Self> {
        let stage =
            "CREATE TABLE quadrat.incoming (LIKE quadrat.objects INCLUDING ALL) PARTITION BY LIST (region)";
        connection.execute(stage).await?;
        connection.execute(AssertSqlSafe(change.replace("quadrat.objects", "quadrat.incoming"))).await?;
        let list = sqlx::query_as("SELECT id, name, object_count FROM quadrat.regions ORDER BY id");
        let regions: Vec<(i32, String, i64)> = list.fetch_all(&mut *connection).await?;
        let mut objects = 0;
        for (id, name, count) in &regions {
            let advance = progress(format!("Rewriting region {name}"), Some(count.cast_unsigned()));
            objects += copy(connection, *id, advance).await?;
            let _step = progress(format!("Building the indexes of region {name}"), None);
            run(connection, INDEX, *id).await?;
        }
        Ok(Self { regions: regions.into_iter().map(|(id, ..)| id).collect(), objects })
    }

    pub(super) async fn drop_old(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        for id in &self.regions {
            run(connection, include_str!("replace.sql"), *id).await?;
        }
        connection.execute("DROP TABLE quadrat.incoming").await.map(drop)
    }

    pub(super) async fn attach_new(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let attach =
            "ALTER TABLE quadrat.objects ATTACH PARTITION quadrat.objects_{region} FOR VALUES IN ({region})";
        for id in &self.regions {
            run(connection, attach, *id).await?;
        }
        Ok(())
    }
}

/// Returns the number of objects.
async fn copy(connection: &mut PgConnection, region: i32, advance: Advance) -> sqlx::Result<u64> {
    run(connection, include_str!("open.sql"), region).await?;
    let mut copied = 0;
    loop {
        let rows = sqlx::query(FETCH).persistent(false).fetch_all(&mut *connection).await?;
        if rows.is_empty() {
            connection.execute("CLOSE stored").await?;
            return Ok(copied);
        }
        let mut places: Vec<&str> = Vec::new();
        let mut terms = Vec::new();
        for row in &rows {
            places.push(row.try_get("place")?);
            terms.push(terms_of(row)?);
        }
        let insert = sqlx::query(for_region(include_str!("insert.sql"), region)).bind(places).bind(terms);
        copied += insert.execute(&mut *connection).await?.rows_affected();
        advance(rows.len() as u64);
    }
}

/// As the text of an array, since an array cannot hold others of different lengths.
fn terms_of(row: &PgRow) -> sqlx::Result<String> {
    let key: i64 = row.try_get("key")?;
    let types = imported::texts(row.try_get_unchecked("types")?);
    let types = types.ok_or_else(|| damaged(key, "its types are no list of texts"))?;
    let members = Json(row.try_get_unchecked("tags")?).members();
    let tags: Vec<_> = members.filter_map(|(key, value)| key.as_str().zip(value.as_str())).collect();
    let layer = layers::of_dimension(row.try_get("dimension")?);
    let layer = layer.ok_or_else(|| damaged(key, "its dimension is that of no layer"))?;
    let poi = row.try_get::<Option<f64>, _>("x")?.zip(row.try_get::<Option<f64>, _>("y")?).map(Into::into);
    let terms = osm::terms(layer, poi, tags.iter().map(|(key, value)| (&**key, &**value)), &types);
    Ok(format!("{{{}}}", terms.iter().map(i32::to_string).collect::<Vec<_>>().join(",")))
}

async fn run(connection: &mut PgConnection, script: &str, region: i32) -> sqlx::Result<()> {
    connection.execute(for_region(script, region)).await.map(drop)
}

fn for_region(script: &str, region: i32) -> AssertSqlSafe<String> {
    AssertSqlSafe(script.replace("{region}", &region.to_string()))
}
