//! Works out how to publish a table: its geometry, its key and its fields. It only reads.

use quadrat_model::{Collection, GeometryType, Kind, Layer, Schema, TypeSet};
use sqlx::{AssertSqlSafe, PgConnection};

use super::columns::{self, Column};
use super::{ChangeTracker, Table, TableChoice};
use crate::StoreError;
use crate::postgis::Database;

/// The key of last resort.
const NUMBERED: &str = "row_number()";

/// What is wrong, as the end of a sentence about the table, or what the database said.
pub(super) enum Fault {
    Table(String),
    Database(sqlx::Error),
}

impl From<sqlx::Error> for Fault {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error)
    }
}

impl Fault {
    pub(super) fn explain(self, database: &Database, table: &str) -> StoreError {
        match self {
            Self::Table(fault) => {
                StoreError::Table { database: database.to_string(), table: table.into(), fault }
            }
            Self::Database(error) => database.explain(error),
        }
    }
}

impl Table {
    pub(in crate::postgis) async fn inspect(
        database: &Database,
        connection: &mut PgConnection,
        choice: &TableChoice,
        layer: Layer,
    ) -> Result<Self, StoreError> {
        inspect(connection, choice, layer).await.map_err(|fault| fault.explain(database, &choice.name))
    }
}

/// A table's full name as SQL, its own name, and its comment.
pub(super) async fn find(
    connection: &mut PgConnection,
    name: &str,
) -> Result<(String, String, Option<String>), Fault> {
    let found =
        sqlx::query_as(include_str!("../sql/find_table.sql")).bind(name).fetch_optional(connection).await?;
    found.ok_or_else(|| Fault::Table("does not exist; name a table or view as SCHEMA.NAME".into()))
}

async fn inspect(connection: &mut PgConnection, choice: &TableChoice, layer: Layer) -> Result<Table, Fault> {
    let (table, name, comment) = find(connection, &choice.name).await?;
    let columns = columns::of(connection, &table).await?;
    if columns.is_empty() {
        return Err(Fault::Table(format!(
            "may not be read by this role; run `GRANT SELECT ON {table} TO` the role"
        )));
    }
    let spatial = named(&columns, "geometry_column", choice.geometry_column.as_deref(), Column::is_spatial)?
        .or_else(|| columns.iter().find(|column| column.is_spatial()))
        .ok_or_else(|| {
            Fault::Table("has no geometry or geography column; publish a view that makes one".into())
        })?;
    let shape = Shape::survey(connection, &table, spatial).await?;

    let served: Vec<&Column> = columns.iter().filter(|column| !column.is_spatial()).collect();
    let (id_kind, key) = key(connection, &table, &columns, choice.id_column.as_deref()).await?;
    let mut schema = Schema {
        fields: served.iter().map(|column| column.field()).collect(),
        geometry_name: spatial.name.clone(),
        geometry_type: shape.geometry_type,
        id_kind,
        time: None,
    };
    let is_time = |column: &Column| matches!(column.served().0, Kind::Date | Kind::Timestamp);
    let times: Vec<&Column> = columns.iter().filter(|column| is_time(column)).collect();
    let time = named(&columns, "time_column", choice.time_column.as_deref(), is_time)?;
    let time =
        time.or_else(|| times.iter().copied().find(|column| column.name == "updated" || times.len() == 1));
    schema.time = time.and_then(|column| schema.field(&column.name));

    let fields: String = served
        .iter()
        .zip(0..)
        .map(|(column, index)| format!(", {} AS p{index}", column.served().1))
        .collect();
    let source = format!(
        "(SELECT {key} AS key, {key} AS id, {} AS native, {} AS extent{fields} FROM {table} AS published) AS layer",
        shape.native, shape.extent
    );
    let collection = Collection {
        id: choice.collection.clone().unwrap_or_else(|| name.clone()),
        description: choice
            .description
            .clone()
            .or(comment)
            .unwrap_or_else(|| format!("The features of {name}")),
        title: choice.title.clone().unwrap_or(name),
        layer,
        schema,
        types: TypeSet::All,
        filters: Vec::new(),
    };
    let change_tracker = ChangeTracker::new(table, choice.expiry, key.starts_with(NUMBERED));
    let has_spatial_index = has_spatial_index(connection, &source, shape.srid).await?;
    Ok(Table { collection, source, srid: shape.srid, sag: shape.sag, has_spatial_index, change_tracker })
}

/// Asks the planner, which also knows of the indexes behind a view.
async fn has_spatial_index(
    connection: &mut PgConnection,
    source: &str,
    srid: Option<i32>,
) -> sqlx::Result<bool> {
    let Some(srid) = srid else { return Ok(false) };
    let sql = format!(
        "EXPLAIN SELECT FROM {source} ORDER BY native <#> 'SRID={srid};POINT(0 0)'::geometry LIMIT 1"
    );
    let plan: Vec<String> = sqlx::query_scalar(AssertSqlSafe(sql)).fetch_all(connection).await?;
    Ok(!plan.iter().any(|line| line.contains("Sort  (cost=")))
}

/// The column that a setting names, if it names one.
fn named<'a>(
    columns: &'a [Column],
    setting: &str,
    name: Option<&str>,
    suits: impl Fn(&Column) -> bool,
) -> Result<Option<&'a Column>, Fault> {
    let Some(name) = name else { return Ok(None) };
    let suitable: Vec<&Column> = columns.iter().filter(|column| suits(column)).collect();
    suitable.iter().copied().find(|column| column.name == name).map(Some).ok_or_else(|| {
        let names: Vec<&str> = suitable.iter().map(|column| column.name.as_str()).collect();
        Fault::Table(format!(
            "has no column '{name}' that suits {setting}; those that do: {}",
            names.join(", ")
        ))
    })
}

/// SQL that tells the rows apart, and its kind. Paging and the cache both depend on it.
async fn key(
    connection: &mut PgConnection,
    table: &str,
    columns: &[Column],
    chosen: Option<&str>,
) -> Result<(Kind, String), Fault> {
    let as_key = |column: &Column| match column.served() {
        (Kind::Integer, _) => (Kind::Integer, format!("{}::bigint", column.quoted)),
        _ => (Kind::Text, format!("({}::text COLLATE \"C\")", column.quoted)),
    };
    if let Some(column) = named(columns, "id_column", chosen, |column| column.served().0.is_scalar())? {
        if column.is_unique || is_distinct(connection, table, column).await? {
            return Ok(as_key(column));
        }
        return Err(Fault::Table(format!(
            "has repeats or nulls in '{}'; choose another id_column",
            column.name
        )));
    }
    let primary: Vec<&Column> = columns.iter().filter(|column| column.is_in_primary_key).collect();
    let unique = columns.iter().filter(|column| column.is_unique);
    if let Some(column) = unique.min_by_key(|column| !column.is_in_primary_key) {
        return Ok(as_key(column));
    }
    if !primary.is_empty() {
        let parts: Vec<&str> = primary.iter().map(|column| column.quoted.as_str()).collect();
        return Ok((Kind::Text, format!("(ROW({})::text COLLATE \"C\")", parts.join(", "))));
    }
    // A view has no constraints. A column that is distinct merely by chance would not stay so, hence the names.
    let is_called_id = |column: &&Column| {
        let name = column.name.to_lowercase();
        matches!(&*name, "id" | "fid" | "gid" | "ogc_fid" | "objectid" | "uuid") || name.ends_with("_id")
    };
    for column in columns.iter().filter(is_called_id) {
        if is_distinct(connection, table, column).await? {
            return Ok(as_key(column));
        }
    }
    tracing::warn!(
        "{table} has no key, so its rows are numbered anew in every query, which is slow; give it a unique column `id`"
    );
    let all: Vec<&str> = columns.iter().map(|column| column.quoted.as_str()).collect();
    Ok((Kind::Integer, format!("{NUMBERED} OVER (ORDER BY ROW({})::text COLLATE \"C\")", all.join(", "))))
}

async fn is_distinct(connection: &mut PgConnection, table: &str, column: &Column) -> sqlx::Result<bool> {
    let sql = format!("SELECT count(*) = count(DISTINCT {}::text) FROM {table}", column.quoted);
    sqlx::query_scalar(AssertSqlSafe(sql)).fetch_one(connection).await
}

/// A geometry column, as SQL and as clients are told of it.
struct Shape {
    native: String,
    extent: String,
    geometry_type: GeometryType,
    srid: Option<i32>,
    sag: f64,
}

impl Shape {
    /// Takes the type and SRID that the column declares, and reads the rows for what it leaves open.
    async fn survey(connection: &mut PgConnection, table: &str, column: &Column) -> Result<Self, Fault> {
        let native = format!("{}::geometry", column.quoted);
        let declared = "SELECT postgis_typmod_srid(atttypmod), upper(postgis_typmod_type(atttypmod))
            FROM pg_attribute WHERE attrelid = $1::regclass AND attname = $2";
        let (srid, kind): (Option<i32>, Option<String>) =
            sqlx::query_as(declared).bind(table).bind(&column.name).fetch_one(&mut *connection).await?;
        let srids = match srid {
            Some(srid @ 1..) => vec![srid],
            _ => distinct(connection, table, &format!("ST_SRID({native})")).await?,
        };
        if srids.contains(&0) {
            let fault =
                format!("has no SRID in '{}'; set the right one with UpdateGeometrySRID", column.name);
            return Err(Fault::Table(fault));
        }
        // Curves become lines, and heights are dropped.
        let flat = format!("ST_ForceSFS(ST_Force2D({native}))");
        let kinds: Vec<String> = match kind.as_deref().map(|kind| kind.trim_end_matches(['Z', 'M'])) {
            Some(kind) if single_type(kind).is_some() => vec![kind.into()],
            _ => distinct(connection, table, &format!("GeometryType({flat})")).await?,
        };
        let (geometry_type, flat) = match &kinds[..] {
            [kind] => (single_type(kind).unwrap_or(GeometryType::Any), flat),
            [a, b] if a.trim_start_matches("MULTI") == b.trim_start_matches("MULTI") => {
                let multi = single_type(if a.len() > b.len() { a } else { b });
                (multi.unwrap_or(GeometryType::Any), format!("ST_Multi({flat})"))
            }
            _ => (GeometryType::Any, flat),
        };
        let extent = format!("CASE WHEN NOT ST_IsEmpty({native}) THEN ST_Transform({flat}, 4326) END");
        let srid = if let [srid] = srids[..] { Some(srid) } else { None };
        let mut sag = 0.0;
        if !matches!(srid, None | Some(4326 | 3857)) && geometry_type != GeometryType::Point {
            let sql =
                format!("SELECT coalesce(max(ST_Length(ST_BoundingDiagonal({extent}))), 0) FROM {table}");
            let largest: f64 = sqlx::query_scalar(AssertSqlSafe(sql)).fetch_one(connection).await?;
            // An edge of length L strays by about L² / 8 radians. This leaves room for much larger features.
            sag = (4.0 * largest.max(0.1).to_radians().powi(2)).to_degrees();
        }
        Ok(Self { native, extent, geometry_type, srid, sag })
    }
}

async fn distinct<T>(connection: &mut PgConnection, table: &str, value: &str) -> sqlx::Result<Vec<T>>
where
    T: for<'r> sqlx::Decode<'r, sqlx::Postgres> + sqlx::Type<sqlx::Postgres> + Send + Unpin,
{
    let sql = format!("SELECT DISTINCT {value} FROM {table} WHERE {value} IS NOT NULL");
    sqlx::query_scalar(AssertSqlSafe(sql)).fetch_all(connection).await
}

fn single_type(name: &str) -> Option<GeometryType> {
    Some(match name {
        "POINT" => GeometryType::Point,
        "LINESTRING" => GeometryType::LineString,
        "POLYGON" => GeometryType::Polygon,
        "MULTIPOINT" => GeometryType::MultiPoint,
        "MULTILINESTRING" => GeometryType::MultiLineString,
        "MULTIPOLYGON" => GeometryType::MultiPolygon,
        _ => return None,
    })
}
