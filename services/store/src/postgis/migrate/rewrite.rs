//! Writes each region's objects anew as an import would: with their types, markers, terms and importance, and with
//! the POIs in spatial order.
//!
//! The new tables are partitions of `quadrat.incoming`, which no reader can see, until they take the old ones' place.

use quadrat_model::json::Json;
use quadrat_model::osm::{self, Tags};
use quadrat_model::{BBox, Geometry, Layer, overview};
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};

use crate::postgis::layers;
use crate::postgis::relation::damaged;
use crate::postgis::writer::{self, Advance, Progress};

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
        let regions: Vec<i32> = regions.into_iter().map(|(id, ..)| id).collect();
        let _step = progress("Counting".into(), None);
        writer::count(connection, "quadrat.incoming", &regions).await?;
        Ok(Self { regions, objects })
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
        connection.execute(include_str!("publish.sql")).await.map(drop)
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
        let mut batch = Vec::with_capacity(rows.len());
        for row in &rows {
            batch.push(Derived::of(connection, region, row).await?);
        }
        let insert = sqlx::query(for_region(include_str!("insert.sql"), region))
            .bind(Vec::from_iter(batch.iter().map(|it| it.place)))
            .bind(Vec::from_iter(batch.iter().map(|it| it.types.join(";"))))
            .bind(Vec::from_iter(batch.iter().map(|it| osm::keys_of(&it.types).join(";"))))
            .bind(Vec::from_iter(batch.iter().map(|it| it.marker.map(|[x, _]| x))))
            .bind(Vec::from_iter(batch.iter().map(|it| it.marker.map(|[_, y]| y))))
            .bind(Vec::from_iter(batch.iter().map(|it| it.terms.as_str())))
            .bind(Vec::from_iter(batch.iter().map(|it| it.is_unlisted)))
            .bind(Vec::from_iter(batch.iter().map(|it| it.importance)));
        copied += insert.execute(&mut *connection).await?.rows_affected();
        advance(rows.len() as u64);
    }
}

/// What follows from an object's tags and geometry.
struct Derived<'r> {
    /// Where its old row is.
    place: &'r str,
    types: Vec<String>,
    marker: Option<[f64; 2]>,
    is_unlisted: bool,
    importance: i16,
    /// As the text of an array, since an array cannot hold others of different lengths.
    terms: String,
}

impl<'r> Derived<'r> {
    async fn of(connection: &mut PgConnection, region: i32, row: &'r PgRow) -> sqlx::Result<Self> {
        let key: i64 = row.try_get("key")?;
        let place = row.try_get("place")?;
        let members = Json(row.try_get_unchecked("tags")?).members();
        let tags = Tags::new(members.filter_map(|(key, value)| key.as_str().zip(value.as_str())).collect());
        let types = tags.types();
        let layer = layers::of_dimension(row.try_get("dimension")?);
        let layer = layer.ok_or_else(|| damaged(key, "its dimension is that of no layer"))?;

        let mut marker = row.try_get::<Option<f64>, _>("x")?.zip(row.try_get("y")?).map(Into::into);
        // Few objects gain one, so the geometries are not fetched with the rows.
        if marker.is_none() && layer != Layer::Routes && osm::needs_marker(&types) {
            let select =
                "SELECT ST_AsBinary(extent, 'NDR') FROM quadrat.objects_{region} WHERE ctid = $1::tid";
            let wkb: Vec<u8> =
                sqlx::query_scalar(for_region(select, region)).bind(place).fetch_one(connection).await?;
            marker = osm::marker(&Geometry::from_wkb(&wkb).map_err(|error| damaged(key, error))?);
        }
        let terms = osm::terms(layer, marker, tags.iter(), &types);
        let bounds = BBox::new(
            row.try_get("west")?,
            row.try_get("south")?,
            row.try_get("east")?,
            row.try_get("north")?,
        );
        Ok(Self {
            place,
            importance: overview::importance(bounds, &types),
            marker: marker.map(Into::into),
            is_unlisted: marker.is_some() && !osm::is_listed_poi(&types, &tags),
            terms: format!("{{{}}}", terms.iter().map(i32::to_string).collect::<Vec<_>>().join(",")),
            types,
        })
    }
}

async fn run(connection: &mut PgConnection, script: &str, region: i32) -> sqlx::Result<()> {
    connection.execute(for_region(script, region)).await.map(drop)
}

fn for_region(script: &str, region: i32) -> AssertSqlSafe<String> {
    AssertSqlSafe(script.replace("{region}", &region.to_string()))
}
