//! Short ways to start the schemas of values in the OpenAPI document.

use utoipa::openapi::schema::{ArrayBuilder, ArrayItems, ObjectBuilder, Type};

pub(crate) fn string() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String)
}

pub(crate) fn number() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Number)
}

pub(crate) fn integer() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Integer)
}

pub(crate) fn boolean() -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Boolean)
}

/// An integer from 0.
pub(crate) fn count() -> ObjectBuilder {
    integer().minimum(Some(0))
}

pub(crate) fn one_of<'a>(names: impl IntoIterator<Item = &'a str>) -> ObjectBuilder {
    string().enum_values(Some(names))
}

pub(crate) fn list(items: impl Into<ArrayItems>) -> ArrayBuilder {
    ArrayBuilder::new().items(items)
}

/// A list of `min` to `max` items.
pub(crate) fn bounded_list(items: impl Into<ArrayItems>, min: usize, max: usize) -> ArrayBuilder {
    list(items).min_items(Some(min)).max_items(Some(max))
}
