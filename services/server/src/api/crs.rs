//! Reads the parameters that name a CRS.

use quadrat_model::Crs;

use super::Problem;
use super::parameters::Parameters;
use crate::Node;

static CRS84: Crs = Crs::crs84();

/// The CRS that the parameter `name` asks for, or CRS84 if it is absent.
pub(super) fn read<'a>(node: &'a Node, parameters: &Parameters, name: &str) -> Result<&'a Crs, Problem> {
    let find = |text: &str| {
        node.crs.iter().find(|crs| names(text, crs)).ok_or_else(|| {
            let known: Vec<&str> = node.crs.iter().map(Crs::uri).collect();
            format!("names '{text}', which is not on offer; the CRSs are {}", known.join(", "))
        })
    };
    Ok(parameters.read(name, find)?.unwrap_or(&CRS84))
}

/// Whether `text` is the CRS's URI, with either scheme, or its short form, with or without brackets.
fn names(text: &str, crs: &Crs) -> bool {
    if let Some(rest) = text.strip_prefix("http://").or_else(|| text.strip_prefix("https://")) {
        return crs.uri().strip_prefix("http://") == Some(rest);
    }
    let short = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    match short.split_once(':') {
        _ if crs.is_crs84() => short.eq_ignore_ascii_case("OGC:CRS84"),
        Some((authority, code)) => authority.eq_ignore_ascii_case("EPSG") && code.parse() == Ok(crs.epsg()),
        None => false,
    }
}
