//! What a response shows of each feature: which properties, and the geometry in which CRS, if at all.

use std::borrow::Cow;

use quadrat_model::json::{self, Json};
use quadrat_model::{Collection, Crs, Feature, Geometry, Kind, Property, Schema};

use super::Row;
use super::added::{Added, AddedProperty};

/// Each tag that is asked for is written for every feature, even where it is null.
const MAX_TAGS: usize = 100;

/// How the name of a property starts that is one tag.
pub(crate) const TAG_PREFIX: &str = "tags.";

pub(crate) struct View<'a> {
    pub(crate) collection: Cow<'a, Collection>,
    pub(crate) crs: Crs,
    pub(crate) has_geometry: bool,
    /// None where they are the feature's own, whose text can then be copied.
    chosen: Option<Vec<Column>>,
    /// Whether the request names them.
    pub(super) are_named: bool,
    pub(crate) added: Added,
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
    /// A field whose numbers are all written with a fraction.
    Real(usize),
    Tag(Property),
    TypedTag(Property),
    Added(AddedProperty),
}

impl Column {
    /// The position of the field that it shows.
    fn field(&self) -> Option<usize> {
        match self.source {
            Source::Field(index) | Source::Real(index) => Some(index),
            _ => None,
        }
    }
}

impl<'a> View<'a> {
    /// `chosen` is what [`choose`] gave, if the request names properties.
    pub(crate) fn new(
        collection: &'a Collection,
        crs: Crs,
        mut chosen: Option<Vec<Column>>,
        has_geometry: bool,
        added: Added,
    ) -> Self {
        let schema = &collection.schema;
        let are_named = chosen.is_some();
        // An added property takes the place of a table's own field of that name.
        let is_a_field =
            |property: AddedProperty| schema.fields.iter().any(|field| field.name == property.name());
        if chosen.is_none() && (added.properties().any(is_a_field) || schema.has_promoted_tags()) {
            chosen = Some(every_field(schema));
        }
        let chosen = chosen.map(|columns| with_added(columns, &added));
        Self { collection: Cow::Borrowed(collection), crs, has_geometry, chosen, are_named, added }
    }

    /// Writes the whole numbers of some fields as `12.0`.
    pub(crate) fn write_as_reals(&mut self, is_meant: impl Fn(&Column) -> bool) {
        let mut columns = self.columns().into_owned();
        for column in columns.iter_mut().filter(|column| is_meant(column)) {
            if let Source::Field(index) = column.source {
                column.source = Source::Real(index);
            }
        }
        self.chosen = Some(columns);
    }

    /// A copy that outlives the request, for a response that is streamed.
    pub(crate) fn to_static(&self) -> View<'static> {
        View {
            collection: Cow::Owned(Collection::clone(&self.collection)),
            crs: self.crs.clone(),
            has_geometry: self.has_geometry,
            chosen: self.chosen.clone(),
            are_named: self.are_named,
            added: self.added.clone(),
        }
    }

    /// The properties, unless they are the feature's own, followed by the added ones.
    pub(crate) fn chosen(&self) -> Option<&[Column]> {
        self.chosen.as_deref()
    }

    /// The properties, in order.
    pub(crate) fn columns(&self) -> Cow<'_, [Column]> {
        let all = || with_added(every_field(&self.collection.schema), &self.added).into();
        self.chosen().map_or_else(all, Cow::Borrowed)
    }

    /// The geometry to show, with its axes in the CRS's order.
    pub(crate) fn geometry<'f>(&self, feature: &'f Feature) -> Option<Cow<'f, Geometry>> {
        feature.geometry().filter(|_| self.has_geometry).map(|shape| self.crs.geometry_from_crs84(shape))
    }

    /// Hands `each` every column with its value, unless that is null.
    pub(crate) fn for_each_cell(
        &self,
        columns: &[Column],
        row: Row,
        mut each: impl FnMut(&Column, Option<Json>),
    ) {
        let (feature, _) = row;
        let needed = columns.iter().filter_map(Column::field).max().map_or(0, |last| last + 1);
        let mut fields = Vec::with_capacity(needed);
        fields.extend(feature.properties().members().take(needed).map(|(_, value)| value));
        let mut text = String::new();
        for column in columns {
            let value = match &column.source {
                Source::Field(index) => fields.get(*index).copied(),
                Source::Real(index) => match fields.get(*index) {
                    Some(whole) if whole.0.parse::<i64>().is_ok() => {
                        text = format!("{}.0", whole.0);
                        Some(Json(&text))
                    }
                    other => other.copied(),
                },
                Source::Tag(tag) => tag.json(feature),
                Source::TypedTag(tag) => {
                    text.clear();
                    json::write_value(&mut text, tag.value(feature).as_ref());
                    Some(Json(&text))
                }
                Source::Added(property) => {
                    text.clear();
                    self.added.write(&mut text, *property, row);
                    Some(Json(&text))
                }
            };
            each(column, value.filter(|value| value.0 != "null"));
        }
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
    fields.filter_map(|(index, field)| column_of(&field.name, schema.field_at(index))).collect()
}

/// The id has none.
fn column_of(name: &str, property: Property) -> Option<Column> {
    let kind = property.kind();
    let source = match property {
        Property::Id(_) => return None,
        Property::Field { index, .. } => Source::Field(index),
        Property::Tag(_) => Source::Tag(property),
        Property::TypedTag { .. } => Source::TypedTag(property),
    };
    Some(Column { name: name.into(), kind, source })
}

fn with_added(mut columns: Vec<Column>, added: &Added) -> Vec<Column> {
    columns.retain(|column| !added.has(&column.name));
    let column =
        |it: AddedProperty| Column { name: it.name().into(), kind: it.kind(), source: Source::Added(it) };
    columns.extend(added.properties().map(column));
    columns
}

/// The columns for a list of names. An error continues a sentence that starts with the parameter's name.
pub(crate) fn choose(text: &str, schema: &Schema, added: &Added) -> Result<Vec<Column>, String> {
    let mut columns = Vec::<Column>::new();
    let mut tags = 0;
    for name in text.split(',').filter(|name| !name.is_empty()) {
        // The id, the geometry and the added properties are there whether they are named or not.
        let is_implied = schema.is_geometry(name) || added.has(name);
        if is_implied || columns.iter().any(|column| column.name == name) {
            continue;
        }
        let property = schema.property(name).map_err(|unknown| format!("is not valid: {unknown}"))?;
        tags += usize::from(matches!(property, Property::Tag(_)));
        if tags > MAX_TAGS {
            return Err(format!("lists more than {MAX_TAGS} tags; ask for 'tags' to get them all"));
        }
        columns.extend(column_of(name, property));
    }
    Ok(columns)
}
