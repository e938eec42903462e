//! A collection's fields as XML Schema, for GDAL.
//!
//! Without a schema GDAL guesses the fields from the first page, where ids are at their smallest, and then
//! clamps the later ones to 32 bits. It reads every integer of a JSON Schema as 32 bits too.

use axum::http::request::Parts;
use axum::response::Response;
use quadrat_model::{GeometryType, Kind, Schema};
use xxhash_rust::xxh3::xxh3_64;

use super::schemas::{Member, members};
use crate::encode::media_types::XML;
use crate::query::Engine;
use crate::query::parameters::{Parameters, Route, XML_FORMAT};
use crate::query::respond::headers;
use crate::runtime::Problem;

const HEAD: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:gml="http://www.opengis.net/gml/3.2"
    xmlns="urn:quadrat" targetNamespace="urn:quadrat" elementFormDefault="qualified">
  <xs:import namespace="http://www.opengis.net/gml/3.2"/>
  <xs:element name="Feature" type="FeatureType" substitutionGroup="gml:AbstractFeature"/>
  <xs:complexType name="FeatureType">
    <xs:complexContent>
      <xs:extension base="gml:AbstractFeatureType">
        <xs:sequence>
"#;

const TAIL: &str = "        </xs:sequence>
      </xs:extension>
    </xs:complexContent>
  </xs:complexType>
</xs:schema>
";

pub(crate) async fn document(engine: &Engine, request: &Parts) -> Result<Response, Problem> {
    let parameters = Parameters::read(engine, &request.uri, Route::XmlSchema)?;
    parameters.get(&XML_FORMAT)?;
    let is_empty = engine.summary(parameters.collection).await?.is_some_and(|summary| summary.count == 0);
    let text = describe(&parameters.collection.schema, is_empty);
    Ok(headers::with_etag(&request.headers, XML, xxh3_64(text.as_bytes()), || text))
}

fn describe(schema: &Schema, is_empty: bool) -> String {
    let mut text = String::from(HEAD);
    let mut add = |name: &str, kind: &str, max: &str| {
        text += &format!(
            r#"          <xs:element name="{name}" type="{kind}" minOccurs="0" maxOccurs="{max}"/>"#
        );
        text.push('\n');
    };
    let geometry = if is_xml_name(&schema.geometry_name) { &schema.geometry_name } else { "geometry" };
    add(geometry, geometry_type(schema.geometry_type), "1");
    for (position, member) in members(schema).enumerate() {
        // An integer id is a feature's number to GDAL, and no field.
        let is_a_field = schema.field(member.name).is_some() || member.kind == Kind::Text;
        if is_a_field
            && is_xml_name(member.name)
            && (is_empty || !is_better_guessed(schema, position, &member))
        {
            add(
                member.name,
                value_type(member.kind),
                if member.kind == Kind::TextList { "unbounded" } else { "1" },
            );
        }
    }
    text + TAIL
}

/// GDAL adds the fields of the first page that the schema lacks. Only so does it learn that one holds JSON,
/// and it adds a leading `id` even if the schema has that.
fn is_better_guessed(schema: &Schema, position: usize, member: &Member) -> bool {
    matches!(member.kind, Kind::Tags | Kind::Json)
        || member.name == "id" && (position == 0 || schema.id_kind == Kind::Text)
}

/// Such a name needs no escaping either.
fn is_xml_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_alphabetic() || first == '_')
        && name.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, '_' | '-' | '.'))
}

fn value_type(kind: Kind) -> &'static str {
    match kind {
        Kind::Boolean => "xs:boolean",
        Kind::Integer => "xs:long",
        Kind::Number | Kind::Decimal => "xs:double",
        Kind::Date => "xs:date",
        Kind::Timestamp => "xs:dateTime",
        Kind::Text | Kind::TextList | Kind::Tags | Kind::Json => "xs:string",
    }
}

fn geometry_type(geometry_type: GeometryType) -> &'static str {
    match geometry_type {
        GeometryType::Point => "gml:PointPropertyType",
        GeometryType::LineString => "gml:CurvePropertyType",
        GeometryType::Polygon => "gml:SurfacePropertyType",
        GeometryType::MultiPoint => "gml:MultiPointPropertyType",
        GeometryType::MultiLineString => "gml:MultiCurvePropertyType",
        GeometryType::MultiPolygon => "gml:MultiSurfacePropertyType",
        GeometryType::Any => "gml:GeometryPropertyType",
    }
}
