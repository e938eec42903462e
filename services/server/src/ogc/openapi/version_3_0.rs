//! utoipa writes OpenAPI 3.1, and OGC's clients read 3.0.

use serde_json::{Value, json};
use utoipa::openapi::OpenApi;

/// Of all that differs between the two, this document uses only types that may be null.
pub(super) fn convert(api: &OpenApi) -> Value {
    let mut document = json!(api);
    document["openapi"] = "3.0.3".into();
    use_nullable(&mut document);
    document
}

/// Turns each `"type": [T, "null"]` into `"type": T, "nullable": true`.
fn use_nullable(value: &mut Value) {
    if let Some([kind, null]) = value.get("type").and_then(Value::as_array).map(Vec::as_slice)
        && null == "null"
    {
        value["type"] = kind.clone();
        value["nullable"] = true.into();
    }
    match value {
        Value::Object(members) => members.values_mut().for_each(use_nullable),
        Value::Array(elements) => elements.iter_mut().for_each(use_nullable),
        _ => {}
    }
}
