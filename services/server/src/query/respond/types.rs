//! The counts by type, as a document.

use axum::http::request::Parts;
use quadrat_model::TypeCounts;
use quadrat_model::osm::label;
use serde_json::{Value, json};

use super::document::{Document, Layout};
use crate::encode::media_types::JSON;
use crate::query::request::TypesRequest;
use crate::runtime::Problem;

pub(crate) fn document(
    head: &Parts,
    request: &TypesRequest,
    counts: TypeCounts,
) -> Result<Document, Problem> {
    let parameters = &request.parameters;
    let entry = |(name, count): (String, u64)| json!({"type": name, "label": label(&name), "count": count});
    let types: Vec<Value> = counts.into_sorted().into_iter().map(entry).collect();
    Ok(Document {
        media_type: JSON,
        body: json!({"types": types}),
        layout: Some(Layout::plain(format!("Types in {}", parameters.collection.title))),
        is_page: parameters.asks_for_page(head)?,
    })
}
