//! Works out how to publish a table: its fields, its key, its geometry and its time. It only reads.

use quadrat_model::{Collection, GeometryType, Layer, Schema, TypeSet};
use sqlx::PgConnection;
use xxhash_rust::xxh3::xxh3_64;

use super::columns::{self, Column};
use super::entry::Entry;
use super::fault::Fault;
use super::key::Rows;
use super::key_watch::KeyWatch;
use super::shapes::Shapes;
use super::{ChangeTracker, Table, TableSettings, plan};

/// Of several times, `datetime` is about the first that has one of these names.
const TIME_NAMES: [&str; 6] =
    ["updated", "updated_at", "modified", "modified_at", "last_modified", "datetime"];

impl Table {
    /// `layer` picks its layer, given a hash that is the same on all nodes that serve it alike.
    pub(super) async fn inspect(
        connection: &mut PgConnection,
        entry: &Entry,
        settings: &TableSettings,
        layer: impl FnOnce(u64) -> Layer,
    ) -> Result<Self, Fault> {
        let choice = &settings.choice;
        let table = &entry.full_name;
        let (spatial, fields): (Vec<Column>, Vec<Column>) =
            readable_columns(connection, entry).await?.into_iter().partition(Column::is_spatial);
        let geometry = named(&spatial, "geometry_column", choice.geometry_column.as_deref(), |_| true)?;
        let geometry = spatial.get(geometry.unwrap_or(0));
        if geometry.is_none() && choice.schema().is_some() {
            return Err(Fault::Table(
                "has no geometry column that this role may read; name it to publish it".into(),
            ));
        }
        let id =
            named(&fields, "id_column", choice.id_column.as_deref(), |column| column.kind().is_scalar())?;
        let time = named(&fields, "time_column", choice.time_column.as_deref(), Column::is_time)?;

        let key = Rows { entry, fields: &fields, shapes: &spatial }.key(connection, id).await?;
        let mut shapes = None;
        let mut has_spatial_index = false;
        if let Some(column) = geometry {
            shapes = Some(Shapes::survey(connection, table, &key.sql, column, settings).await?);
            let nearest = format!(
                "SELECT FROM {table} ORDER BY {}::geometry <#> ST_MakePoint(0, 0) LIMIT 1",
                column.quoted
            );
            has_spatial_index = !plan::sorts(connection, &nearest).await?;
        }

        if key.is_numbered() {
            tracing::warn!(
                "{table} has no key, so its rows are numbered anew in every query, which is slow; give it a unique column `id`"
            );
        }

        let mut schema = Schema {
            fields: fields.iter().map(Column::field).collect(),
            geometry_name: geometry.map_or_else(|| free_geometry_name(&fields), |column| column.name.clone()),
            geometry_type: shapes.as_ref().map_or(GeometryType::Any, |shapes| shapes.geometry_type),
            id_kind: key.kind,
            time: None,
        };
        schema.time = time.or_else(|| guess_time(table, &fields)).map(|index| schema.field_at(index));
        let geometries = shapes.as_ref().map(Shapes::original);
        let hash = xxh3_64(format!("{entry:?} {schema:?} {} {geometries:?}", key.sql).as_bytes());
        let name = &entry.name;
        let description = choice.description.clone().or_else(|| entry.comment.clone());
        let collection = Collection {
            id: choice.collection_id(entry).into(),
            title: choice.title.clone().unwrap_or_else(|| name.clone()),
            description: description.unwrap_or_else(|| format!("The features of {name}")),
            layer: layer(hash),
            schema,
            types: TypeSet::All,
            filters: Vec::new(),
        };
        let change_tracker = ChangeTracker::new(entry.oid, choice.expiry, key.is_numbered(), hash);
        Ok(Self {
            collection,
            entry: entry.clone(),
            fields,
            key,
            key_watch: KeyWatch::default(),
            shapes,
            has_spatial_index,
            change_tracker,
        })
    }
}

async fn readable_columns(connection: &mut PgConnection, entry: &Entry) -> Result<Vec<Column>, Fault> {
    let denied = |grant: String| {
        Fault::Table(format!("may not be read by this role; run `GRANT {grant} TO` the role"))
    };
    if let Some(schema) = &entry.closed_schema {
        return Err(denied(format!("USAGE ON SCHEMA {schema}")));
    }
    let columns = columns::of(connection, &entry.full_name).await?;
    if columns.is_empty() { Err(denied(format!("SELECT ON {}", entry.full_name))) } else { Ok(columns) }
}

/// The position of the column that a setting names, if it names one.
fn named(
    columns: &[Column],
    setting: &str,
    name: Option<&str>,
    suits: impl Fn(&Column) -> bool,
) -> Result<Option<usize>, Fault> {
    let Some(name) = name else { return Ok(None) };
    columns.iter().position(|column| column.name == name && suits(column)).map(Some).ok_or_else(|| {
        let suitable = names(columns.iter().filter(|column| suits(column)));
        Fault::Table(format!("has no column '{name}' that suits {setting}; those that do: {suitable}"))
    })
}

/// The position of the field that `datetime` is about. If there are times and none will do, the log says so.
fn guess_time(table: &str, fields: &[Column]) -> Option<usize> {
    let times: Vec<usize> = (0..fields.len()).filter(|index| fields[*index].is_time()).collect();
    let called =
        |name: &&str| times.iter().copied().find(|index| fields[*index].name.eq_ignore_ascii_case(name));
    if let Some(index) =
        TIME_NAMES.iter().find_map(called).or(times.first().copied().filter(|_| times.len() == 1))
    {
        return Some(index);
    }
    let periods = names(fields.iter().filter(|field| field.is_period));
    if !times.is_empty() {
        let times = names(fields.iter().filter(|field| field.is_time()));
        tracing::warn!(
            "datetime matches every row of {table}, which has several times ({times}); name one as time_column in --config"
        );
    } else if !periods.is_empty() {
        tracing::warn!(
            "datetime matches every row of {table}, since it cannot use a range ({periods}); publish a view that has \
            its lower() as a column"
        );
    }
    None
}

fn free_geometry_name(fields: &[Column]) -> String {
    let mut name = String::from("geometry");
    while fields.iter().any(|field| field.name == name) {
        name.insert(0, '_');
    }
    name
}

fn names<'a>(columns: impl Iterator<Item = &'a Column>) -> String {
    columns.map(|column| column.name.as_str()).collect::<Vec<_>>().join(", ")
}
