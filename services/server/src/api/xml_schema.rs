//! A collection's fields as XML Schema, for GDAL.
//!
//! Without a schema GDAL guesses the fields from the first page, where ids are at their smallest, and then
//! clamps the later ones to 32 bits. It reads every integer of a JSON Schema as 32 bits too.

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, Uri};
use axum::response::Response;
use quadrat_model::{GeometryType, Kind, Schema};
use xxhash_rust::xxh3::xxh3_64;

use super::parameters::Parameters;
use super::schemas::{Member, members};
use super::{Problem, collection_in, reply};
use crate::Node;

pub(super) const XML: &str = "application/xml";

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

pub(super) async fn document(
    State(node): State<Arc<Node>>,
    uri: Uri,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let published = collection_in(&node, &uri)?;
    let is_xml = |format: &str| if format == "xml" { Ok(()) } else { Err("must be xml") };
    Parameters::parse(&uri, std::iter::once("f"))?.read("f", is_xml)?;
    let text = describe(&published.collection.schema, node.summary(published).await?.count == 0);
    Ok(reply::tagged(&headers, XML, xxh3_64(text.as_bytes()), || text))
}

fn describe(schema: &Schema, is_empty: bool) -> String {
    let mut text = String::from(HEAD);
    let mut add = |name: &str, kind: &str, most: &str| {
        text += &format!(
            r#"          <xs:element name="{name}" type="{kind}" minOccurs="0" maxOccurs="{most}"/>"#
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
        Kind::Number => "xs:double",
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
