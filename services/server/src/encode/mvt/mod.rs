//! Features as a Mapbox Vector Tile, whose attributes are flat and never null.

mod clip;
mod matrix;
pub(crate) mod overview;
mod projection;
mod shape;
mod simplify;
mod writer;

use std::sync::Arc;

pub(crate) use matrix::{MAX_ZOOM, Tile};
use quadrat_model::json::Json;
use quadrat_model::osm::{OsmId, OsmType};
use quadrat_model::{Feature, FeatureKey, Kind, Source, Value};
use shape::{Shape, Shaper};
use writer::TileWriter;

use super::View;
use super::view::{Column, TAG_PREFIX, id_name};

pub(crate) const POINT_COUNT: &str = "point_count";

/// A tile with one layer, which has all the features. Such tiles can be joined end to end.
pub(crate) fn write(view: &View, tile: Tile, features: &[Arc<Feature>]) -> Vec<u8> {
    let mut shaper = Shaper::new(tile);
    let mut layer = LayerWriter::new(view, features.len(), usize::MAX);
    for feature in features {
        if let Some(geometry) = feature.geometry() {
            layer.add(feature, &shaper.shape(geometry), None);
        }
    }
    layer.writer.finish()
}

/// Writes features with the attributes of a view.
struct LayerWriter<'a> {
    view: &'a View<'a>,
    columns: Vec<Column>,
    id_name: Option<String>,
    id_text: String,
    writer: TileWriter,
}

impl<'a> LayerWriter<'a> {
    fn new(view: &'a View<'a>, features: usize, max_bytes: usize) -> Self {
        let columns = columns(view);
        let writer = TileWriter::new(&view.collection.id, features, max_bytes);
        Self { view, id_name: id_name(&columns), columns, id_text: String::new(), writer }
    }

    /// Says whether there was room. `points` is how many the feature stands for, if it leads a cluster.
    fn add(&mut self, feature: &Feature, shape: &Shape, points: Option<u64>) -> bool {
        let Self { view, columns, id_name, id_text, writer } = self;
        let collection = &view.collection;
        writer.feature(number(feature.key(), collection.layer.source()), shape, |writer| {
            if let Some(name) = id_name {
                add(writer, name, collection.schema.id_kind, feature.id_json(id_text));
            }
            view.for_each_cell(columns, (feature, None), |column, value| {
                if let Some(value) = value.filter(|_| points.is_none() || column.name != POINT_COUNT) {
                    add(writer, &column.name, column.kind, value);
                }
            });
            writer.drop_oversized_attributes();
            if let Some(points) = points {
                writer.attribute(POINT_COUNT, Value::Integer(points.cast_signed()));
            }
        })
    }
}

/// The attributes that are known beforehand, which leaves out those that `tags` is spread into.
pub(crate) fn attributes(view: &View) -> Vec<(String, Kind)> {
    let columns = columns(view);
    let id = id_name(&columns).map(|name| (name, view.collection.schema.id_kind));
    let known = columns.into_iter().filter(|column| column.kind != Kind::Tags);
    id.into_iter().chain(known.map(|column| (column.name, column.kind))).collect()
}

/// Tags would be most of a tile, so they come only when asked for.
fn columns(view: &View) -> Vec<Column> {
    let mut columns = view.columns().into_owned();
    let has_all_tags = view.are_named && columns.iter().any(|column| column.kind == Kind::Tags);
    let is_tag = |column: &Column| column.name.starts_with(TAG_PREFIX);
    // An attribute must not come twice.
    columns.retain(|column| if has_all_tags { !is_tag(column) } else { column.kind != Kind::Tags });
    columns
}

fn add(writer: &mut TileWriter, name: &str, kind: Kind, json: Json) {
    let value = match kind {
        Kind::Tags => {
            for (key, value) in json.members() {
                let name = [TAG_PREFIX, &key.as_str().unwrap_or_default()].concat();
                add(writer, &name, Kind::Text, value);
            }
            None
        }
        Kind::TextList | Kind::Json => Some(Value::Text(json.0.into())),
        Kind::Date | Kind::Timestamp => json.as_str().map(Value::Text),
        _ => Value::read(json, kind),
    };
    if let Some(value) = value {
        writer.attribute(name, value);
    }
}

/// The format's ids are unsigned. Those of OpenStreetMap end in 1, 2 or 3 by kind, as Planetiler's do.
fn number(key: &FeatureKey, source: Source) -> Option<u64> {
    let &FeatureKey::Number(key) = key else { return None };
    if source != Source::Osm {
        return key.try_into().ok();
    }
    let id = OsmId::from_key(key)?;
    let kind = match id.osm_type() {
        OsmType::Node => 1,
        OsmType::Way => 2,
        OsmType::Relation => 3,
    };
    Some(u64::try_from(id.number()).ok()? * 10 + kind)
}
