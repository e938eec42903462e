//! Reads CQL2 JSON.

use crate::Decimal;
use serde_json::{Map, Value};

use super::{Syntax, check_length, geometry, without_nul};
use crate::filter::error::{FilterError, Result, invalid};

/// serde_json's limit, which counts arrays and objects alike.
const MAX_JSON_DEPTH: usize = 127;

pub(in crate::filter) fn from_json(text: &str) -> Result<Syntax> {
    check_length(text)?;
    match serde_json::from_str(text) {
        Ok(value) => node(&value),
        Err(error) if error.to_string().starts_with("recursion limit") => {
            Err(FilterError::TooLarge(MAX_JSON_DEPTH, "levels of nesting"))
        }
        Err(error) => invalid(format!("syntax error in its JSON: {error}")),
    }
}

fn node(value: &Value) -> Result<Syntax> {
    Ok(match value {
        Value::Null => Syntax::Null,
        Value::Bool(truth) => Syntax::Boolean(*truth),
        Value::Number(number) => {
            let decimal = || Decimal::parse(number.as_u64()?.to_string()).map(Syntax::Decimal);
            let double = || number.as_f64().map(Syntax::Number);
            number.as_i64().map(Syntax::Integer).or_else(decimal).or_else(double).unwrap_or(Syntax::Null)
        }
        Value::String(text) => Syntax::Text(without_nul(text)?.into()),
        Value::Array(items) => Syntax::List(nodes(items)?),
        Value::Object(members) if members.contains_key("type") => {
            Syntax::Geometry(geometry::from_geojson(value)?.into())
        }
        Value::Object(members) => object(members)?,
    })
}

fn nodes(values: &[Value]) -> Result<Vec<Syntax>> {
    values.iter().map(node).collect()
}

fn object(members: &Map<String, Value>) -> Result<Syntax> {
    if let (Some(Value::String(name)), Some(Value::Array(arguments))) =
        (members.get("op"), members.get("args"))
    {
        return Syntax::call(name, nodes(arguments)?);
    }
    match members.iter().next().filter(|_| members.len() == 1).map(|(name, value)| (name.as_str(), value)) {
        Some(("property", Value::String(name))) => Ok(Syntax::Property(without_nul(name)?.into())),
        Some((name @ ("date" | "timestamp"), text)) => Syntax::call(name, vec![node(text)?]),
        Some((name @ ("interval" | "bbox"), Value::Array(parts))) => Syntax::call(name, nodes(parts)?),
        _ => {
            let start: String = Value::from(members.clone()).to_string().chars().take(60).collect();
            invalid(format!(
                r#"the object {start} is not {{"op":NAME,"args":[...]}}, {{"property":NAME}} or a literal"#
            ))
        }
    }
}
