//! What the parameters that name a CRS have in common.

use quadrat_model::Crs;
use utoipa::openapi::{Schema, SchemaFormat};

use super::value_schema::one_of;
use super::{Invalid, Parameter, Parameters};
use crate::query::Published;
use crate::runtime::Problem;

pub(super) const fn parameter(name: &'static str, description: &'static str) -> Parameter<Crs> {
    Parameter { name, description, schema, parse }
}

impl Parameters<'_> {
    /// The CRS to write geometries in: the one that a parameter asks for, or else the collection's default.
    pub(super) fn output_crs(&self, parameter: &Parameter<Crs>) -> Result<Crs, Problem> {
        Ok(self.get(parameter)?.unwrap_or_else(|| self.engine.published.crs_of(self.collection)[0].clone()))
    }

    /// The CRS that a parameter asks for, or CRS84 if it is absent.
    pub(super) fn crs(&self, parameter: &Parameter<Crs>) -> Result<Crs, Problem> {
        Ok(self.get(parameter)?.unwrap_or(Crs::crs84()))
    }
}

fn schema(published: &Published) -> Schema {
    one_of(published.crs_uris())
        .format(Some(SchemaFormat::Custom("uri".into())))
        .default(Some(Crs::crs84().uri().into()))
        .into()
}

fn parse(text: &str, parameters: &Parameters) -> Result<Crs, Invalid> {
    let on_offer = parameters.engine.published.crs_of(parameters.collection);
    on_offer.iter().find(|crs| names(text, crs)).cloned().ok_or_else(|| {
        let known: Vec<&str> = on_offer.iter().map(Crs::uri).collect();
        format!("names '{text}', which is not on offer; the CRSs are {}", known.join(", ")).into()
    })
}

/// Whether `text` is the CRS's URI, with either scheme, or its short form, with or without brackets.
fn names(text: &str, crs: &Crs) -> bool {
    if let Some(rest) = text.strip_prefix("http://").or_else(|| text.strip_prefix("https://")) {
        return crs.uri().strip_prefix("http://") == Some(rest);
    }
    let short = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    match short.split_once(':') {
        _ if crs.is_crs84() => short.eq_ignore_ascii_case("OGC:CRS84"),
        _ if crs.is_crs84h() => short.eq_ignore_ascii_case("OGC:CRS84h"),
        Some((authority, code)) => authority.eq_ignore_ascii_case("EPSG") && code.parse() == Ok(crs.epsg()),
        None => false,
    }
}
