//! The query parameters. Each is one [`Parameter`], which yields both its parsing and its OpenAPI entry.
//!
//! The files here group them by what they decide, and [`Route`] lists those that each route takes.

mod accept;
mod conditions;
mod crs;
mod dataset;
mod order;
mod output;
mod paging;
mod places;
mod query_string;
mod routes;
pub(crate) mod value_schema;

use std::sync::OnceLock;

pub(crate) use accept::{accepted_format, weight};
pub(crate) use dataset::DatasetParameters;
pub(crate) use output::{
    DOCUMENT_FORMAT, FORMAT, FORMAT_NAME, TILE_FORMAT, TilesetFormat, XML_FORMAT, asks_for_page,
};
pub(crate) use paging::POSITION;
pub(super) use places::{WITHIN, current_minute};
use quadrat_model::{Collection, Timestamp};
pub(crate) use query_string::QueryString;
pub(crate) use routes::{Route, is_reserved, property_parameters};
use utoipa::openapi::path::{self, ParameterBuilder, ParameterIn, ParameterStyle};
use utoipa::openapi::{RefOr, Required, Schema};

use super::{Engine, Published, Target, split};
use crate::runtime::Problem;

/// A query parameter whose value is a `T`.
pub(crate) struct Parameter<T> {
    pub(super) name: &'static str,
    /// For the OpenAPI document, as is `schema`.
    description: &'static str,
    schema: fn(&Published) -> Schema,
    /// It is given the request's other parameters and its collection too.
    parse: fn(&str, &Parameters) -> Result<T, Invalid>,
}

/// A parameter without its parser, so that those of different types can be listed together.
#[derive(Clone, Copy)]
pub(crate) struct Entry {
    /// Its key among the OpenAPI document's components.
    pub(crate) component: &'static str,
    pub(crate) name: &'static str,
    description: &'static str,
    schema: fn(&Published) -> Schema,
}

/// Why a value is refused.
enum Invalid {
    /// It continues a sentence that starts with the parameter's name.
    Value(String),
    /// The fault is in a parameter that this one depends on.
    Other(Problem),
}

/// The parameters of one request for something of a collection.
pub(crate) struct Parameters<'a> {
    pub(super) engine: &'a Engine,
    pub(crate) collection: &'a Collection,
    path: &'a str,
    pub(crate) query_string: QueryString<'a>,
    /// What `open=now` stands for, once that is read.
    minute: OnceLock<i64>,
}

impl<T> Parameter<T> {
    const fn entry(&self) -> Entry {
        self.entry_as(self.name)
    }

    /// For one that has the same name as another route's.
    const fn entry_as(&self, component: &'static str) -> Entry {
        Entry { component, name: self.name, description: self.description, schema: self.schema }
    }
}

impl Entry {
    pub(crate) fn to_openapi(self, published: &Published) -> path::Parameter {
        in_query(self.name, self.description, self.schema(published).into())
    }

    pub(crate) fn schema(self, published: &Published) -> Schema {
        (self.schema)(published)
    }
}

/// The OpenAPI entry of an optional query parameter, whose lists have commas.
pub(crate) fn in_query(name: &str, description: &str, schema: RefOr<Schema>) -> path::Parameter {
    ParameterBuilder::new()
        .name(name)
        .parameter_in(ParameterIn::Query)
        .description(Some(description))
        .required(Required::False)
        .style(Some(ParameterStyle::Form))
        .explode(Some(false))
        .schema(Some(schema))
        .build()
}

impl<'a> Parameters<'a> {
    /// Finds the collection in the path, and refuses any parameter that the route does not take.
    pub(crate) fn read(
        engine: &'a Engine,
        target: impl Into<Target<'a>>,
        route: Route,
    ) -> Result<Self, Problem> {
        let Target { path, query } = target.into();
        let collection = engine.published.collection_at(path)?;
        let query_string = QueryString::parse(query, route.names(collection))?;
        Ok(Self { engine, collection, path, query_string, minute: OnceLock::new() })
    }

    /// The request as a peer is to read it, whose clock is another.
    pub(super) fn url_for_peers(&self) -> String {
        let Some(now) = self.pinned_minute().and_then(|minute| Timestamp::from_unix(60 * minute)) else {
            return self.query_string.url(self.path, &[], None);
        };
        let name = places::OPEN.name;
        self.query_string.url(self.path, &[name], Some(&format!("{name}={now}")))
    }

    /// A parameter's value, if it is given.
    #[inline]
    pub(crate) fn get<T>(&self, parameter: &Parameter<T>) -> Result<Option<T>, Problem> {
        let Some(text) = self.query_string.value(parameter.name) else { return Ok(None) };
        match (parameter.parse)(text, self) {
            Ok(value) => Ok(Some(value)),
            Err(Invalid::Value(complaint)) => Err(Problem::parameter(parameter.name, complaint)),
            Err(Invalid::Other(problem)) => Err(problem),
        }
    }

    /// The same for a parameter that gives way to a table's column of its name.
    #[inline]
    fn get_unless_column<T>(&self, parameter: &Parameter<T>) -> Result<Option<T>, Problem> {
        if self.has(parameter) && !self.is_column(parameter) { self.get(parameter) } else { Ok(None) }
    }

    fn is_column<T>(&self, parameter: &Parameter<T>) -> bool {
        routes::is_column(&self.collection.schema, parameter.name)
    }

    fn has<T>(&self, parameter: &Parameter<T>) -> bool {
        self.query_string.value(parameter.name).is_some()
    }
}

impl From<String> for Invalid {
    fn from(complaint: String) -> Self {
        Self::Value(complaint)
    }
}

impl From<&str> for Invalid {
    fn from(complaint: &str) -> Self {
        Self::Value(complaint.into())
    }
}

impl From<Problem> for Invalid {
    fn from(problem: Problem) -> Self {
        Self::Other(problem)
    }
}

/// A list of finite numbers, with commas between.
fn numbers(text: &str) -> Result<Vec<f64>, String> {
    let number = |text: &str| {
        // An unescaped `+` arrives as a space.
        let parsed = text.parse::<f64>().or_else(|_| text.trim().replace(' ', "+").parse());
        let finite = parsed.ok().filter(|number| number.is_finite());
        finite.ok_or_else(|| format!("holds '{text}', which is not a number"))
    };
    let mut numbers = Vec::with_capacity(4);
    for text in split(text, b',') {
        numbers.push(number(text)?);
    }
    Ok(numbers)
}
