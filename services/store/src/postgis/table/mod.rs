//! A table or view of the user's, published as a layer.

mod catalogue;
mod change_tracker;
mod columns;
mod entry;
mod fault;
mod hints;
mod inspect;
mod key;
mod key_watch;
mod plan;
mod row;
mod shapes;
mod trigger;

use std::sync::Arc;
use std::time::Duration;

use quadrat_model::{BBox, Collection, FeatureKey, Storage};
use sqlx::PgConnection;

use super::Database;
use super::database::sql_state;
use super::params::Params;
use crate::StoreError;
pub(super) use catalogue::Catalogue;
use change_tracker::ChangeTracker;
pub(super) use change_tracker::Triggers;
use columns::Column;
use entry::Entry;
use key::Key;
use key_watch::KeyWatch;
use shapes::Shapes;
pub(super) use shapes::is_from_postgis;

/// A select list may have 1,664. This leaves room for the key's, the geometry's and those to sort by.
const MAX_COLUMNS: usize = 1600;

/// A table that the operator has named.
#[derive(Clone, Debug, Default)]
pub struct TableChoice {
    /// `schema.name`, a name on the search path, or `schema.*` for all of a schema's that have geometries.
    pub name: String,
    /// The collection's id, if it is not the table's name.
    pub collection: Option<String>,
    /// The collection's title, if it is not the table's name.
    pub title: Option<String>,
    /// The collection's description, if it is not the table's comment.
    pub description: Option<String>,
    /// The column that identifies rows, if it is not to be guessed. So too the next two.
    pub id_column: Option<String>,
    /// The column of geometry or geography.
    pub geometry_column: Option<String>,
    /// The date or timestamp that `datetime` is about.
    pub time_column: Option<String>,
    /// How long its parcels are served at most, while it has no triggers. Not zero.
    pub expiry: Duration,
}

impl TableChoice {
    /// The schema, if it stands for all tables of one.
    fn schema(&self) -> Option<&str> {
        self.name.strip_suffix(".*")
    }

    fn collection_id<'a>(&'a self, entry: &'a Entry) -> &'a str {
        self.collection.as_deref().unwrap_or(&entry.name)
    }
}

/// A [`TableChoice`], with what the operator has said of its geometries.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TableSettings {
    /// The table, and its columns.
    pub choice: TableChoice,
    /// The SRID of those geometries that have none.
    pub srid: Option<i32>,
    /// Whether heights are served without being asked for.
    pub heights: bool,
}

impl From<TableChoice> for TableSettings {
    fn from(choice: TableChoice) -> Self {
        Self { choice, ..Self::default() }
    }
}

/// One definition of a table. When its columns change, another takes its place.
pub(super) struct Table {
    pub(super) collection: Collection,
    entry: Entry,
    /// The columns of the collection's fields.
    fields: Vec<Column>,
    key: Key,
    key_watch: KeyWatch,
    /// None if it has no geometry column.
    shapes: Option<Shapes>,
    /// Whether an index can give its rows in the order of their distance from a point.
    pub(super) has_spatial_index: bool,
    pub(super) change_tracker: ChangeTracker,
}

impl Table {
    /// What follows `FROM`. Beside the columns of any relation it has `r0`, `r1` and so on, the fields as they are
    /// stored, `native`, the geometry as it is stored, and `original`, the one that is served in that CRS.
    ///
    /// `extent` is worked out once for each row that passes the conditions on the other columns.
    pub(super) fn source(&self) -> String {
        let extent = self.extent();
        format!(
            "(SELECT * FROM {}, LATERAL (SELECT {extent} AS extent OFFSET 0) AS placed) AS layer",
            self.stored()
        )
    }

    /// The same, but `extent` is worked out wherever it is used, which may be only for the rows of a page.
    pub(super) fn lazy_source(&self) -> String {
        format!("(SELECT *, {} AS extent FROM {}) AS layer", self.extent(), self.stored())
    }

    fn extent(&self) -> String {
        self.shapes.as_ref().map_or("NULL::geometry".into(), Shapes::extent)
    }

    /// Whether the source has a field as it is stored too.
    fn has_stored(&self, field: usize) -> bool {
        field + self.fields.len() < MAX_COLUMNS || self.key.parts.contains(&field)
    }

    fn stored(&self) -> String {
        let key = &self.key.sql;
        let fields = self.fields.iter().enumerate();
        let fields = fields.map(|(index, field)| {
            let stored = self.has_stored(index).then(|| format!(", {} AS r{index}", field.quoted));
            format!("{}, {} AS p{index}", stored.unwrap_or_default(), field.value())
        });
        let fields: String = fields.collect();
        let shapes = self.shapes.as_ref().map_or("NULL::geometry AS native".into(), Shapes::stored_columns);
        let with_originals = self.shapes.as_ref().filter(|shapes| shapes.storage.crs.is_some());
        let original = with_originals.map_or("NULL::geometry".into(), Shapes::original);
        format!(
            "(SELECT *, key AS id, {original} AS original FROM (
                SELECT {key} AS key, {shapes}{fields} FROM {} AS published
            ) AS renamed) AS stored",
            self.entry.full_name
        )
    }

    pub(super) fn storage(&self) -> Storage {
        self.shapes.as_ref().map(|shapes| shapes.storage.clone()).unwrap_or_default()
    }

    /// True for the row with this key. It may raise an error for a text that is no value of the key's type.
    pub(super) fn has_key(&self, key: &FeatureKey, params: &mut Params) -> String {
        self.key.is(key, &self.fields, params)
    }

    /// Whether an error comes from a key that is no value of its columns' types.
    pub(super) async fn is_misspelt(
        &self,
        connection: &mut PgConnection,
        key: &FeatureKey,
        error: &sqlx::Error,
    ) -> bool {
        let is_about_data = |error: &sqlx::Error| sql_state(error).starts_with("22");
        let mut params = Params::default();
        let FeatureKey::Text(text) = key else { return false };
        let Some(values) = self.key.values(text, &self.fields, &mut params) else { return false };
        // A view's own casts raise the same errors, so the key's are tried alone.
        let casts = params.into_statement(format!("SELECT {}", values.join(", ")));
        is_about_data(error)
            && casts.query().execute(connection).await.is_err_and(|error| is_about_data(&error))
    }

    /// What orders rows by key, and a condition for those after `last`. `is_whole_table` says that no region chooses
    /// the rows, and nothing else orders them.
    pub(super) fn key_order(
        &self,
        last: Option<&FeatureKey>,
        is_whole_table: bool,
        params: &mut Params,
    ) -> (String, String) {
        self.key.order(last, is_whole_table, &self.fields, params)
    }

    /// Whether a cache can put all its rows in the order that the store does.
    pub(super) fn may_be_cached_whole(&self) -> bool {
        self.key.index_order.is_none()
    }

    /// A condition for its spatial index, which holds for whatever meets one of the boxes.
    pub(super) fn may_meet(&self, boxes: &[BBox], params: &mut Params) -> String {
        self.shapes.as_ref().map_or("false".into(), |shapes| shapes.may_meet(boxes, params))
    }

    /// Whether that condition can fail for a box outside the table's projection.
    pub(super) fn transforms_boxes(&self) -> bool {
        self.shapes.as_ref().is_some_and(Shapes::transforms_boxes)
    }

    /// If an index of `native` is a flat map of CRS84, a statement that is true if some rows are misplaced in it.
    pub(super) fn misplaced_in_index(&self) -> Option<String> {
        let shapes =
            self.shapes.as_ref().filter(|shapes| self.has_spatial_index && shapes.is_in_degrees())?;
        // A count, since a search for the first would be planned as a scan.
        Some(format!("SELECT count(*) > 0 FROM {} WHERE {}", self.stored(), shapes.is_beyond_180()))
    }

    /// Whether its rows no longer fit this definition.
    fn is_outdated(&self) -> bool {
        self.shapes.as_ref().is_some_and(Shapes::is_outdated)
    }

    /// How often its odd geometries have been looked for.
    pub(super) fn searches(&self) -> u64 {
        self.shapes.as_ref().map_or(0, Shapes::searches)
    }

    /// Looks for geometries that statements fail on, unless that has been done since there had been `searches`.
    /// It goes on if the caller leaves, since it may take longer than any request.
    pub(super) async fn find_oddities(
        self: Arc<Self>,
        database: Database,
        searches: u64,
    ) -> Result<(), StoreError> {
        let search = tokio::spawn(async move {
            let Some(shapes) = &self.shapes else { return Ok(()) };
            let _turn = shapes.turn_to_search().await;
            if shapes.searches() > searches {
                return Ok(());
            }
            let table = &self.entry.full_name;
            let found = shapes.find_oddities(&mut database.connect().await?, table, &self.key.sql).await;
            found.map_err(|fault| fault.explain(&database, table))
        });
        search.await.expect("the search does not panic")
    }

    /// A statement's error, which names this table unless it is about the database as a whole.
    pub(super) fn explain(&self, database: &Database, error: sqlx::Error) -> StoreError {
        fault::Fault::from(error).explain(database, &self.entry.full_name)
    }
}
