//! What a response shows of each feature: which properties, and the geometry in which CRS, if at all.

use std::borrow::Cow;

use quadrat_model::json::{Json, write_number};
use quadrat_model::{Collection, Crs, Distance, Feature, Geometry, Kind, Property, Schema};

use super::Row;

/// Each tag that is asked for is written for every feature, even where it is null.
const MAX_TAGS: usize = 100;

const DISTANCE: &str = "distance";

/// How the name of a property starts that is one tag.
pub(crate) const TAG_PREFIX: &str = "tags.";

pub(crate) struct View<'a> {
    pub(crate) collection: Cow<'a, Collection>,
    pub(crate) crs: Crs,
    pub(crate) has_geometry: bool,
    /// None where they are the feature's own, whose text can then be copied.
    chosen: Option<Vec<Column>>,
    has_distance: bool,
}

/// One property in the output.
#[derive(Clone)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    source: Source,
}

#[derive(Clone)]
enum Source {
    Field(usize),
    Tag(Property),
    Distance,
}

impl<'a> View<'a> {
    /// `chosen` is what [`choose`] gave, if the request names properties.
    pub(crate) fn new(
        collection: &'a Collection,
        crs: Crs,
        mut chosen: Option<Vec<Column>>,
        has_geometry: bool,
        has_distance: bool,
    ) -> Self {
        let schema = &collection.schema;
        // The distance takes the place of a table's own field of that name.
        if has_distance && chosen.is_none() && schema.fields.iter().any(|field| field.name == DISTANCE) {
            chosen = Some(every_field(schema));
        }
        let chosen = chosen.map(|columns| with_distance(columns, has_distance));
        Self { collection: Cow::Borrowed(collection), crs, has_geometry, chosen, has_distance }
    }

    /// A copy that outlives the request, for a response that is streamed.
    pub(crate) fn to_static(&self) -> View<'static> {
        View {
            collection: Cow::Owned(Collection::clone(&self.collection)),
            crs: self.crs.clone(),
            has_geometry: self.has_geometry,
            chosen: self.chosen.clone(),
            has_distance: self.has_distance,
        }
    }

    /// The properties, unless they are the feature's own, followed by its distance if it has one.
    pub(crate) fn chosen(&self) -> Option<&[Column]> {
        self.chosen.as_deref()
    }

    /// The properties, in order.
    pub(crate) fn columns(&self) -> Cow<'_, [Column]> {
        let all = || with_distance(every_field(&self.collection.schema), self.has_distance).into();
        self.chosen().map_or_else(all, Cow::Borrowed)
    }

    /// The geometry to show, with its axes in the CRS's order.
    pub(crate) fn geometry<'f>(&self, feature: &'f Feature) -> Option<Cow<'f, Geometry>> {
        feature.geometry().filter(|_| self.has_geometry).map(|shape| self.crs.geometry_from_crs84(shape))
    }
}

/// Hands `each` every column with its value, unless that is null.
pub(crate) fn for_each_cell(
    columns: &[Column],
    (feature, distance): Row,
    mut each: impl FnMut(&Column, Option<Json>),
) {
    let fields: Vec<Json> = feature.properties().members().map(|(_, value)| value).collect();
    let mut metres = String::new();
    for column in columns {
        let value = match &column.source {
            Source::Field(index) => fields.get(*index).copied(),
            Source::Tag(tag) => tag.json(feature),
            Source::Distance => distance.map(Distance::metres).map(|number| {
                write_number(&mut metres, number);
                Json(&metres)
            }),
        };
        each(column, value.filter(|value| value.0 != "null"));
    }
}

/// The name of a column for features' ids, unless a table's own `id` field is among the columns.
pub(super) fn id_name(columns: &[Column]) -> Option<String> {
    columns.iter().all(|column| column.name != "id").then(|| free_name("id", columns))
}

/// `name`, with as many underscores before it as make it differ from every column's.
pub(super) fn free_name(name: &str, columns: &[Column]) -> String {
    let mut name = name.to_owned();
    // GIS tools ignore case in the names of fields.
    while columns.iter().any(|column| column.name.eq_ignore_ascii_case(&name)) {
        name.insert(0, '_');
    }
    name
}

fn every_field(schema: &Schema) -> Vec<Column> {
    let fields = schema.fields.iter().enumerate();
    fields
        .map(|(index, field)| Column {
            name: field.name.clone(),
            kind: field.kind,
            source: Source::Field(index),
        })
        .collect()
}

fn with_distance(mut columns: Vec<Column>, has_distance: bool) -> Vec<Column> {
    if has_distance {
        columns.retain(|column| column.name != DISTANCE);
        columns.push(Column { name: DISTANCE.into(), kind: Kind::Number, source: Source::Distance });
    }
    columns
}

/// The columns for a list of names. An error continues a sentence that starts with the parameter's name.
pub(crate) fn choose(text: &str, schema: &Schema, has_distance: bool) -> Result<Vec<Column>, String> {
    let mut columns = Vec::<Column>::new();
    let mut tags = 0;
    for name in text.split(',').filter(|name| !name.is_empty()) {
        // The id, the geometry and the distance are there whether they are named or not.
        let is_implied = schema.is_geometry(name) || has_distance && name == DISTANCE;
        if is_implied || columns.iter().any(|column| column.name == name) {
            continue;
        }
        let (kind, source) =
            match schema.property(name).map_err(|unknown| format!("is not valid: {unknown}"))? {
                Property::Id(_) => continue,
                Property::Field { index, kind, .. } => (kind, Source::Field(index)),
                Property::Tag(_) if tags == MAX_TAGS => {
                    return Err(format!("lists more than {MAX_TAGS} tags; ask for 'tags' to get them all"));
                }
                tag @ Property::Tag(_) => {
                    tags += 1;
                    (Kind::Text, Source::Tag(tag))
                }
            };
        columns.push(Column { name: name.into(), kind, source });
    }
    Ok(columns)
}
