//! The properties that a layer's features have, and references to them.

use crate::json::Json;
use crate::osm::typed_tag;
use crate::{Feature, Value};

/// What a field holds, when it is not null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// True or false.
    Boolean,
    /// 64 bits.
    Integer,
    /// A finite double.
    Number,
    /// Compared by code point.
    Text,
    /// `YYYY-MM-DD`.
    Date,
    /// RFC 3339, in UTC.
    Timestamp,
    /// An array of texts, none of them null.
    TextList,
    /// OpenStreetMap's tags: an object of texts, each queryable as `tags.KEY`.
    Tags,
    /// Any JSON. It is served, but cannot be queried.
    Json,
    /// A number that may have more digits than a double holds.
    Decimal,
}

impl Kind {
    /// Whether its values are single things, which can be compared and sorted.
    pub fn is_scalar(self) -> bool {
        !matches!(self, Self::TextList | Self::Tags | Self::Json)
    }
}

/// One member of every feature's `properties`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// What it holds.
    pub kind: Kind,
    /// What it means, if that is known.
    pub description: Option<String>,
}

/// The kind of geometry that all features of a layer have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "these are GeoJSON's names")]
pub enum GeometryType {
    Point,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    Any,
}

impl GeometryType {
    /// 0 for points, 1 for lines and 2 for areas. None if the kinds are mixed.
    pub fn dimension(self) -> Option<u8> {
        match self {
            Self::Point | Self::MultiPoint => Some(0),
            Self::LineString | Self::MultiLineString => Some(1),
            Self::Polygon | Self::MultiPolygon => Some(2),
            Self::Any => None,
        }
    }
}

/// What all features of a layer have in common.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schema {
    /// The members of `properties`, in order. Any that follow one of [`Kind::Tags`] are the tags of their names.
    pub fields: Vec<Field>,
    /// What the geometry is called in filters and among the queryables.
    pub geometry_name: String,
    /// The kind of geometry.
    pub geometry_type: GeometryType,
    /// `Integer` or `Text`.
    pub id_kind: Kind,
    /// The date or timestamp that `datetime` is about.
    pub time: Option<Property>,
}

/// Something to read from each feature, other than its geometry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Property {
    /// The feature's id, which is of this kind.
    Id(Kind),
    /// A field.
    Field {
        /// Its position in [`Schema::fields`].
        index: usize,
        /// Its name.
        name: Box<str>,
        /// What it holds.
        kind: Kind,
    },
    /// The tag with this key.
    Tag(Box<str>),
    /// A tag that is read as a boolean, an integer or a number. It is null if it spells none.
    TypedTag {
        /// Its key.
        key: Box<str>,
        /// What it is read as.
        kind: Kind,
    },
}

/// A name that a schema does not have.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("there is no property '{name}'; the properties are {known}")]
pub struct UnknownProperty {
    name: String,
    known: String,
}

const OSM_FIELDS: [(&str, Kind, &str); 7] = [
    ("name", Kind::Text, "The name tag"),
    ("category", Kind::Text, "The main type, such as amenity.cafe"),
    ("types", Kind::TextList, "Every type, the main one first"),
    ("osm_type", Kind::Text, "node, way or relation"),
    ("osm_id", Kind::Integer, "The element's number in OpenStreetMap"),
    ("updated", Kind::Timestamp, "When the element was last edited"),
    ("tags", Kind::Tags, "Every tag"),
];

impl Schema {
    /// The schema of OpenStreetMap features with this kind of geometry.
    pub fn osm(geometry_type: GeometryType) -> Self {
        let fields = OSM_FIELDS.map(|(name, kind, about)| Field {
            name: name.into(),
            kind,
            description: Some(about.into()),
        });
        let mut schema = Self {
            fields: fields.into(),
            geometry_name: "extent".into(),
            geometry_type,
            id_kind: Kind::Text,
            time: None,
        };
        schema.time = schema.field("updated");
        schema
    }

    /// Whether features have OpenStreetMap's tags and types.
    pub fn has_tags(&self) -> bool {
        self.fields.iter().any(|field| field.kind == Kind::Tags)
    }

    /// Whether `name` stands for the geometry. `extent`, `geometry` and `geom` do, unless a field has that name.
    pub fn is_geometry(&self, name: &str) -> bool {
        name == self.geometry_name
            || matches!(name, "extent" | "geometry" | "geom") && self.field(name).is_none()
    }

    /// The field of this name.
    pub fn field(&self, name: &str) -> Option<Property> {
        let index = self.fields.iter().position(|field| field.name == name)?;
        Some(self.field_at(index))
    }

    /// The field at this position.
    pub fn field_at(&self, index: usize) -> Property {
        let Field { name, kind, .. } = &self.fields[index];
        match *kind {
            kind if index < self.own_fields() => Property::Field { index, name: name.as_str().into(), kind },
            Kind::Text => Property::Tag(name.as_str().into()),
            kind => Property::TypedTag { key: name.as_str().into(), kind },
        }
    }

    /// Whether some fields are tags, which a feature's own `properties` therefore lack.
    pub fn has_promoted_tags(&self) -> bool {
        self.own_fields() < self.fields.len()
    }

    fn own_fields(&self) -> usize {
        self.fields
            .iter()
            .position(|field| field.kind == Kind::Tags)
            .map_or(self.fields.len(), |tags| tags + 1)
    }

    /// A field, `id`, or `tags.KEY`.
    pub fn property(&self, name: &str) -> Result<Property, UnknownProperty> {
        let tag = name.strip_prefix("tags.").filter(|key| !key.is_empty() && self.has_tags());
        let found = self.field(name).or_else(|| (name == "id").then_some(Property::Id(self.id_kind)));
        found.or_else(|| tag.map(|key| Property::Tag(key.into()))).ok_or_else(|| {
            let fields = self
                .fields
                .iter()
                .map(|field| if field.kind == Kind::Tags { "tags.KEY" } else { &field.name });
            let id = self.field("id").is_none().then_some("id");
            let known: Vec<&str> =
                id.into_iter().chain(fields).chain([self.geometry_name.as_str()]).collect();
            UnknownProperty { name: name.into(), known: known.join(", ") }
        })
    }
}

impl Property {
    /// What it holds.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Id(kind) | Self::Field { kind, .. } | Self::TypedTag { kind, .. } => *kind,
            Self::Tag(_) => Kind::Text,
        }
    }

    /// The key of the tag that it is, in OpenStreetMap's schema.
    pub(crate) fn tag_key(&self) -> Option<&str> {
        match self {
            Self::Tag(key) | Self::TypedTag { key, .. } => Some(key),
            Self::Field { name, .. } if &**name == "name" => Some(name),
            _ => None,
        }
    }

    /// Its text among the feature's properties. The id and an absent tag have none.
    pub fn json<'a>(&self, feature: &'a Feature) -> Option<Json<'a>> {
        match self {
            Self::Id(_) => None,
            Self::Field { name, .. } => feature.properties().get(name),
            Self::Tag(key) | Self::TypedTag { key, .. } => feature.tag(key),
        }
    }

    /// Its value, unless that is null or no scalar.
    pub fn value<'a>(&self, feature: &'a Feature) -> Option<Value<'a>> {
        match self {
            Self::Id(_) => Some(feature.id()),
            Self::TypedTag { kind, .. } => typed_tag::read(&self.json(feature)?.as_str()?, *kind),
            _ => Value::read(self.json(feature)?, self.kind()),
        }
    }
}
