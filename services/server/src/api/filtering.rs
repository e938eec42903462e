//! The parameters that filter by properties: CQL2 in `filter`, and `property=value`.

use quadrat_model::{Crs, Filter, FilterError, Schema};

use super::parameters::{Parameters, TAG_PREFIX};
use super::{Problem, crs, query};
use crate::Node;

type Parser = fn(&str, &Schema, &Crs) -> Result<Filter, FilterError>;

/// The conditions that a request sets.
pub(super) fn filters(node: &Node, schema: &Schema, parameters: &Parameters) -> Result<Vec<Filter>, Problem> {
    let refusal = |error: FilterError| format!("is not valid: {error}");
    let mut filters = Vec::new();
    // Parameters are fewer than a table's columns, and most requests have only the common ones.
    let is_property = |name: &&str| {
        !query::PARAMETERS.contains(name)
            && (name.starts_with(TAG_PREFIX)
                || query::property_parameters(schema).any(|known| known == *name))
    };
    for name in parameters.names().filter(is_property) {
        filters.extend(parameters.read(name, |value| Filter::equals(name, value, schema).map_err(refusal))?);
    }
    let parse = parameters.read("filter-lang", parser)?.unwrap_or(Filter::parse_text);
    let crs = crs::read(node, parameters, "filter-crs")?;
    filters.extend(parameters.read("filter", |text| parse(text, schema, crs).map_err(refusal))?);
    Ok(filters)
}

fn parser(language: &str) -> Result<Parser, &'static str> {
    match language {
        // GDAL knows the text only by the name that a draft gave it.
        "cql2-text" | "cql-text" => Ok(Filter::parse_text),
        "cql2-json" | "json" => Ok(Filter::parse_json),
        _ => Err("must be cql2-text or cql2-json"),
    }
}
