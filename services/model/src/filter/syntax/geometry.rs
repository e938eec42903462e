//! Reads geometry literals. WKT is turned into GeoJSON first, so that both get the same checks.
//!
//! CQL2's WKT has heights without a `Z`, and errors need a position in the whole filter, so the `wkt`
//! crate does not fit.

use geo::{
    Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint, MultiPolygon, Polygon,
};
use serde_json::{Value, json};

use super::Syntax;
use super::scanner::Scanner;
use crate::filter::error::{Result, invalid};

const TYPES: [&str; 7] =
    ["Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon", "GeometryCollection"];

/// The geometry that comes next, if one does.
pub(super) fn from_wkt(scanner: &mut Scanner) -> Result<Option<Box<Geometry>>> {
    tagged(scanner)?.map(|value| from_geojson(&value).map(Box::new)).transpose()
}

fn tagged(scanner: &mut Scanner) -> Result<Option<Value>> {
    let mut ahead = *scanner;
    let Some(kind) = TYPES.into_iter().find(|kind| ahead.take(kind)) else { return Ok(None) };
    _ = ahead.take("z") || ahead.take("m") || ahead.take("zm");
    let is_empty = ahead.take("empty");
    if !is_empty && ahead.peek() != Some('(') {
        return Ok(None);
    }
    *scanner = ahead;
    let member = |scanner: &mut Scanner| tagged(scanner)?.ok_or_else(|| scanner.error("a geometry"));
    Ok(Some(match kind {
        _ if is_empty => json!({"type": "GeometryCollection", "geometries": []}),
        "GeometryCollection" => object(kind, "geometries", scanner.list(member)?.into()),
        "Point" => object(kind, "coordinates", unbracketed(coordinates(scanner)?)),
        "MultiPoint" => {
            object(kind, "coordinates", scanner.list(coordinates)?.into_iter().map(unbracketed).collect())
        }
        _ => object(kind, "coordinates", coordinates(scanner)?),
    }))
}

fn object(kind: &str, name: &str, content: Value) -> Value {
    Value::from_iter([("type", kind.into()), (name, content)])
}

/// A position, or a list of them or of such lists.
fn coordinates(scanner: &mut Scanner) -> Result<Value> {
    if scanner.peek() == Some('(') {
        return scanner.list(coordinates).map(Value::from);
    }
    let mut numbers = Vec::new();
    loop {
        match scanner.number()? {
            Some(Syntax::Integer(number)) => numbers.push(number as f64),
            Some(Syntax::Decimal(number)) => numbers.push(number.to_double()),
            Some(Syntax::Number(number)) => numbers.push(number),
            _ if numbers.len() < 2 => return Err(scanner.error("a coordinate")),
            _ => return Ok(numbers.into()),
        }
    }
}

/// WKT puts a point's position in brackets, as if it were a list.
fn unbracketed(mut point: Value) -> Value {
    if point.as_array().is_some_and(|items| items.len() == 1) { point[0].take() } else { point }
}

pub(super) fn from_geojson(value: &Value) -> Result<Geometry> {
    let coordinates = &value["coordinates"];
    Ok(match value["type"].as_str().unwrap_or("") {
        "Point" => Geometry::Point(position(coordinates)?.into()),
        "LineString" => line(coordinates)?.into(),
        "Polygon" => polygon(coordinates)?.into(),
        "MultiPoint" => MultiPoint::from(each(coordinates, position)?).into(),
        "MultiLineString" => MultiLineString(each(coordinates, line)?).into(),
        "MultiPolygon" => MultiPolygon(each(coordinates, polygon)?).into(),
        "GeometryCollection" => {
            Geometry::GeometryCollection(GeometryCollection(each(&value["geometries"], from_geojson)?))
        }
        _ => return invalid(format!("a geometry's type must be one of {}", TYPES.join(", "))),
    })
}

fn each<T>(list: &Value, read: fn(&Value) -> Result<T>) -> Result<Vec<T>> {
    let Value::Array(items) = list else { return invalid("a geometry's coordinates do not fit its type") };
    items.iter().map(read).collect()
}

/// Features have no heights, so a third and fourth number are dropped.
fn position(value: &Value) -> Result<Coord> {
    match each(value, |number| Ok(number.as_f64()))?[..] {
        [Some(x), Some(y)] | [Some(x), Some(y), Some(_)] | [Some(x), Some(y), Some(_), Some(_)] => {
            Ok(Coord { x, y })
        }
        _ => invalid("a geometry's coordinates do not fit its type"),
    }
}

fn line(value: &Value) -> Result<LineString> {
    each(value, position).map(LineString)
}

fn polygon(value: &Value) -> Result<Polygon> {
    let rings = each(value, line)?;
    if !rings.iter().all(LineString::is_closed) {
        return invalid("a polygon's ring must end where it starts");
    }
    let mut rings = rings.into_iter();
    Ok(Polygon::new(rings.next().unwrap_or(LineString(Vec::new())), rings.collect()))
}
