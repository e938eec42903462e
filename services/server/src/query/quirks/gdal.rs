//! GDAL's OAPIF driver, which has two ways to send a `-where` clause and does not check what either returns.
//!
//! Usually it sends equalities as `name=value`, and any comparison of a date as `datetime`. If the API offers
//! `cql-text` it sends a filter instead, which is wrong for some uses of `OR` and `NOT`. In both ways it sends no
//! comparison of a field that is not a parameter.

use axum::http::HeaderMap;
use axum::http::header::{ACCEPT, USER_AGENT};
use quadrat_model::{Field, Kind, Property, Schema};

use crate::query::parameters::{QueryString, is_reserved};
use crate::query::respond::links::escape;

const ITEM_TYPES: &str = "application/geo+json, application/json";
const DEFINITION_TYPES: &str =
    "application/vnd.oai.openapi+json;version=3.0, application/openapi+json;version=3.0, application/json";

/// Whether GDAL has to apply comparisons itself. In its usual way it would send those of a date column as
/// `datetime`, and those of a column such as `limit` as that parameter.
pub(crate) fn must_compare_itself(schema: &Schema) -> bool {
    let is_last_edit = |field: &Field| schema.has_tags() && field.name == "updated";
    let is_date = |field: &Field| matches!(field.kind, Kind::Date | Kind::Timestamp);
    schema.fields.iter().any(|field| is_date(field) && !is_last_edit(field) || is_reserved(&field.name))
}

/// QGIS accepts the same types, and reads none of what is adapted for GDAL.
pub(crate) fn asks_for_definition(request: &HeaderMap) -> bool {
    request.get(ACCEPT).is_some_and(|types| types == DEFINITION_TYPES)
}

/// Whether its OAPIF driver asks for items. GDAL 3.6 sends no `User-Agent`.
pub(super) fn is_sender(request: &HeaderMap) -> bool {
    request.get(ACCEPT).is_some_and(|types| types == ITEM_TYPES)
        && request.get(USER_AGENT).is_none_or(|agent| agent.as_bytes().starts_with(b"GDAL/"))
}

/// GDAL leaves a plus unescaped. It also repeats `datetime`, cuts its times short, and expects no feature without
/// a time in the answer. A filter can say all that.
pub(super) fn mended(query: &str, schema: &Schema) -> String {
    let query = query.replace('+', "%2B");
    let parameters = QueryString::unchecked(&query);
    let Some(Property::Field { name: time, .. }) = &schema.time else { return query };
    let spans = parameters.pairs().filter(|(name, _)| *name == "datetime");
    let conditions: Vec<String> = spans.map(|(_, span)| is_in_span(time, span)).collect();
    if conditions.is_empty() || must_compare_itself(schema) || parameters.value("filter").is_some() {
        return query;
    }
    let filter = format!("filter={}", escape(&conditions.join(" AND ")));
    parameters.url("", &["datetime"], Some(&filter)).split_off("?".len())
}

/// CQL2 for one value of `datetime`.
fn is_in_span(time: &str, span: &str) -> String {
    let (start, end) = span.split_once('/').unwrap_or((span, span));
    let [start, end] =
        [start, end].map(|it| if it.is_empty() { "..".into() } else { it.replace('\'', "''") });
    format!("T_INTERSECTS({time}, INTERVAL('{start}', '{end}'))")
}
