//! The media types that more than one part of the server names.

pub(crate) const JSON: &str = "application/json";
pub(crate) const GEOJSON: &str = "application/geo+json";
pub(crate) const SCHEMA_JSON: &str = "application/schema+json";
pub(crate) const OPENAPI: &str = "application/vnd.oai.openapi+json;version=3.0";
pub(crate) const MVT: &str = "application/vnd.mapbox-vector-tile";
pub(crate) const XML: &str = "application/xml";
pub(crate) const HTML: &str = "text/html";
pub(crate) const HTML_UTF8: &str = "text/html; charset=utf-8";
pub(crate) const FORM: &str = "application/x-www-form-urlencoded";
