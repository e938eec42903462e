//! A collection's properties as JSON Schema: those that are returned, those to filter by and those to sort by.

use axum::http::request::Parts;
use quadrat_model::{Collection, GeometryType, Kind, Property, Schema};
use serde_json::{Map, Value, json};

use crate::encode::media_types::SCHEMA_JSON;
use crate::query::Published;
use crate::query::respond::document::{Document, Layout};
use crate::query::respond::links::{OGC_RELATIONS, collection_url, link};
use crate::runtime::Problem;

/// What the properties that a schema lists are good for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Returning,
    Filtering,
    Sorting,
}

impl Purpose {
    pub(crate) const ALL: [Self; 3] = [Self::Returning, Self::Filtering, Self::Sorting];

    /// The last segment of its path, and of its link relation.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Returning => "schema",
            Self::Filtering => "queryables",
            Self::Sorting => "sortables",
        }
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Returning => "The properties and the geometry",
            Self::Filtering => "The properties to filter by",
            Self::Sorting => "The properties to sort by",
        }
    }

    pub(super) fn link(self, collection_url: &str) -> Value {
        let rel = [OGC_RELATIONS, self.name()].concat();
        link(&rel, SCHEMA_JSON, self.title(), &format!("{collection_url}/{}", self.name()))
    }

    fn lists(self, kind: Kind) -> bool {
        match self {
            Self::Returning => true,
            Self::Filtering => kind.is_scalar() || kind == Kind::TextList,
            Self::Sorting => kind.is_scalar(),
        }
    }
}

/// A field, or the feature's id.
pub(super) struct Member<'a> {
    pub(super) name: &'a str,
    pub(super) kind: Kind,
    pub(super) description: Option<&'a str>,
    role: Option<&'static str>,
}

pub(super) fn document(
    purpose: Purpose,
    published: &Published,
    request: &Parts,
) -> Result<Document, Problem> {
    let collection = published.collection_at(request.uri.path())?;
    let url = collection_url(published.url.base(&request.headers), &collection.id);
    let body = describe(collection, purpose, &url);
    Document::of_type(SCHEMA_JSON, request, body, Layout::plain(&collection.title))
}

/// The id, unless a field has its name, and then the fields.
pub(super) fn members(schema: &Schema) -> impl Iterator<Item = Member<'_>> {
    let id = schema.field("id").is_none().then_some(Member {
        name: "id",
        kind: schema.id_kind,
        description: Some("The feature's id"),
        role: Some("id"),
    });
    let fields = schema.fields.iter().enumerate().map(|(position, field)| {
        let is_time = matches!(schema.time, Some(Property::Field { index, .. }) if index == position);
        Member {
            name: &field.name,
            kind: field.kind,
            description: field.description.as_deref(),
            role: is_time.then_some("primary-instant"),
        }
    });
    id.into_iter().chain(fields)
}

/// A value of this kind, in words that JSON Schema and OpenAPI 3.0 share.
pub(super) fn of_kind(kind: Kind) -> Value {
    match kind {
        Kind::Boolean => json!({"type": "boolean"}),
        Kind::Integer => json!({"type": "integer", "format": "int64"}),
        Kind::Number | Kind::Decimal => json!({"type": "number"}),
        Kind::Text => json!({"type": "string"}),
        Kind::Date => json!({"type": "string", "format": "date"}),
        Kind::Timestamp => json!({"type": "string", "format": "date-time"}),
        Kind::TextList => json!({"type": "array", "items": {"type": "string"}}),
        Kind::Tags => json!({"type": "object", "additionalProperties": {"type": "string"}}),
        Kind::Json => json!({"type": ["object", "array", "string", "number", "boolean"]}),
    }
}

fn describe(Collection { schema, title, .. }: &Collection, purpose: Purpose, url: &str) -> Value {
    let mut properties = Map::new();
    for (position, member) in members(schema).filter(|member| purpose.lists(member.kind)).enumerate() {
        let mut property = of_kind(member.kind);
        // QGIS shows a title in place of the name, which is what a user has to type.
        property["title"] = member.name.into();
        if let Some(description) = member.description {
            property["description"] = description.into();
        }
        if let Some(role) = member.role {
            property["x-ogc-role"] = role.into();
        }
        // Without this, QGIS puts the fields in alphabetical order.
        property["x-ogc-propertySeq"] = position.into();
        properties.insert(member.name.into(), property);
    }
    if purpose != Purpose::Sorting {
        let geometry = json!({
            "title": schema.geometry_name,
            "format": geometry_format(schema.geometry_type),
            "x-ogc-role": "primary-geometry",
        });
        properties.insert(schema.geometry_name.clone(), geometry);
    }
    let mut document = json!({
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$id": format!("{url}/{}", purpose.name()),
        "title": title,
        "description": purpose.title(),
        "type": "object",
        "properties": properties,
    });
    if purpose != Purpose::Returning {
        if schema.has_tags() {
            document["patternProperties"] =
                json!({r"^tags\..+$": {"type": "string", "description": "Any tag, as in tags.cuisine"}});
        }
        // The standard's way to say that an unknown name is refused, rather than taken for null.
        document["additionalProperties"] = false.into();
    }
    document
}

fn geometry_format(geometry_type: GeometryType) -> &'static str {
    match geometry_type {
        GeometryType::Point => "geometry-point",
        GeometryType::LineString => "geometry-linestring",
        GeometryType::Polygon => "geometry-polygon",
        GeometryType::MultiPoint => "geometry-multipoint",
        GeometryType::MultiLineString => "geometry-multilinestring",
        GeometryType::MultiPolygon => "geometry-multipolygon",
        GeometryType::Any => "geometry-any",
    }
}
