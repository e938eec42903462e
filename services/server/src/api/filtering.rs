//! The parameters that filter by properties: CQL2 in `filter`, and `property=value`.

use quadrat_model::{Collection, Filter, FilterError};

use super::parameters::{Parameters, TAG_PREFIX};
use super::{Problem, crs, query};
use crate::Node;

/// The conditions that a request sets.
pub(super) fn filters(
    node: &Node,
    collection: &Collection,
    parameters: &Parameters,
) -> Result<Vec<Filter>, Problem> {
    let schema = &collection.schema;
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
    let is_json = parameters.read("filter-lang", is_json)? == Some(true);
    let crs = crs::read(node, parameters, "filter-crs")?;
    let parse = |text: &str| match (is_json, crs.is_crs84()) {
        (true, _) => Filter::parse_json(text, schema, crs),
        (false, false) => Filter::parse_text(text, schema, crs),
        (false, true) => node.prepared.get(&collection.id, text, || Filter::parse_text(text, schema, crs)),
    };
    filters.extend(parameters.read("filter", |text| parse(text).map_err(refusal))?);
    Ok(filters)
}

fn is_json(language: &str) -> Result<bool, &'static str> {
    match language {
        // GDAL knows the text only by the name that a draft gave it.
        "cql2-text" | "cql-text" => Ok(false),
        "cql2-json" | "json" => Ok(true),
        _ => Err("must be cql2-text or cql2-json"),
    }
}
