//! Features as the text that their pages show.

use quadrat_model::json::Json;
use quadrat_model::{Geometry, Kind};

use crate::encode::view::Column;
use crate::encode::{Row, View};
use crate::query::respond::links::escape;

/// So many properties fit beside the map. The others show when a feature is picked.
const MAX_COLUMNS: usize = 3;

pub(super) struct Table {
    pub(super) headings: Vec<String>,
    pub(super) cards: Vec<Card>,
}

/// One feature as text.
pub(super) struct Card {
    pub(super) id: String,
    pub(super) url: String,
    pub(super) title: String,
    /// One for each heading.
    pub(super) cells: Vec<String>,
    pub(super) properties: Vec<(String, String)>,
    pub(super) tags: Vec<(String, String)>,
    /// As GeoJSON, and as it was asked for.
    pub(super) geometry: String,
    /// The same in CRS84, if that differs. The map draws it.
    pub(super) shape: Option<String>,
}

impl Table {
    /// `items` is the URL that features' ids are appended to.
    pub(super) fn new(view: &View, items: &str, rows: &[Row]) -> Self {
        let columns = view.columns();
        // After name and category, OpenStreetMap's fields only repeat the id.
        let max_columns =
            if view.collection.schema.has_tags() && view.chosen().is_none() { 2 } else { MAX_COLUMNS };
        let (own, added) = columns.split_at(columns.len() - view.added.properties().count());
        let fit =
            own.iter().filter(|column| column.kind.is_scalar() && column.name != "id").take(max_columns);
        let shown: Vec<Column> = fit.chain(added).cloned().collect();
        Self {
            cards: rows.iter().map(|row| card(view, &columns, &shown, items, *row)).collect(),
            headings: shown.into_iter().map(|column| column.name).collect(),
        }
    }
}

fn card(view: &View, columns: &[Column], shown: &[Column], items: &str, row: Row) -> Card {
    let mut id_text = String::new();
    let (feature, _) = row;
    let id = text(feature.id_json(&mut id_text));
    let mut cells = Vec::new();
    let mut properties = Vec::new();
    let mut tags = Vec::new();
    view.for_each_cell(shown, row, |_, value| cells.push(value.map(text).unwrap_or_default()));
    view.for_each_cell(columns, row, |column, value| match (column.kind, value) {
        (Kind::Tags, Some(all)) => tags.extend(all.members().map(|(key, value)| (text(key), text(value)))),
        (Kind::TextList, Some(list)) => {
            properties.push((column.name.clone(), list.elements().map(text).collect::<Vec<_>>().join(", ")));
        }
        _ => properties.push((column.name.clone(), value.map(text).unwrap_or_default())),
    });
    let name = properties.iter().find(|(name, value)| name == "name" && !value.is_empty());
    let is_as_stored = view.has_geometry && view.crs.is_crs84();
    Card {
        url: format!("{items}/{}", escape(&id)),
        title: name.map_or(&id, |(_, name)| name).clone(),
        geometry: geojson(view.geometry(feature).as_deref()),
        shape: (!is_as_stored).then(|| geojson(feature.geometry())),
        id,
        cells,
        properties,
        tags,
    }
}

fn text(json: Json) -> String {
    json.as_str().map_or_else(|| json.0.into(), Into::into)
}

fn geojson(geometry: Option<&Geometry>) -> String {
    let mut text = String::new();
    match geometry {
        Some(geometry) => geometry.write_geojson(&mut text),
        None => text.push_str("null"),
    }
    text
}
